"""Files that users keep from 0.1.0 must open whole. Add files here; never write these again.

That release wrote from_check.yaml, for a simulated driver in g and deg/s. It wrote processed/ for
a simulated sensor, mounted at a roll of 90 degrees on a body that yaws 3 degrees a sample.
"""

from pathlib import Path

import pytest
import yaml
from bags import read_mcap
from helpers import G, ns, program, rpy, same

from quat_node._formats import wire
from quat_node._formats.node_settings import NODES, ImuNodeSettings
from quat_node._formats.tf_message import TfReader
from quat_node.tools._cli import main
from quat_node.tools._parameter_file import load_parameters

HERE = Path(__file__).parent


def written(name):
    (section,) = yaml.safe_load((HERE / f"{name}.yaml").read_text()).values()
    return section["ros__parameters"]


@pytest.mark.parametrize("name", [*NODES, "from_check"])
def test_a_live_node_takes_every_value(fast_ros, name):
    from rcl_interfaces.srv import GetParameters
    from rclpy.parameter import parameter_value_to_python

    command, values = name if name in NODES else "imu", written(name)
    start = [*program(), command, "--ros-args", "--params-file", str(HERE / f"{name}.yaml"), "--"]
    node = fast_ros.start(command, program=start, executor=values.get("executor", "fast"))
    request = GetParameters.Request(names=list(values))
    answer = fast_ros.call(GetParameters, f"{node.name}/get_parameters", request)
    assert [parameter_value_to_python(each) for each in answer.values] == list(values.values())
    assert "unknown parameter" not in node.log() and "sets nothing" not in node.log()


def test_the_tools_take_every_value(capsys):
    repairs = {"acceleration_unit": "g", "angular_velocity_unit": "deg/s"}
    assert load_parameters(HERE / "from_check.yaml", []) == repairs
    values = load_parameters(HERE / "imu.yaml", [], ImuNodeSettings)
    angles = {"orientation_stddev": 0.03490658504, "declination": -0.06108652382}
    assert values == pytest.approx(written("imu") | angles | {"mount_roll": 1.5707963268})
    assert not capsys.readouterr().err


def test_an_output_bag_opens_whole(capsys):
    from quat_node.tools._bags.bag import open_bag

    readers = {
        "/imu_out": wire.Reader(wire.IMU, ""),
        "/mag_out": wire.Reader(wire.MAGNETIC_FIELD, ""),
        "/tf": TfReader(""),
    }
    with open_bag(HERE / "processed") as bag:
        imu, mag, tf = ([readers[t.name].read(data) for _, data in bag.read(t)] for t in bag.topics)
    assert (len(imu), len(mag), len(tf)) == (10, 2, 10) and not capsys.readouterr().err
    for index, (sample, (link,)) in enumerate(zip(imu, tf, strict=True)):
        assert (sample.stamp, sample.frame) == (ns(100 + index / 100), "base_link")
        assert same(sample.orientation, rpy(0, 0, 3 * index))
        assert sample.acceleration == pytest.approx((0, 0, G))
        assert link.child == "imu_world" and same(link.orientation, rpy(0, 0, -3 * index))
    assert mag[0].vectors[0] == pytest.approx((0, 2e-5, -4e-5))


@pytest.mark.needs("rosbags")
def test_an_output_bag_can_be_processed_again(tmp_path):
    names = ["--output-topic", "/again", "--mag-output-topic", "/mag_again"]
    assert (
        main(["process", str(HERE / "processed"), "-o", str(tmp_path / "a"), "--keep", *names]) == 0
    )
    for topic in ("/imu_out", "/mag_out", "/tf"):
        assert repr(read_mcap(tmp_path / "a", topic)) == repr(read_mcap(HERE / "processed", topic))
    assert len(read_mcap(tmp_path / "a", "/again")) == 10
