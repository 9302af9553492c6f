"""Runs the commands of docs/recipes.md as they are written."""

import re
import shlex
from pathlib import Path

from geometry_msgs.msg import PoseStamped, QuaternionStamped, WrenchStamped
from helpers import ns, pose, program, raw_imu, rpy, same
from live import imu_message, pose_message, put, rotation, stamped, wxyz, xyz
from nav_msgs.msg import Odometry
from pytest import approx
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage
from transforms import link, tf_message

PAGE = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text(encoding="utf-8")


def run(ros, heading, inputs, kind, topic):
    block = re.search(rf"## {heading}.*?```bash\n(.*?)```", PAGE, re.DOTALL)[1]
    for line in block.replace("\\\n", "").splitlines():
        *start, executable = shlex.split(line)[:4]
        assert start == ["ros2", "run", "quat_node"]
        command = executable.removesuffix("_node")
        ros.start(command, program=[*program(), command, *shlex.split(line)[4:], "--"])
    return ros.repeat(inputs, ros.record(kind, topic))


def stream(kind, q, *position, **frames):
    return lambda t: pose_message(pose(t, q, position or None, **frames), kind)


def test_every_recipe_has_a_test_here():
    assert PAGE.count("\n## ") == Path(__file__).read_text().count("= run" + "(")


def test_pose_to_tf(fast_ros):
    inputs = {"/odom": stream(Odometry, rpy(yaw=30), 1, 2, 0, parent="odom")}
    (out,) = run(fast_ros, "Any pose", inputs, TFMessage, "/tf").transforms
    assert (out.header.frame_id, out.child_frame_id) == ("odom", "base_link")
    assert xyz(out.transform.translation) == (1, 2, 0) and same(
        wxyz(out.transform.rotation), rpy(yaw=30)
    )


def test_camera(fast_ros):
    inputs = {
        "/odom": stream(Odometry, rpy(yaw=90), 1, 0, 0, child="base"),
        "/gimbal/pose": stream(PoseStamped, rpy(pitch=90), 0.5, 0, 1, parent="base"),
    }
    out = run(fast_ros, "A camera", inputs, PoseStamped, "/camera/pose")
    assert xyz(out.pose.position) == approx((1, 0.5, 0.9)) and same(
        wxyz(out.pose.orientation), rpy(0, 90, 90)
    )


def test_joint(fast_ros):
    inputs = {
        "/upper/imu": stream(Imu, rpy(0, 20, 70), child="upper"),
        "/lower/imu": stream(Imu, rpy(0, 55, 70), child="lower"),
    }
    out = run(fast_ros, "The angle", inputs, PoseStamped, "/joint")
    assert same(wxyz(out.pose.orientation), rpy(pitch=35)) and out.header.frame_id == "upper"


def test_world_heading(fast_ros):
    inputs = {
        "/imu/data": stream(Imu, rpy(yaw=96), child="base"),
        "/target": stream(QuaternionStamped, rpy()),
    }
    out = run(fast_ros, "Holding", inputs, PoseStamped, "/gimbal/command")
    assert same(wxyz(out.pose.orientation), rpy(yaw=-96)) and out.header.frame_id == "base"


def test_force(fast_ros):
    def wrench(t):
        message = stamped(WrenchStamped(), ns(t), "ft_sensor")
        put(message.wrench.force, (0, 0, 5))
        return message

    inputs = {
        "/tf": lambda t: tf_message(link("base_link", "ft_sensor", t, rpy(180))),
        "/wrench": wrench,
    }
    out = run(fast_ros, "A force", inputs, WrenchStamped, "/wrench_base")
    assert xyz(out.wrench.force) == approx((0, 0, -5)) and out.header.frame_id == "base_link"


def test_robot_localization(fast_ros):
    inputs = {
        "/imu/data_raw": lambda t: imu_message(raw_imu(1 + t / 100, rpy(100, 20))),
        "/wheel/odom": lambda t: stamped(Odometry(), ns(1 + t / 100), "odom"),
    }
    fast_ros.publish_static([link("base_link", "imu", q=rpy(roll=90), position=(0.2, 0, 0))])
    out = run(fast_ros, "Feeding", inputs, Imu, "/imu/data")
    assert rotation(out.orientation).to_rpy()[:2] == approx(rpy(10, 20).to_rpy()[:2], abs=1e-3)
    assert out.header.frame_id == "base_link" and out.orientation_covariance[8] == 1e6


def test_teleoperation(fast_ros):
    inputs = {
        "/tool/pose": stream(PoseStamped, rpy(roll=20), 0.5, 0, 0.3),
        "/hand/pose": stream(PoseStamped, rpy(yaw=40), 0.3, 0.2, 0.3),
    }
    out = run(fast_ros, "Teleoperation", inputs, PoseStamped, "/tool/command")
    assert same(wxyz(out.pose.orientation), rpy(roll=20))
    assert xyz(out.pose.position) == (0.5, 0, 0.3)
