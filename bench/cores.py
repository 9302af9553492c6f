"""A million messages through each core: memory must stay flat, and the norm exact."""

import math
import os
from collections.abc import Callable, Iterable

from bench.bags import turning_imu
from bench.usage import resident_megabytes
from quat_node.core._frames.align import Aligner
from quat_node.core._frames.compose import Composer, ComposeSettings
from quat_node.core._frames.rotate import RotateSettings, rotate_sample
from quat_node.core._imu.pipeline import ImuPipeline
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._smoothing.setpoints import SetpointStream
from quat_node.core._smoothing.settings import SetpointSettings
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import SECOND, PoseSample, VectorSample, VelocitySample

COUNT, STEP = 1_000_000, SECOND // 1000
MAX_GROWTH, MAX_NORM_ERROR = 2.0, 1e-12
_LAP = [turning_imu(0, index * 4 * math.pi / 12_566) for index in range(12_566)]
# Takes a message's number and stamp, and returns something that must have length 1.
Core = Callable[[int, int], tuple[float, ...]]


def norm_error(values: Iterable[float]) -> float:
    """NaN counts as infinite, since `max` would pass over it."""
    error = abs(math.hypot(*values) - 1)
    return math.inf if math.isnan(error) else error


def _pose(index: int, stamp: int) -> PoseSample:
    return PoseSample(stamp, "world", "", _LAP[index % len(_LAP)].orientation, (0.0, 1.0, 2.0))


def _imu(**given: object) -> Core:
    settings = ImuSettings(target_frame="base", mount_roll=1.0, **given)
    pipeline = ImuPipeline(settings, Report(), int)

    def step(index: int, stamp: int) -> tuple[float, ...]:
        if settings.use_velocity and index % 20 == 0:
            pipeline.update_velocity(VelocitySample(stamp, "base", (0.0, 0.0, 0.0)))
        return pipeline.update(_LAP[index % len(_LAP)]._replace(stamp=stamp)).orientation

    return step


def _smooth(mode: str) -> Core:
    stream = SetpointStream(SetpointSettings(max_angular_jerk=20, mode=mode), Report())

    def step(index: int, stamp: int) -> tuple[float, ...]:
        if index % 33 == 0:
            stream.add_setpoint(_pose(index, stamp), stamp)
        return stream.tick(stamp)[0].orientation

    return step


def _aligned(sample: Callable, serve: Callable) -> Core:
    aligner = Aligner(ComposeSettings(), Report(), ("a", "b"))
    aligner.add_pose(_pose(0, SECOND - STEP))

    def step(index: int, stamp: int) -> tuple[float, ...]:
        aligner.add_pose(_pose(index, stamp))
        aligner.add_sample(sample(index, stamp - STEP // 2), 0)
        (pair,) = aligner.ready(0)
        return serve(*pair)

    return step


def main() -> None:
    composer, settings = Composer(ComposeSettings(), Report()), RotateSettings()
    cores = {
        "imu": _imu(),
        "imu, vqf": _imu(orientation_source="fusion"),
        "imu, builtin aided": _imu(orientation_source="fusion", use_velocity=True),
        "smooth": _smooth("move"),
        "smooth, track": _smooth("track"),
        "compose": _aligned(_pose, lambda a, b: composer.compose(a, b).orientation),
        "rotate": _aligned(
            lambda _, stamp: VectorSample(stamp, "", ((0.6, 0.0, 0.8),)),
            lambda *pair: rotate_sample(settings, Report(), *pair).vectors[0],
        ),
    }
    print(f"| Core | Growth, MB | Largest norm error |\n|{'---|' * 3}")
    for name, core in cores.items():
        worst = 0.0
        for index in range(COUNT):
            worst = max(worst, norm_error(core(index, SECOND + index * STEP)))
            if index == COUNT // 10:
                settled = resident_megabytes(os.getpid())
        growth = resident_megabytes(os.getpid()) - settled
        print(f"| {name} | {growth:.1f} | {worst:.0e} |", flush=True)
        if not (growth < MAX_GROWTH and worst < MAX_NORM_ERROR):
            raise SystemExit(f"{name} is over {MAX_GROWTH} MB or {MAX_NORM_ERROR}")
