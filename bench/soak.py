"""All four nodes live and under load: memory must stay flat, and the norm exact."""

import argparse
import sys
import time
from contextlib import ExitStack, closing
from typing import Any

from bench.cores import MAX_GROWTH, MAX_NORM_ERROR, norm_error
from bench.load import Load
from bench.usage import resident_megabytes
from quat_node._algebra import scaled
from quat_node._formats import wire
from quat_node.core._imu.settings import STANDARD_GRAVITY
from quat_node.core._stream.samples import SECOND
from quat_node.tools._live.isolation import isolate
from quat_node.tools._live.node_process import NodeProcess
from quat_node.tools._live.probe import Probe

RATE, SMOOTH_RATE = 200, 100
_SMOOTH = {"rate": SMOOTH_RATE, "max_angular_jerk": 20}
_AIDED = {"use_velocity": True, "reject_spikes": True, "remove_lever_arm": True, "mount_x": 1e-3}
# Name: (job, parameters).
_RIGS = {
    "imu_node, vqf": ("imu", {"orientation_source": "fusion"}),
    "imu_node, aided": ("imu aided", {"orientation_source": "fusion", **_AIDED}),
    "smooth_node": ("smooth", _SMOOTH),
    "smooth_node, track": ("smooth", {**_SMOOTH, "mode": "track", "reject_outliers": True}),
    "compose_node": ("compose", {}),
    "rotate_node, from TF": ("rotate tf", {"orientation_frames": "world imu_link"}),
}
_COLUMNS = "Node | Outputs | Of | Longest gap, ms | Memory, MB | Growth, MB | Largest norm error"


class Rig:
    """One node with its load, and what its outputs have shown."""

    def __init__(self, stack: ExitStack, probe: Probe, name: str) -> None:
        job, parameters = _RIGS[name]
        self._name, self._job = name, job.split()[0]
        namespace = f"/rig{list(_RIGS).index(name)}"
        self._load = Load(probe, job, namespace)
        remaps = {"/tf": f"{namespace}/tf"} if job == "rotate tf" else {}
        node = NodeProcess(self._job, parameters, remaps, name=f"{namespace}/node")
        self._node = stack.enter_context(closing(node))
        self._load.until_first_output(node)
        self._read = wire.Reader(self._load.form, "").read
        self._outputs = self._last_stamp = self._longest_gap = 0
        self._worst = self._settled = 0.0

    def step(self, start: int) -> None:
        """Outputs that are stamped before `start` belong to the warm-up."""
        self._node.check_alive()
        self._load.take(lambda data, _: self._count(self._read(data), start))
        self._load.send(RATE)

    def settle(self) -> None:
        self._settled = resident_megabytes(self._node.process.pid)

    def finish(self, seconds: float) -> bool:
        """Print its row, and return whether it passed."""
        memory = resident_megabytes(self._node.process.pid)
        growth = memory - self._settled
        due = round(seconds * (SMOOTH_RATE if self._job == "smooth" else RATE))
        print(
            f"| {self._name} | {self._outputs:,} | {due:,} | "
            f"{1e3 * self._longest_gap / SECOND:.0f} | {memory:.1f} | {growth:+.1f} | "
            f"{self._worst:.0e} |"
        )
        steady = self._outputs > 0.9 * due and growth < MAX_GROWTH and self._worst < MAX_NORM_ERROR
        if self._node.stop() or not steady:
            print(self._node.log(), file=sys.stderr)
            return False
        return True

    def _count(self, out: Any, start: int) -> None:
        if out.stamp < start:
            return
        self._outputs += 1
        self._longest_gap = max(self._longest_gap, out.stamp - (self._last_stamp or start))
        self._last_stamp = out.stamp
        turned = self._job == "rotate"
        unit = scaled(out.vectors[0], 1 / STANDARD_GRAVITY) if turned else out.orientation
        self._worst = max(self._worst, norm_error(unit))


def soak(seconds: float) -> bool:
    with ExitStack() as stack:
        probe = stack.enter_context(closing(Probe("soak")))
        rigs = [Rig(stack, probe, name) for name in _RIGS]
        start, begun, ticks = time.time_ns(), time.perf_counter(), round(seconds * RATE)
        for tick in range(ticks):
            time.sleep(max(0.0, begun + tick / RATE - time.perf_counter()))
            for rig in rigs:
                rig.step(start)
                if tick == ticks // 10:
                    rig.settle()
            if tick % (30 * RATE) == 0:
                print(f"{tick // RATE} of {seconds:g} s", file=sys.stderr)
        print(f"| {_COLUMNS} |\n|{'---|' * 7}")
        passed = [rig.finish(seconds) for rig in rigs]
    return all(passed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="./run soak", description=__doc__)
    parser.add_argument("--seconds", type=float, default=600.0, help="10 to 86400 (%(default)g)")
    length = parser.parse_args().seconds
    if not 10 <= length <= 86400:
        parser.error("--seconds must be 10 to 86400")
    isolate()
    sys.exit(0 if soak(length) else "a node lost messages, grew, drifted or did not end cleanly")
