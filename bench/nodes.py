"""The nodes beside their peers: separate processes over DDS, in turn, repeated.

A shared host changes its speed within seconds, so peers run together and are loaded in short turns.
"""

import os
import re
import statistics
import subprocess
import sys
import sysconfig
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.load import Load
from bench.usage import cpu_seconds, resident_megabytes
from quat_node.tools._live.node_process import NodeProcess
from quat_node.tools._live.probe import Probe

RATE, TURNS, TURN_SECONDS, WARM_SECONDS = 1000, 8, 0.5, 3.0
LADDER = (500, 750, 1000, 1500, 2000, 3000, 4000, 5000, 6500, 8000)
_MOUNT = {"target_frame": "base_link", "mount_roll": "90 deg"}
_NO_TF = {"publish_tf": False}
_FUSING = _MOUNT | _NO_TF | {"orientation_source": "fusion"}
_FAST = {"rate": float(RATE)}
# Name: (job, who, parameters).
CASES = {
    "imu, C relay (no work)": ("imu", "c", {}),
    "imu, textbook": ("imu", "textbook", _NO_TF),
    "imu_node": ("imu", "ours", _MOUNT | _NO_TF),
    "imu_node, vqf": ("imu", "ours", _FUSING),
    "imu_node, builtin": ("imu", "ours", _FUSING | {"fusion_filter": "builtin"}),
    "imu_node, builtin aided": ("imu aided", "ours", _FUSING | {"use_velocity": True}),
    "imu_node, stock executor": ("imu", "ours", _MOUNT | _NO_TF | {"executor": "stock"}),
    "imu with TF, textbook": ("imu", "textbook", {}),
    "imu_node with TF": ("imu", "ours", _MOUNT),
    "smooth, textbook": ("smooth", "textbook", _FAST),
    "smooth_node": ("smooth", "ours", _FAST),
    "smooth_node, track": ("smooth", "ours", _FAST | {"mode": "track"}),
    "compose, textbook": ("compose", "textbook", {}),
    "compose_node": ("compose", "ours", {}),
    "rotate, textbook": ("rotate", "textbook", {}),
    "rotate_node": ("rotate", "ours", {}),
}
# Case, peer.
RATIOS = [
    ("imu_node", "imu, textbook"),
    ("imu_node with TF", "imu with TF, textbook"),
    ("smooth_node", "smooth, textbook"),
    ("compose_node", "compose, textbook"),
    ("rotate_node", "rotate, textbook"),
    ("imu, C relay (no work)", "imu_node"),
    ("imu_node", "imu_node, vqf"),
    ("imu_node", "imu_node, builtin"),
    ("imu_node", "imu_node, builtin aided"),
    ("imu_node, vqf", "imu_node, builtin aided"),
    ("smooth_node", "smooth_node, track"),
]
# With --against, these run from the other checkout too.
_IN_EVERY_RELEASE = (
    *("imu_node", "imu_node, vqf", "imu_node with TF"),
    *("smooth_node", "compose_node", "rotate_node"),
)
_OTHER = ", other checkout"
_COLUMNS = {
    "CPU µs an output": ".0f",
    "Outputs a second": ".0f",
    "Latency µs, median": ".0f",
    "Latency µs, 99%": ".0f",
    "Start-up s": ".2f",
    "Memory MB": ".1f",
}


def build_relay(folder: Path) -> Path:
    prefixes = [Path(each) for each in os.environ["AMENT_PREFIX_PATH"].split(os.pathsep)]
    flags = [f"-I{each}" for prefix in prefixes for each in prefix.glob("include/*")]
    for folder_of_libraries in (*(p / "lib" for p in prefixes), sysconfig.get_config_var("LIBDIR")):
        flags += [f"-L{folder_of_libraries}", f"-Wl,-rpath,{folder_of_libraries}"]
    # The wheels' message libraries refer to Python's symbols.
    python = f"python{sysconfig.get_config_var('LDVERSION')}"
    names = (
        "rcl",
        "rcutils",
        "sensor_msgs__rosidl_generator_c",
        "sensor_msgs__rosidl_typesupport_c",
        python,
    )
    source, program = Path(__file__).with_name("relay.c"), folder / "relay"
    libraries = ["-Wl,--no-as-needed", *(f"-l{name}" for name in names)]
    subprocess.run(["cc", "-O2", source, "-o", program, *flags, *libraries], check=True)
    return program


@dataclass
class Running:
    load: Load
    node: NodeProcess
    startup: float


