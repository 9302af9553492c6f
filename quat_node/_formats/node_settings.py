"""Each node's topics and parameters, readable without ROS."""

from dataclasses import dataclass
from typing import Any, ClassVar

from quat_node._formats.wire import ORIENTATIONS, SETPOINTS, VECTORS, VELOCITIES, Format
from quat_node.core._frames.compose import ComposeSettings
from quat_node.core._frames.rotate import RotateSettings
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._smoothing.settings import SetpointSettings
from quat_node.core._stream.settings import Settings, choice, message_type


def _type_of(topic: str, forms: tuple[Format, ...]) -> Any:
    return message_type((form.type_name for form in forms), topic)


@dataclass(frozen=True, kw_only=True)
class NodeSettings(Settings):
    INPUTS: ClassVar[tuple[str, ...]]
    OUTPUTS: ClassVar[tuple[str, ...]]

    executor: str = choice(
        ("fast", "stock"), "stock spins with rclpy's own executor, which takes more CPU"
    )


@dataclass(frozen=True, kw_only=True)
class ImuNodeSettings(NodeSettings, ImuSettings):
    INPUTS = ("imu_in", "mag_in", "velocity_in")
    OUTPUTS = ("imu_out", "mag_out", "rpy_out")

    velocity_type: str = _type_of("velocity_in", VELOCITIES)


@dataclass(frozen=True, kw_only=True)
class SmoothNodeSettings(NodeSettings, SetpointSettings):
    INPUTS = ("setpoint_in", "measured_in")
    OUTPUTS = ("setpoint_out", "twist_out")

    setpoint_type: str = _type_of("setpoint_in", SETPOINTS)
    measured_type: str = _type_of("measured_in", ORIENTATIONS)


@dataclass(frozen=True, kw_only=True)
class ComposeNodeSettings(NodeSettings, ComposeSettings):
    INPUTS = ("a_in", "b_in")
    OUTPUTS = ("pose_out", "pose_with_covariance_out")

    a_type: str = _type_of("a_in", ORIENTATIONS)
    b_type: str = _type_of("b_in", ORIENTATIONS)


@dataclass(frozen=True, kw_only=True)
class RotateNodeSettings(NodeSettings, RotateSettings):
    INPUTS = ("orientation_in", "vector_in")
    OUTPUTS = ("vector_out",)

    orientation_type: str = _type_of("orientation_in", ORIENTATIONS)
    vector_type: str = _type_of("vector_in", VECTORS)


NODES: dict[str, type[NodeSettings]] = {
    "imu": ImuNodeSettings,
    "smooth": SmoothNodeSettings,
    "compose": ComposeNodeSettings,
    "rotate": RotateNodeSettings,
}
