"""The tools' flags, kept apart so that --help works without their dependencies."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable
from pathlib import Path

from quat_node.core._imu.settings import ImuSettings
from quat_node.tools._reference import parameter_help

_BAG = "a ROS 2 bag folder, a bare .mcap or .db3 file, or a ROS 1 .bag"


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
    if add := {"demo": _demo, "check": _check, "process": _process}.get(command):
        add(parser)
    return parser


def _between(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise ArgumentTypeError(f"{text} is not between {low:g} and {high:g}")
        return float(text)

    return number


def _topic_and_plot(parser: ArgumentParser, plot: str, default: Path | None = None) -> None:
    parser.add_argument("--topic", help="the Imu topic; needed only if the bag has several")
    parser.add_argument("--plot", type=Path, metavar="OUT.png", default=default, help=plot)


def _pipeline_parameters(parser: ArgumentParser) -> None:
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
    parser.epilog = f"imu_node parameters:\n{parameter_help(ImuSettings)}"


def _demo(parser: ArgumentParser) -> None:
    parser.add_argument("--bag", type=Path, help=f"play this through a live imu_node: {_BAG}")
    _topic_and_plot(parser, "where the plot goes (%(default)s)", Path("quat_node_demo.png"))
    parser.add_argument(
        "--speed",
        type=_between(0.0, 1e6),
        default=0.0,
        help="with --bag: times real time; 0, the default, is as fast as the node answers",
    )
    _pipeline_parameters(parser)
    parser.add_argument(
        "--robot-only",
        action="store_true",
        help="only publish the simulated robot, until stopped, as demo.launch.py does",
    )


def _check(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("bag", nargs="?", type=Path, metavar="BAG", help=_BAG)
    source.add_argument("--live", metavar="TOPIC", help="listen to a running Imu topic")
    _topic_and_plot(parser, "draw attitude, rates, gravity residual and sample intervals")
    parser.add_argument(
        "--duration",
        type=_between(0.1, 3600.0),
        default=10.0,
        metavar="SECONDS",
        help="with --live: how long to listen (%(default)g)",
    )
    parser.add_argument(
        "--params",
        type=Path,
        metavar="OUT.yaml",
        help="write the imu_node parameters that repair it",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.epilog = (
        "Best recorded: 5 s at rest, then slow turns and tilts about each axis.\n"
        "Exit code: 0 for a clean stream, 1 with findings, 2 when it could not judge."
    )


def _process(parser: ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help=_BAG)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help="a new MCAP bag folder"
    )
    _topic_and_plot(parser, "draw the result: attitude, rates, gravity residual, sample intervals")
    _pipeline_parameters(parser)
    parser.add_argument(
        "--output-topic", default="/imu_out", help="the result's topic (%(default)s)"
    )
    parser.add_argument(
        "--acausal",
        action="store_true",
        help="fuse with VQF's offline filter: more accurate, but holds the stream in memory",
    )
