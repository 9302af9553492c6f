"""The flags of `check`."""

from argparse import ArgumentParser
from pathlib import Path

from quat_node.tools._arguments import BAG, between, topic_and_plot


def add_to(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("bag", nargs="?", type=Path, metavar="BAG", help=BAG)
    source.add_argument("--live", metavar="TOPIC", help="listen to a running Imu topic")
    topic_and_plot(parser, "draw attitude, rates, gravity residual and sample intervals")
    parser.add_argument(
        "--mag-topic", help="the MagneticField topic; by default the one nearest the Imu's in name"
    )
    parser.add_argument(
        "--duration",
        type=between(0.1, 3600.0),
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
