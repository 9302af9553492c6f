"""The flags of `calibrate`."""

from argparse import ArgumentParser
from pathlib import Path

from quat_node.tools._arguments import BAG, topic_and_plot


def add_to(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("bag", nargs="?", type=Path, metavar="BAG", help=BAG)
    source.add_argument("--live", metavar="TOPIC", help="guide you, on a running Imu topic")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT.yaml",
        help="the imu_node parameter file to write; one that is in the way is kept as a backup",
    )
    topic_and_plot(parser, "draw the field's sphere and the residuals, before and after")
    parser.add_argument(
        "--mag-topic", help="the MagneticField topic, if it is not the one nearest to the Imu's"
    )
    parser.add_argument(
        "--reference",
        metavar="TOPIC",
        help="a pose, odometry or another Imu on the same body: gives the mount and time_offset",
    )
    parser.add_argument(
        "--params",
        type=Path,
        metavar="IN.yaml",
        help="imu_node parameters to start from, as from `check`; OUT.yaml keeps them",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.epilog = (
        "Best recorded: 5 s at rest; then 3 s on each of its six sides and on six edges; then\n"
        "half a minute of slow turns about all axes. Less gives less, and the report says what.\n"
        "Exit code: 0 if anything was measured, 2 if nothing could be."
    )
