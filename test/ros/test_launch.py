"""Every launch file under launch_testing: its outputs, and a clean exit."""

import os
import tempfile
import unittest
from contextlib import closing
from pathlib import Path

import pytest

# Without ROS, the repo's own launch/ folder would import as `launch`.
pytest.importorskip("launch_ros", reason="launch_ros is absent; every ROS 2 install has it")

import launch_testing
from ament_index_python import get_package_share_directory
from geometry_msgs.msg import PoseStamped, Vector3Stamped
from helpers import G, imu, ns, pose, rpy, same
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from live import Ros, imu_message, pose_message, put, stamped, wxyz, xyz
from sensor_msgs.msg import Imu

from quat_node.tools._demo.robot import WORLD_FORCE

PARAMETERS = (
    '/**:\n  ros__parameters: {input_world: nwu, mount_yaw: "10 deg", remove_gravity: true}'
)


def include(name, **arguments):
    path = Path(get_package_share_directory("quat_node"), "launch", f"{name}.launch.py")
    source = PythonLaunchDescriptionSource(str(path))
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=arguments.items())])


@pytest.mark.launch_test
def generate_test_description():
    folder = tempfile.TemporaryDirectory()
    params = Path(folder.name, "imu.yaml")
    params.write_text(PARAMETERS)
    actions = [
        include(
            "imu",
            namespace="robot",
            input="/raw",
            params_file=str(params),
            mount_yaw="90 deg",
            target_frame="base",
            gravity="9",
            gyro_bias="[0.5, 0, -1]",
        ),
        include("smooth", input="/jumpy", start_from="identity", max_angular_speed="90 deg/s"),
        include("compose", a_input="/vehicle", b_input="/target", invert_a="true", max_wait="10"),
        include(
            "rotate",
            orientation_input="/attitude",
            input="/force",
            max_wait="10",
            use_sim_time="true",
        ),
        include("demo", domain=os.environ["ROS_DOMAIN_ID"]),
        launch_testing.actions.ReadyToTest(),
    ]
    return LaunchDescription(actions), {"folder": folder}


class TestOutputs(unittest.TestCase):
    def answer(self, kind, topic, inputs, good):
        with closing(Ros("fast")) as ros:
            return ros.repeat(inputs, ros.record(kind, topic), good)

    def test_imu_takes_the_file_and_the_arguments_win(self):
        out = self.answer(Imu, "/robot/imu_out", {"/raw": lambda t: imu_message(imu(t))}, bool)
        assert same(wxyz(out.orientation), rpy()) and out.header.frame_id == "base"
        assert out.linear_acceleration.z == pytest.approx(G - 9, abs=1e-9)
        assert xyz(out.angular_velocity) == pytest.approx((0, -0.5, 1))

    def test_smooth(self):
        inputs = {"/jumpy": lambda t: pose_message(pose(t, rpy(yaw=30)))}
        out = self.answer(
            PoseStamped,
            "/setpoint_out",
            inputs,
            lambda out: same(wxyz(out.pose.orientation), rpy(yaw=30)),
        )
        assert out.header.frame_id == "world"

    def test_compose(self):
        inputs = {
            "/vehicle": lambda t: pose_message(pose(t, rpy(yaw=96))),
            "/target": lambda t: pose_message(pose(t)),
        }
        out = self.answer(PoseStamped, "/pose_out", inputs, bool)
        assert same(wxyz(out.pose.orientation), rpy(yaw=-96))

    def test_rotate(self):
        def force(t):
            message = stamped(Vector3Stamped(), ns(t), "base")
            put(message.vector, (1, 0, 0))
            return message

        inputs = {"/attitude": lambda t: pose_message(pose(t, rpy(yaw=90))), "/force": force}
        out = self.answer(Vector3Stamped, "/vector_out", inputs, bool)
        assert xyz(out.vector) == pytest.approx((0, 1, 0))

    def test_demo(self):
        assert (
            self.answer(PoseStamped, "/quat_demo/gimbal/command", {}, bool).header.frame_id
            == "demo_base"
        )
        out = self.answer(Vector3Stamped, "/quat_demo/force/world", {}, bool)
        assert xyz(out.vector) == pytest.approx(WORLD_FORCE, abs=0.5)


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_every_process_exits_with_code_0(self, proc_info, folder):
        folder.cleanup()
        launch_testing.asserts.assertExitCodes(proc_info)
        assert len(proc_info.processes()) >= 9
