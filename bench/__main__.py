import argparse
import importlib
from pathlib import Path

from bench import DATA
from quat_node.tools._live.isolation import isolate

SPEED = ("nodes", "algebra", "bags", "tf")
ON_RECORDINGS = ("fusion", "calibration", "check", "smoothing")

parser = argparse.ArgumentParser(
    prog="./run bench", description="Prints the manual's tables. Keep the machine idle meanwhile."
)
parser.add_argument(
    "suite",
    nargs="?",
    choices=(*SPEED, "cores", *ON_RECORDINGS),
    help=f"one suite (default: {', '.join(SPEED)}); the last four need ../shared/data",
)
parser.add_argument("--repeats", type=int, default=3, help="runs of each timing (%(default)s)")
parser.add_argument("--only", default="", help="with nodes: only cases that match this pattern")
parser.add_argument(
    "--against", type=Path, metavar="FOLDER", help="with nodes: another checkout, run beside this"
)
options = parser.parse_args()
if options.repeats < 1:
    parser.error("--repeats must be 1 or more")
if options.against and not (options.against / "quat_node" / "__main__.py").is_file():
    parser.error(f"--against {options.against} is no checkout of quat_node")
if options.suite in ON_RECORDINGS and not DATA.is_dir():
    parser.error(f"{options.suite} reads public recordings; put them in {DATA}")
isolate()
for suite in [options.suite] if options.suite else SPEED:
    print(f"\n## {suite}\n", flush=True)
    arguments = [options.repeats] * (suite in SPEED)
    arguments += [options.only, options.against] * (suite == "nodes")
    importlib.import_module(f"bench.{suite}").main(*arguments)
