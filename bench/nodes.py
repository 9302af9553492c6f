"""The nodes beside their peers: separate processes over DDS, in turn, repeated."""

import os
import statistics
import subprocess
import sys
import sysconfig
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.load import Load
from bench.usage import cpu_seconds, resident_megabytes
from quat_node.tools._live.node_process import NodeProcess
from quat_node.tools._live.probe import Probe

RATE, SECONDS = 1000, 4.0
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


@contextmanager
def running(
    name: str, relay: Path, checkout: Path | None = None
) -> Iterator[tuple[Load, NodeProcess, float]]:
    """Give a case's load and node once it answers, and how long that took."""
    job, who, parameters = CASES[name]
    programs = {"c": [str(relay)], "textbook": [sys.executable, "-m", "bench.textbook", job]}
    command = job.split()[0]
    if checkout is not None:
        programs["ours"] = ["env", "-C", str(checkout), sys.executable, "-m", "quat_node", command]
    with closing(Probe("bench")) as probe:
        load, start = Load(probe, job), time.perf_counter()
        with closing(NodeProcess(command, parameters, program=programs.get(who, ()))) as node:
            load.until_first_output(node)
            yield load, node, time.perf_counter() - start


def measure(name: str, relay: Path, checkout: Path | None = None) -> list[float]:
    with running(name, relay, checkout) as (load, node, startup):
        # Two inputs at 500 Hz each, which the textbook nodes can still keep up with.
        aligned = CASES[name][0] in ("compose", "rotate")
        rate = RATE / 2 if aligned else RATE
        load.run(node, rate, 1.0)
        result = load.run(node, rate, SECONDS)
        latencies = result.latencies - (0.5 / rate if aligned else 0.0)
        return [
            1e6 * result.cpu / len(result.outputs),
            len(result.outputs) * result.send_rate / result.sent,
            *(1e6 * np.percentile(latencies, (50, 99))),
            startup,
            resident_megabytes(node.process.pid),
        ]


def highest_rate(name: str, relay: Path) -> int:
    """Return the last rung at which 2 s of input all came out, with two tries at each."""
    best = 0
    with running(name, relay) as (load, node, _):
        for rate in LADDER:
            tries = (load.run(node, rate, 2.0) for _ in range(2))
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
    with TemporaryDirectory() as folder:
        relay = build_relay(Path(folder))
        for _ in range(repeats):
            for name in (name for name in CASES if only in name):
                rows[name].append(measure(name, relay))
                if against and name in _IN_EVERY_RELEASE:
                    rows[name + _OTHER].append(measure(name, relay, against))
                print(".", end="", file=sys.stderr, flush=True)
        print(f"\n| Node | {' | '.join(_COLUMNS)} |\n|---|{'---|' * len(_COLUMNS)}")
        for name, runs in rows.items():
            cells = map(format, np.median(runs, axis=0), _COLUMNS.values())
            print(f"| {name} | {' | '.join(cells)} |")
        pairs = RATIOS + [(name + _OTHER, name) for name in _IN_EVERY_RELEASE]
        print("\n| CPU of | over | Median | Range |\n|---|---|---|---|")
        for case, peer in (pair for pair in pairs if set(pair) <= rows.keys()):
            ratios = [b[0] / a[0] for a, b in zip(rows[case], rows[peer], strict=True)]
            spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
            print(f"| {peer} | {case} | {statistics.median(ratios):.2f} | {spread} |", flush=True)
        if only:
            return
        print("\n| Node | Highest rate without loss, Hz |\n|---|---|")
        for name in list(CASES)[:3]:
            rates = [highest_rate(name, relay) for _ in range(min(repeats, 3))]
            print(f"| {name} | {statistics.median_low(rates)} |", flush=True)
    print("\n| Idle node | Percent of a core |\n|---|---|")
    for job in ("imu", "smooth", "compose", "rotate"):
        print(f"| {job}_node | {idle_percent(job):.2f} |", flush=True)
