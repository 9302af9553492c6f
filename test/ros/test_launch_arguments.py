"""What the launch files do with their arguments, short of starting a node."""

import runpy
from logging.handlers import BufferingHandler
from pathlib import Path

import pytest

# Without ROS, the repo's own launch/ folder would import as `launch`.
pytest.importorskip("launch_ros", reason="launch_ros is absent; every ROS 2 install has it")

from launch import LaunchContext
from launch.logging import get_logger

from quat_node._formats.node_settings import NODES


def configurations_after(command, **given):
    path = Path(__file__).parents[2] / "launch" / f"{command}.launch.py"
    context = LaunchContext()
    context.launch_configurations.update(given)
    for action in runpy.run_path(str(path))["generate_launch_description"]().entities:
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
    parameter, misspelt = (record.getMessage() for record in handler.buffer)
    assert "gravity" in parameter and "params_file" in parameter and "'input_world'" in misspelt


@pytest.mark.parametrize(
    ("given", "words"),
    [({"use_sim_time": "maybe"}, "true or false"), ({"params_file": "nope"}, "does not exist")],
)
def test_a_bad_argument_stops_the_launch(given, words):
    with pytest.raises((ValueError, FileNotFoundError), match=words):
        configurations_after("imu", **given)
