import argparse
import importlib

from bench.recordings import DATA
from quat_node.tools._live.isolation import isolate

SPEED = ("nodes", "algebra", "bags")
OTHERS = ("cores", "fusion", "smoothing")

parser = argparse.ArgumentParser(
    prog="./run bench", description="Prints the manual's tables. Keep the machine idle meanwhile."
)
parser.add_argument(
    "suite",
    nargs="?",
    choices=SPEED + OTHERS,
    help=f"one suite (default: {', '.join(SPEED)}); the last two need ../shared/data",
)
parser.add_argument("--repeats", type=int, default=3, help="runs of each timing (%(default)s)")
parser.add_argument("--only", default="", help="with nodes: only cases with this in their name")
options = parser.parse_args()
if options.repeats < 1:
    parser.error("--repeats must be 1 or more")
if options.suite in ("fusion", "smoothing") and not DATA.is_dir():
    parser.error(f"{options.suite} reads public recordings; put them in {DATA}")
isolate()
for suite in [options.suite] if options.suite else SPEED:
    print(f"\n## {suite}\n", flush=True)
    arguments = [options.repeats] * (suite in SPEED) + [options.only] * (suite == "nodes")
    importlib.import_module(f"bench.{suite}").main(*arguments)
