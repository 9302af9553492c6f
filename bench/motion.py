"""Measures a smoothed motion from the outside, by finite differences of its output."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from quat_node import Quaternion
from quat_node.batch import Array
from quat_node.core.smoother import Motion, Smoother


def derivatives(times: Array, steps: Array) -> list[Array]:
    """Return velocity, acceleration and jerk as divided differences, for any spacing."""
    result = [steps / np.diff(times)[:, None]]
    for order in (2, 3):
        spans = times[order:] - times[:-order]
        result.append(order * np.diff(result[-1], axis=0) / spans[:, None])
    return result


def turns(rotations: Rotation) -> Array:
    """Return each step's rotation vector, about the fixed axes."""
    return (rotations[1:] * rotations[:-1].inv()).as_rotvec()


def peak(vectors: Array) -> float:
    return float(np.linalg.norm(vectors, axis=1).max(initial=0.0))


class Trace:
    def __init__(self, smoother: Smoother) -> None:
        self.smoother = smoother
        self.times = [0.0]
        self.motions = [smoother.step(0.0)]

    @property
    def last(self) -> Motion:
        return self.motions[-1]

    def step(self, dt: float) -> Motion:
        self.times.append(self.times[-1] + dt)
        self.motions.append(self.smoother.step(dt))
        return self.last

    def settle(self, dt: Callable[[], float], seconds: float, at_least: int = 0) -> None:
        deadline = self.times[-1] + seconds
        while not self.smoother.settled or len(self.times) <= at_least:
            if self.times[-1] > deadline:
                raise TimeoutError(f"still moving after {seconds} s")
            self.step(dt())

    def rotations(self) -> Rotation:
        return Rotation.from_quat([motion.orientation.xyzw for motion in self.motions])

    def positions(self) -> Array:
        return np.array([motion.position for motion in self.motions])

    def mean_velocities(self) -> tuple[Array, Array]:
        angular, linear = self._derivatives()
        return angular[0], linear[0]

    def peaks(self) -> list[float]:
        """Return the peak speed, acceleration and jerk: angular, then linear."""
        return [peak(each) for kind in self._derivatives() for each in kind]

    def _derivatives(self) -> list[list[Array]]:
        steps = (turns(self.rotations()), np.diff(self.positions(), axis=0))
        return [derivatives(np.array(self.times), each) for each in steps]


def follow_steady_turn(speed: float, rate: float, **tuning: Any) -> tuple[float, float, float]:
    """Follow a turn of 12 s that then halts, with setpoints at `rate` and ticks near 100 Hz.

    Return the ripple (peak to peak, as a fraction of the speed), the lag and the overshoot.
    """
    trace, ticks = Trace(Smoother(**tuning)), round(100 / rate)
    for index in range(1, round(12 * rate) + 1):
        for _ in range(ticks):
            trace.step(1 / rate / ticks)
        trace.smoother.set_target(Quaternion.from_rpy(0, 0, speed * index / rate))
    steady = slice(len(trace.times) * 3 // 4, len(trace.times) - 1)
    trace.settle(lambda: 0.01, 30)
    angles = np.concatenate(([0], np.cumsum(turns(trace.rotations())[:, 2])))
    speeds = trace.mean_velocities()[0][steady, 2]
    lag = np.mean(np.array(trace.times)[steady] - angles[steady] / speed)
    return float(np.ptp(speeds) / speed), float(lag), float(angles.max() - angles[-1])


def halt_overshoot_bound(speed: float, rate: float, acceleration: float, jerk: float) -> float:
    """Return the manual's bound on how far `track` passes the last setpoint of a steady stream."""
    easing = acceleration / jerk if jerk else 0
    return speed * (1.5 / rate + 0.06 + speed / (2 * acceleration) + easing)
