"""Nodes and live tools as clients of a real discovery server."""

import json
import os
import subprocess
from contextlib import closing

import pytest
from bags import waved
from discovery import discovery_server
from geometry_msgs.msg import PoseStamped
from helpers import cli, pose, program, rpy, same
from live import Ros, imu_message, pose_message, wxyz
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu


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


def test_check_finds_topics_that_it_was_not_told_of(fleet):
    source, messages = fleet.publisher(Imu, "/robot/imu"), map(imu_message, waved(6000))
    done = cli("check", "--live", "/nothing")
    assert done.returncode == 2 and "/robot/imu" in done.stderr, done.stderr
    command = [*program(), "check", "--live", "/robot/imu", "--duration", "2", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as check:
        fleet.wait_for(source.get_subscription_count, "check to listen")
        fleet.wait_for(lambda: source.publish(next(messages)) or check.poll() is not None, "check")
        assert json.load(check.stdout)["messages"] > 0
