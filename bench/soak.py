"""All four nodes live and under load: memory must stay flat, and the norm exact."""

import argparse
import math
import sys
import time
from contextlib import ExitStack, closing

from bench.cores import MAX_GROWTH, MAX_NORM_ERROR
from bench.load import JOBS, Load
from bench.usage import resident_megabytes
from quat_node.core._imu_settings import STANDARD_GRAVITY
from quat_node.ros import _wire
from quat_node.tools._probe import Probe
from quat_node.tools._processes import NodeProcess, isolate

RATE = 200
_PARAMETERS = {"imu": {"orientation_source": "fusion"}, "smooth": {"max_angular_jerk": 20}}


class Tally:
    def __init__(self, form: _wire.Format) -> None:
        self.outputs, self.worst = 0, 0.0
        self._read = _wire.Reader(form, "").read

    def add(self, data: bytes, _: int) -> None:
        out = self._read(data)
        turned = hasattr(out, "vectors")
        norm = (
            math.hypot(*out.vectors[0]) / STANDARD_GRAVITY
            if turned
            else math.hypot(*out.orientation)
        )
        self.outputs += 1
        self.worst = max(self.worst, abs(norm - 1) if math.isfinite(norm) else math.inf)


def soak(seconds: float) -> bool:
    with ExitStack() as stack:
        probe = stack.enter_context(closing(Probe("soak")))
        rigs = {}
        for job in JOBS:
            load = Load(probe, job, f"/{job}")
            node = NodeProcess(job, _PARAMETERS.get(job), name=f"/{job}/node")
            load.until_first_output(stack.enter_context(closing(node)))
            rigs[job] = (load, node, Tally(load.form))
        start, ticks = time.perf_counter(), round(seconds * RATE)
        for tick in range(ticks):
            time.sleep(max(0.0, start + tick / RATE - time.perf_counter()))
            for load, node, tally in rigs.values():
                node.check_alive()
                load.take(tally.add)
                load.send(RATE)
            if tick == ticks // 10:
                settled = {job: resident_megabytes(rig[1].process.pid) for job, rig in rigs.items()}
            if tick % (30 * RATE) == 0:
                print(f"{tick // RATE} of {seconds:g} s", file=sys.stderr)
        print(f"| Node | Outputs | Memory, MB | Growth, MB | Largest norm error |\n|{'---|' * 5}")
        good = True
        for job, (_, node, tally) in rigs.items():
            memory = resident_megabytes(node.process.pid)
            growth = memory - settled[job]
            cells = f"{tally.outputs} | {memory:.1f} | {growth:.1f} | {tally.worst:.0e}"
            print(f"| {job}_node | {cells} |")
            flowing = tally.outputs > 0.9 * seconds * (100 if job == "smooth" else RATE)
            good &= (
                flowing and growth < MAX_GROWTH and tally.worst < MAX_NORM_ERROR and not node.stop()
            )
    return good


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="./run soak", description=__doc__)
    parser.add_argument("--seconds", type=float, default=600.0, help="10 to 86400 (%(default)g)")
    length = parser.parse_args().seconds
    if not 10 <= length <= 86400:
        parser.error("--seconds must be 10 to 86400")
    isolate()
    sys.exit(0 if soak(length) else "a node lost messages, grew, drifted or did not end cleanly")
