"""Nodes and live tools as clients of a real discovery server."""

import json
import os
import subprocess
from contextlib import closing

import pytest
from bags import waved
from diagnostic_msgs.msg import DiagnosticArray
from discovery import discovery_server
from geometry_msgs.msg import PoseStamped
from helpers import cli, pose, program, rpy, same
from live import Ros, imu_message, pose_message, wxyz
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage


@pytest.fixture
def fleet(monkeypatch):
    """The processes that a test starts get the server's address, and nothing more."""
    # Fast DDS remembers the address once the variable is gone, but not once it is empty.
    os.environ["ROS_DISCOVERY_SERVER"] = ""
    with discovery_server() as address:
        monkeypatch.setenv("ROS_DISCOVERY_SERVER", address)
        with closing(Ros("fast")) as ros:
            assert "ROS_SUPER_CLIENT" not in os.environ
            yield ros


def test_an_input_of_type_auto_opens(fleet):
    outputs = fleet.record(PoseStamped, "/pose_out")
    fleet.start("compose", use_b=False)
    inputs = {"/a_in": lambda t: pose_message(pose(t, rpy(yaw=30)), Odometry)}
    assert same(wxyz(fleet.repeat(inputs, outputs).pose.orientation), rpy(yaw=30))


def test_a_plain_client_by_the_users_choice_says_why_it_cannot(fleet, monkeypatch):
    monkeypatch.setenv("ROS_SUPER_CLIENT", "false")
    fleet.publisher(Odometry, "/a_in")
    said = fleet.problem(fleet.start("compose", use_b=False), "discovery server")
    assert "a_type" in said and "no publisher" not in said


@pytest.mark.parametrize("tool", ["check", "calibrate -o imu.yaml"])
def test_the_live_tools_see_topics_that_they_were_not_told_of(fleet, tmp_path, tool):
    fleet.publisher(Imu, "/robot/imu")
    done = cli(*tool.split(), "--live", "/nothing", cwd=tmp_path)
    assert done.returncode == 2 and "/robot/imu" in done.stderr, done.stderr


def test_check_hears_a_topic(fleet):
    source, messages = fleet.publisher(Imu, "/robot/imu"), map(imu_message, waved(6000))
    command = [*program(), "check", "--live", "/robot/imu", "--duration", "2", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as check:
        fleet.wait_for(source.get_subscription_count, "check to listen")
        fleet.wait_for(lambda: source.publish(next(messages)) or check.poll() is not None, "check")
        assert json.load(check.stdout)["messages"] > 0


def test_the_simulated_robot_stays_off_the_server(fast_ros, fleet):
    here, there = (ros.record(Imu, "/quat_demo/driver/imu") for ros in (fast_ros, fleet))
    with subprocess.Popen([*program(), "demo", "--robot-only"]) as robot:
        try:
            fast_ros.wait_for(lambda: fleet.executor.spin_once(0) or len(here) > 200, "the robot")
        finally:
            robot.terminate()
    assert not there and robot.returncode == 0


@pytest.mark.exhaustive
def test_the_whole_demo_does_too(fleet, tmp_path):
    heard = fleet.record(TFMessage, "/tf"), fleet.record(DiagnosticArray, "/diagnostics")
    with subprocess.Popen([*program(), "demo"], cwd=tmp_path) as demo:
        fleet.wait_for(lambda: demo.poll() is not None, "the demo to end", 180)
    assert demo.returncode == 0 and heard == ([], [])
