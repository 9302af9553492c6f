"""The flags that commands share.

A command's own are in its `arguments.py`, so that --help works without its dependencies.
"""

import importlib
from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from quat_node._formats.node_settings import ImuNodeSettings
from quat_node.tools._reference import parameter_help

BAG = "a ROS 2 bag folder, a bare .mcap or .db3 file, or a ROS 1 .bag"


def command_module(command: str, name: str) -> ModuleType:
    return importlib.import_module(f"quat_node.tools._{command.replace('-', '_')}.{name}")


def parse(command: str, summary: str, arguments: list[str]) -> Namespace:
    # A launch file appends this to whatever it starts.
    if arguments[-1:] == ["--ros-args"]:
        arguments = arguments[:-1]
    return parser_for(command, summary).parse_args(arguments)


def parser_for(command: str, summary: str = "") -> ArgumentParser:
    parser = ArgumentParser(
        prog=f"quat_node {command}",
        description=summary,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command_module(command, "arguments").add_to(parser)
    return parser


def between(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise ArgumentTypeError(f"{text} is not between {low:g} and {high:g}")
        return float(text)

    return number


def topic_and_plot(parser: ArgumentParser, plot: str, default: Path | None = None) -> None:
    parser.add_argument("--topic", help="the Imu topic; needed only if the bag has several")
    parser.add_argument("--plot", type=Path, metavar="OUT.png", default=default, help=plot)


def pipeline_parameters(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--params", type=Path, metavar="FILE", help="an imu_node parameter file, as from `check`"
    )
    parser.add_argument(
        "-p",
        "--param",
        action="append",
        default=[],
        metavar="name:=value",
        help="one imu_node parameter; repeatable, and wins over --params",
    )
    parser.add_argument(
        "--mag-topic", help="the MagneticField topic; needed only if the bag has several"
    )
    parser.add_argument(
        "--velocity-topic",
        help="the topic for use_velocity, which it turns on; needed only if the bag has several",
    )
    parser.epilog = f"imu_node parameters:\n{parameter_help(ImuNodeSettings)}"
