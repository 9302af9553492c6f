"""The flags of `process`."""

from argparse import ArgumentParser
from pathlib import Path

from quat_node.tools._arguments import BAG, pipeline_parameters, topic_and_plot


def add_to(parser: ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help=BAG)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help="a new MCAP bag folder"
    )
    topic_and_plot(parser, "draw the result: attitude, rates, gravity residual, sample intervals")
    pipeline_parameters(parser)
    parser.add_argument(
        "--output-topic", default="/imu_out", help="the result's topic (%(default)s)"
    )
    parser.add_argument(
        "--mag-output-topic", default="/mag_out", help="the magnetometer's result (%(default)s)"
    )
    parser.add_argument(
        "--keep",
        action="store_true",
        help="copy every topic of the bag into the result, which can then replace it",
    )
    parser.add_argument(
        "--acausal",
        action="store_true",
        help="fuse with VQF's offline filter: more accurate, but holds the stream in memory",
    )
