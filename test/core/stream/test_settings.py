import math

import pytest

from quat_node._formats.node_settings import NODES
from quat_node.core._stream.settings import SettingError


@pytest.mark.parametrize(
    ("node", "name", "given", "value"),
    [
        ("imu", "gravity", 10, 10.0),
        ("imu", "gravity", "9.8 m/s²", 9.8),
        ("imu", "mount_roll", "90 deg", math.pi / 2),
        ("imu", "mount_roll", " -45DEG", -math.pi / 4),
        ("imu", "mount_roll", "180°", math.pi),
        ("imu", "mount_roll", "1e-1 rad", 0.1),
        ("imu", "mount_roll", "unset", None),
        ("imu", "input_world", "NED", "ned"),
        ("imu", "remove_gravity", "True", True),
        ("imu", "target_frame", "/base_link", "base_link"),
        ("smooth", "max_angular_speed", "30 deg/s", math.pi / 6),
        ("smooth", "max_angular_acceleration", "180 deg/s^2", math.pi),
        ("compose", "a_type", "sensor_msgs/msg/Imu", "Imu"),
        ("compose", "a_type", "odometry", "Odometry"),
    ],
)
def test_spellings(node, name, given, value):
    assert getattr(NODES[node](**{name: given}), name) == pytest.approx(value)


@pytest.mark.parametrize(
    ("node", "name", "given"),
    [
        ("imu", "mount_roll", 90),
        ("imu", "mount_roll", "90 deg/s"),
        ("imu", "mount_roll", "1,5"),
        ("imu", "gravity", math.nan),
        ("imu", "gravity", True),
        ("imu", "gravity", 10**400),
        ("imu", "gravity", [1.0]),
        ("imu", "input_world", "up"),
        ("imu", "use_mag", "maybe"),
        ("imu", "world_frame", ""),
        ("imu", "target_frame", "x" * 256),
        ("imu", "target_frame", "a\nb"),
        ("smooth", "rate", 0),
        ("smooth", "max_linear_speed", "1 deg/s"),
        ("rotate", "vector_type", "Imu"),
    ],
)
def test_a_bad_value_gives_one_line_with_name_value_and_remedy(node, name, given):
    with pytest.raises(SettingError, match=rf"^parameter {name} is .*; allowed: .+$") as error:
        NODES[node](**{name: given})
    assert repr(given)[:20] in str(error.value)


def test_a_frame_cannot_be_its_own_parent():
    with pytest.raises(SettingError, match="own parent"):
        NODES["imu"](target_frame="a", world_frame="/a")
    with pytest.raises(SettingError, match="own parent"):
        NODES["compose"](parent_frame="composed")
