"""Runs on one machine keep apart."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

from quat_node._errors import UserError
from quat_node.tools._live import isolation


@pytest.fixture
def domains(monkeypatch):
    """Three free domains, whose ports are moved out of the way of every real run."""
    first = isolation.ports_of(isolation.reserve_domain())[100]
    monkeypatch.setattr(isolation, "_FIRST_PORT", first)
    monkeypatch.setattr(isolation, "_PORTS", 10)
    monkeypatch.setattr(isolation, "DOMAINS", range(3))
    return first


def claimant(stack, first):
    code = (
        "from quat_node.tools._live import isolation as i;"
        f"i._FIRST_PORT, i._PORTS, i.DOMAINS = {first}, 10, range(3);"
        "print(i.reserve_domain(), flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = stack.enter_context(subprocess.Popen([sys.executable, "-c", code], **pipes))
    stack.callback(process.kill)
    return process


def test_runs_never_share_a_domain_and_a_killed_one_frees_its_own(domains):
    with ExitStack() as stack:
        runs = [claimant(stack, domains) for _ in range(3)]
        claimed = [int(run.stdout.readline()) for run in runs]
        assert sorted(claimed) == [0, 1, 2]
        with pytest.raises(UserError, match="all in use"):
            isolation.reserve_domain()
        runs[1].kill()
        runs[1].wait()
        assert isolation.reserve_domain() == claimed[1]


def test_the_users_domain_and_one_with_a_live_node_are_passed_over(domains, monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "0")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as node:
        node.bind(("127.0.0.1", domains + 12))
        assert isolation.reserve_domain() == 2
        with pytest.raises(UserError, match="all in use"):
            isolation.reserve_domain()


def test_a_real_node_shows_in_its_domains_ports(fast_ros):
    *used, _ = isolation.ports_of(int(os.environ["ROS_DOMAIN_ID"]))
    assert not all(map(isolation._is_free, used))


def test_no_variable_that_names_a_peer_survives(monkeypatch):
    names = """ROS_DISCOVERY_SERVER ROS_STATIC_PEERS ROS2_EASY_MODE FASTDDS_DEFAULT_PROFILES_FILE
    FASTRTPS_DEFAULT_PROFILES_FILE FASTDDS_ENVIRONMENT_FILE CYCLONEDDS_URI NDDS_DISCOVERY_PEERS
    ZENOH_SESSION_CONFIG_URI ZENOH_CONFIG_OVERRIDE ROS_AUTOMATIC_DISCOVERY_RANGE ROS_DOMAIN_ID"""
    for name in names.split():
        monkeypatch.setenv(name, "the robot")
    local = isolation.local_environment("7")
    assert "the robot" not in local.values() and local["PATH"] == os.environ["PATH"]
    assert local["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
