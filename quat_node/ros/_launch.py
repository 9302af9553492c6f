"""Builds a node's launch description from its parameter definitions."""

import difflib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    OpaqueFunction,
    PopLaunchConfigurations,
    PushLaunchConfigurations,
)
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from quat_node.core._stream.settings import Settings, flag_definition

_USE_SIM_TIME = flag_definition(False, "Follow /clock")
_COMMON = {
    "namespace": "Namespace of the node and its relative topics",
    "params_file": "YAML parameter file; an argument given here wins over it",
}


def node_launch(
    executable: str,
    settings: type[Settings],
    topics: dict[str, tuple[str, str]],
) -> Any:
    """`topics` maps an argument to the node's topic name and its description.

    Every parameter is an argument too.
    """
    # An empty default means "not given", so that it cannot mask the parameter file.
    optional = dict(_COMMON)
    parameters = settings.definitions()
    for name, each in {"use_sim_time": _USE_SIM_TIME, **parameters}.items():
        optional[name] = f"{each.description} ({each.allowed}; default: {each.default_text})"
    declared = {**topics, **{name: ("", text) for name, text in optional.items()}}

    def start(context: Any) -> list[Any]:
        given = context.launch_configurations
        for text in _ignored(given, declared):
            get_logger(executable).warning(text)
        # As text, which the node parses and checks like any other value.
        values: dict[str, Any] = {
            name: ParameterValue(given[name], value_type=str) for name in parameters if given[name]
        }
        if given["use_sim_time"]:
            values["use_sim_time"] = _USE_SIM_TIME.parse("use_sim_time", given["use_sim_time"])
        node = Node(
            package="quat_node",
            executable=executable,
            name=executable,
            namespace=given["namespace"],
            parameters=_files(given["params_file"]) + ([values] if values else []),
            remappings=[(topic, given[name]) for name, (topic, _) in topics.items()],
            output="screen",
        )
        return [node]

    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in declared.items()
    ]
    # In a scope, or these defaults would become the arguments of whatever is included next.
    return LaunchDescription(
        [
            PushLaunchConfigurations(),
            *arguments,
            OpaqueFunction(function=start),
            PopLaunchConfigurations(),
        ]
    )


def _ignored(given: Collection[str], declared: Collection[str]) -> Iterator[str]:
    """Warn of what looks meant for this node. The rest may belong to an including file."""
    for name in (name for name in given if name not in declared):
        if near := difflib.get_close_matches(name, list(declared), n=1, cutoff=0.88):
            yield f"the launch argument {name!r} is ignored; the nearest known one is {near[0]!r}"


def _files(name: str) -> list[Any]:
    if not name:
        return []
    path = Path(name).expanduser()
    # launch_ros would only warn, and start the node with its defaults.
    if not path.is_file():
        raise FileNotFoundError(f"params_file {name} does not exist; check the path")
    return [str(path)]
