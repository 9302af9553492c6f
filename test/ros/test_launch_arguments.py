"""What the launch files do with their arguments, short of starting a node."""

import os
import runpy
from logging.handlers import BufferingHandler
from pathlib import Path

import pytest

# Without ROS, the repo's own launch/ folder would import as `launch`.
pytest.importorskip("launch_ros", reason="launch_ros is absent; every ROS 2 install has it")

from launch import LaunchContext
from launch.logging import get_logger
from launch.utilities import perform_substitutions

from quat_node._formats.node_settings import NODES


def description(command):
    path = Path(__file__).parents[2] / "launch" / f"{command}.launch.py"
    return runpy.run_path(str(path))["generate_launch_description"]()


def configurations_after(command, **given):
    context = LaunchContext()
    context.launch_configurations.update(given)
    for action in description(command).entities:
        action.visit(context)
    return context.launch_configurations


@pytest.mark.parametrize("command", NODES)
def test_no_default_leaks_into_the_next_included_file(command):
    assert configurations_after(command, namespace="robot") == {"namespace": "robot"}


def test_an_argument_that_does_nothing_gives_a_warning(request):
    logger, handler = get_logger("imu_node"), BufferingHandler(100)
    logger.addHandler(handler)
    request.addfinalizer(lambda: logger.removeHandler(handler))
    configurations_after("imu", gravity="9.7", input_wrld="ned", use_namespace="1", use_mag="true")
    (misspelt,) = (record.getMessage() for record in handler.buffer)
    assert "'input_world'" in misspelt


@pytest.mark.parametrize("command", NODES)
def test_every_parameter_is_an_argument_of_its_own(command):
    names = [argument.name for argument in description(command).get_launch_arguments()]
    assert set(names) > NODES[command].definitions().keys() and len(set(names)) == len(names)


@pytest.mark.parametrize("given", ["", "7"])
def test_the_demo_is_cut_off_from_the_users_robot(monkeypatch, given):
    monkeypatch.setenv("ROS_DISCOVERY_SERVER", "127.0.0.1:9")
    context = LaunchContext()
    context.launch_configurations["domain"] = given
    *arguments, start = description("demo").entities
    for argument in arguments:
        argument.visit(context)
    said, *nodes = start.visit(context)
    domain = perform_substitutions(context, said.msg).rpartition("=")[2]
    assert domain == given if given else domain != os.environ["ROS_DOMAIN_ID"]
    for node in nodes:
        variables = {
            perform_substitutions(context, name): perform_substitutions(context, value)
            for name, value in node.env
        }
        assert variables["ROS_DOMAIN_ID"] == domain and "ROS_DISCOVERY_SERVER" not in variables


@pytest.mark.parametrize(
    ("given", "words"),
    [({"use_sim_time": "maybe"}, "true or false"), ({"params_file": "nope"}, "does not exist")],
)
def test_a_bad_argument_stops_the_launch(given, words):
    with pytest.raises((ValueError, FileNotFoundError), match=words):
        configurations_after("imu", **given)
