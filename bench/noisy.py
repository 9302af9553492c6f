"""Noisy streams of orientations, the filters that people use on them, and how each does."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from bench.motion import turns
from bench.recordings import eth_poses
from quat_node import Quaternion, slerp
from quat_node.batch import Array
from quat_node.core.smoother import Smoother

DT = 0.01
LIMITS = {"max_angular_speed": 2, "max_angular_acceleration": 8}
PERIOD, MOVE = 4.0, 1.6


class Score(NamedTuple):
    """Seconds, degrees, degrees and rad/s²; all but the lag are RMS."""

    lag: float
    jitter: float
    error: float
    acceleration: float


class Filter(Protocol):
    def add(self, sample: Quaternion) -> None: ...

    def step(self) -> Quaternion: ...


@dataclass
class Stream:
    times: Array
    samples: list[Quaternion]
    truth: Callable[[Array], Rotation]

    @property
    def ticks(self) -> Array:
        return np.arange(0, self.times[-1], DT)

    def run(self, make: Callable[[Quaternion], Filter]) -> Rotation:
        """Give each sample at the first tick after it; a step ends at the tick after that."""
        chosen, given = make(self.samples[0]), 0
        outputs = [self.samples[0].xyzw]
        for due in np.searchsorted(self.times, self.ticks[:-1] + 1e-9):
            for sample in self.samples[given:due]:
                chosen.add(sample)
            given = due
            outputs.append(chosen.step().xyzw)
        return Rotation.from_quat(outputs)

    def score(self, outputs: Rotation) -> Score:
        ticks = self.ticks
        truth = self.truth(ticks)

        def squares(shift: int) -> Array:
            # Quaternions' dot products are far quicker than composing rotations.
            a, b = outputs.as_quat()[50 + shift : len(ticks) - 50 + shift], truth.as_quat()[50:-50]
            return (2 * np.arccos(np.minimum(np.abs(np.sum(a * b, axis=1)), 1))) ** 2

        costs = [squares(shift).mean() for shift in range(-10, 50)]
        best = int(np.argmin(costs[1:-1])) + 1
        before, at, after = costs[best - 1 : best + 2]
        lag = DT * (best - 10 + 0.5 * (before - after) / (before - 2 * at + after))
        resting = ticks[50:-50] % PERIOD > MOVE + 1
        accelerations = np.diff(turns(outputs), axis=0) / DT**2
        return Score(
            float(lag),
            math.degrees(math.sqrt(squares(0)[resting].mean())),
            math.degrees(math.sqrt(squares(0).mean())),
            math.sqrt(3 * np.mean(accelerations**2)),
        )


def reaching(seed: int, rate: float = 30, noise: float = 0.5, seconds: float = 60) -> Stream:
    """Every 4 s a minimum-jerk move of 1.6 s, with `noise` degrees on each axis."""
    rng = np.random.default_rng(seed)
    goals = rng.normal(size=(int(seconds / PERIOD) + 2, 3)) * 0.35

    def truth(times: Array) -> Rotation:
        index, s = (times // PERIOD).astype(int), np.minimum(times % PERIOD / MOVE, 1)[:, None]
        blend = s**3 * (10 - 15 * s + 6 * s * s)
        return Rotation.from_rotvec(goals[index] + blend * (goals[index + 1] - goals[index]))

    times = np.arange(0, seconds, 1 / rate)
    shaken = Rotation.from_rotvec(rng.normal(size=(len(times), 3)) * math.radians(noise))
    return Stream(times, _quaternions(shaken * truth(times)), truth)


def recorded(name: str) -> Stream:
    """A recording has no truth, so its own samples stand in, joined by SLERP."""
    times, _, xyzw = eth_poses(name)
    times, rotations = times - times[0], Rotation.from_quat(xyzw)
    return Stream(times, _quaternions(rotations), Slerp(times, rotations))


def _quaternions(rotations: Rotation) -> list[Quaternion]:
    return [Quaternion.from_xyzw(q) for q in rotations.as_quat().tolist()]


class Ours:
    def __init__(self, start: Quaternion, **tuning: Any) -> None:
        self._smoother = Smoother(start, **(LIMITS | tuning))

    def add(self, sample: Quaternion) -> None:
        self._smoother.set_target(sample)

    def step(self) -> Quaternion:
        return self._smoother.step(DT).orientation


class OneEuro:
    """Casiez, Roussel and Vogel's low-pass, whose cutoff rises with speed. It keeps no limits."""

    def __init__(self, start: Quaternion, rate: float, cutoff: float, beta: float) -> None:
        self._q, self._rate, self._cutoff, self._beta = start, rate, cutoff, beta
        self._velocity = [0.0, 0.0, 0.0]

    def _gain(self, cutoff: float) -> float:
        return 1 / (1 + self._rate / (2 * math.pi * cutoff))

    def add(self, sample: Quaternion) -> None:
        turn, k = (sample * self._q.inverse()).to_rotation_vector(), self._gain(1.0)
        pairs = zip(self._velocity, turn, strict=True)
        self._velocity = [v + k * (each * self._rate - v) for v, each in pairs]
        cutoff = self._cutoff + self._beta * math.hypot(*self._velocity)
        self._q = slerp(self._q, sample, self._gain(cutoff))

    def step(self) -> Quaternion:
        return self._q


class Spring:
    """A critically damped spring to the newest sample. It keeps no limits either."""

    def __init__(self, start: Quaternion, frequency: float) -> None:
        self._q, self._target, self._frequency = start, start, frequency
        self._velocity = [0.0, 0.0, 0.0]

    def add(self, sample: Quaternion) -> None:
        self._target = sample

    def step(self) -> Quaternion:
        w, error = self._frequency, (self._target * self._q.inverse()).to_rotation_vector()
        pairs = zip(self._velocity, error, strict=True)
        self._velocity = [v + DT * w * (w * e - 2 * v) for v, e in pairs]
        self._q = Quaternion.from_rotation_vector([DT * v for v in self._velocity]) * self._q
        return self._q
