"""The flags of `demo`."""

from argparse import ArgumentParser
from pathlib import Path

from quat_node.tools._arguments import BAG, between, pipeline_parameters, topic_and_plot


def add_to(parser: ArgumentParser) -> None:
    parser.add_argument("--bag", type=Path, help=f"play this through a live imu_node: {BAG}")
    topic_and_plot(parser, "where the plot goes (%(default)s)", Path("quat_node_demo.png"))
    parser.add_argument(
        "--speed",
        type=between(0.0, 1e6),
        default=0.0,
        help="with --bag: times real time; 0, the default, is as fast as the node answers",
    )
    pipeline_parameters(parser)
    parser.add_argument(
        "--robot-only",
        action="store_true",
        help="only publish the simulated robot, in your ROS domain on this machine, until stopped",
    )