@contextmanager
def running(names: list[str], relay: Path, against: Path | None = None) -> Iterator[list[Running]]:
    """Start these cases side by side, each in its own namespace, and wait until they answer."""
    with closing(Probe("bench")) as probe, ExitStack() as stack:
        cases = []
        for index, name in enumerate(names):
            job, who, parameters = CASES[name.removesuffix(_OTHER)]
            command = job.split()[0]
            python = [sys.executable, "-m"]
            programs = {"c": [str(relay)], "textbook": [*python, "bench.textbook", job]}
            if name.endswith(_OTHER):
                there = ["env", "-C", str(against), f"PYTHONPATH={against}"]
                programs["ours"] = [*there, *python, "quat_node", command]
            load, start = Load(probe, job, f"/n{index}"), time.perf_counter()
            node = NodeProcess(
                command, parameters, name=f"/n{index}/node", program=programs.get(who, ())
            )
            load.until_first_output(stack.enter_context(closing(node)))
            cases.append(Running(load, node, time.perf_counter() - start))
        yield cases


def measure(names: list[str], relay: Path, against: Path | None) -> list[list[list[float]]]:
    """Return each case's columns, for each turn."""
    # Two inputs at 500 Hz each, which the textbook nodes can still keep up with.
    aligned = _job(names[0]) in ("compose", "rotate")
    rate = RATE / 2 if aligned else RATE

    def turn(case: Running) -> list[float]:
        result = case.load.run(case.node, rate, TURN_SECONDS)
        latencies = result.latencies - (0.5 / rate if aligned else 0.0)
        return [
            1e6 * result.cpu / len(result.outputs),
            len(result.outputs) * result.send_rate / result.sent,
            *(1e6 * np.percentile(latencies, (50, 99))),
            case.startup,
            resident_megabytes(case.node.process.pid),
        ]

    with running(names, relay, against) as cases:
        for case in cases:
            case.load.run(case.node, rate, WARM_SECONDS)
        turns = [[turn(case) for case in cases] for _ in range(TURNS)]
    return [list(rows) for rows in zip(*turns, strict=True)]


def _job(name: str) -> str:
    return CASES[name.removesuffix(_OTHER)][0].split()[0]


def _groups(names: list[str]) -> list[list[str]]:
    """Put peers together, but for the smoothers, which never fall idle."""
    groups = defaultdict(list)
    for name in names:
        groups[name if _job(name) == "smooth" else _job(name)].append(name)
    return list(groups.values())


def highest_rate(name: str, relay: Path) -> int:
    """Return the last rung at which 2 s of input all came out, with two tries at each."""
    best = 0
    with running([name], relay) as (case,):
        for rate in LADDER:
            tries = (case.load.run(case.node, rate, 2.0) for _ in range(2))
            if not any(len(r.outputs) >= r.sent and r.send_rate > 0.98 * rate for r in tries):
                break
            best = rate
    return best


def idle_percent(job: str) -> float:
    with closing(Probe("bench")) as probe, closing(NodeProcess(job)) as node:
        probe.connect(node)
        # Past the first warning about silence.
        probe.wait_for(lambda: "silent" in node.log(), "the node to settle")
        before = cpu_seconds(node.process.pid)
        time.sleep(5.0)
        return 100 * (cpu_seconds(node.process.pid) - before) / 5.0


def main(repeats: int, only: str = "", against: Path | None = None) -> None:
    rows = defaultdict(list)
    others = [name + _OTHER for name in _IN_EVERY_RELEASE if against]
    names = [name for name in (*CASES, *others) if re.search(only, name)]
    with TemporaryDirectory() as folder:
        relay = build_relay(Path(folder))
        for group in _groups(names) * repeats:
            for name, turns in zip(group, measure(group, relay, against), strict=True):
                rows[name] += turns
            print(".", end="", file=sys.stderr, flush=True)
        print(f"\n| Node | {' | '.join(_COLUMNS)} |\n|---|{'---|' * len(_COLUMNS)}")
        for name, runs in rows.items():
            cells = map(format, np.median(runs, axis=0), _COLUMNS.values())
            print(f"| {name} | {' | '.join(cells)} |")
        pairs = RATIOS + [(name + _OTHER, name) for name in _IN_EVERY_RELEASE]
        print("\n| Node | over | CPU | Its middle half | Latency, 99% |\n|---|---|---|---|---|")
        for case, peer in (pair for pair in pairs if set(pair) <= rows.keys()):
            cpu, _, _, latency = np.divide(rows[peer], rows[case]).T[:4]
            low, median, high = np.percentile(cpu, (25, 50, 75))
            cells = f"{median:.2f} | {low:.2f} to {high:.2f} | {np.median(latency):.2f}"
            print(f"| {peer} | {case} | {cells} |", flush=True)
        if only:
            return
        print("\n| Node | Highest rate without loss, Hz |\n|---|---|")
        for name in list(CASES)[:3]:
            rates = [highest_rate(name, relay) for _ in range(min(repeats, 3))]
            print(f"| {name} | {statistics.median_low(rates)} |", flush=True)
    print("\n| Idle node | Percent of a core |\n|---|---|")
    for job in ("imu", "smooth", "compose", "rotate"):
        print(f"| {job}_node | {idle_percent(job):.2f} |", flush=True)
