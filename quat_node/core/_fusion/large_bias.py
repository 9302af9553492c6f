"""Finds a gyro bias beyond vqf's reach in a stream that starts in motion.

A wrong bias turns gravity in the gyro's frame, so the integral of the acceleration bends away
from a straight line, further than any true velocity does. That is fitted, over all the samples
so far, at growing intervals.
"""

from array import array
from math import cos, dist, hypot, radians, sqrt
from typing import NamedTuple

import numpy as np
from vqf import BasicVQF

from quat_node import batch
from quat_node._algebra import ZERO, Vec3
from quat_node.batch import Array

_FIRST_SECONDS, _LAST_SECONDS, _GROWTH = 2.25, 40.0, 1.2
_FEWEST_REVIEWS = 6
_STEP, _ROWS = 0.01, 48
# vqf soon learns a bias under the first by itself, and never one over the second.
_SMALL, _LARGE = radians(1.0), radians(2.0)
# A cheap gyro's bias, before any data.
_BIAS = radians(5.0)
# An axis that leans less than this from the vertical shows its bias less than a vehicle fakes one.
_LEANING = radians(30.0)
# No change of speed turns the apparent vertical this far.
_BEYOND_ANY_LEAN = radians(60.0)
# A velocity strays at least this much, and changes smoothly within this time, but for a share.
_CALMEST, _LASTING, _ROUGH = 0.25, 0.75, 1e-3


class Found(NamedTuple):
    bias: Vec3
    stddev: float
    # In the sensor's axes, at the last sample.
    up: Vec3


class LargeBias:
    def __init__(self, guess: Vec3, stddev: float = _BIAS, open_part: Vec3 = ZERO) -> None:
        # The caller appends seconds, gyro and acceleration for each sample.
        self.samples = array("d")
        self.done = False
        self._steps: list[Array] = []
        self._seconds, self._due = 0.0, _FIRST_SECONDS
        self._bias = self._guess = np.array(guess)
        self._belief = (stddev, open_part)
        self._large = False

    def review(self) -> Found | None:
        """Return a new estimate, if there is one and the bias has ever been found large."""
        rows = np.array(self.samples).reshape(-1, 7)
        del self.samples[:]
        rows[:, 1:] *= rows[:, :1]
        if not (seconds := float(rows[:, 0].sum())) > 0.0:
            return None
        starts = np.arange(0, len(rows), max(int(_STEP * len(rows) / seconds), 1))
        self._steps.append(np.add.reduceat(rows, starts))
        self._seconds += seconds
        if self._seconds < self._due or len(self._steps) < _FEWEST_REVIEWS:
            return None
        self._due, self.done = _GROWTH * self._seconds, self._seconds >= _LAST_SECONDS
        steps = np.concatenate(self._steps)
        stddev, open_part = self._belief
        trust = np.linalg.inv(stddev**2 * np.eye(3) + np.outer(open_part, open_part))
        before = self._bias
        for _ in range(4):
            change, covariance, up, upright = _fit(steps, self._bias, self._guess, trust)
            self._bias = self._bias + change
            if hypot(*change) * self._seconds < radians(5.0):
                break
        stddev, off = sqrt(0.5 * np.trace(covariance)), dist(self._bias, self._guess)
        # A vehicle that speeds up fakes a bias for a while. A true one stays the same from fit
        # to fit, and is the mean level reading of a sensor that stays upright.
        if dist(before, self._bias) < 0.4 * off and off > _SMALL:
            level = hypot(*np.cross(up, self._bias - self._guess))
            if self._shows_in_gyro(steps, up, level):
                self._large |= level > (stddev if level > _LARGE else max(_SMALL, 8.0 * stddev))
            if (level if upright else off) * self._seconds > _BEYOND_ANY_LEAN:
                self._large |= off > max(_LARGE, 6.0 * stddev)
        if not self._large:
            self.done |= off + 4.0 * stddev < _SMALL and not (upright and any(open_part))
            return None
        (x, y, z), (u, v, w) = self._bias.tolist(), up.tolist()
        return Found((x, y, z), stddev, (u, v, w))

    def _shows_in_gyro(self, steps: Array, up: Array, level: float) -> bool:
        """A lean comes and goes, while a bias shows in each third of the time."""
        thirds = np.array([part.sum(axis=0) for part in np.array_split(steps[:, :4], 3)])
        strays = np.cross(up, thirds[:, 1:] / np.maximum(thirds[:, :1], _STEP) - self._bias)
        return bool(
            np.linalg.norm(strays, axis=1).max() < 2.0 * level
            and hypot(*strays.mean(axis=0)) < 0.5 * level
        )


def _fit(steps: Array, bias: Array, guess: Array, trust: Array) -> tuple[Array, Array, Array, bool]:
    """Return the change to `bias`, its covariance, the last vertical, and whether that kept still.

    Each step has its seconds and integrals. `trust` is the inverse of the guess's covariance.
    """
    turns = np.ascontiguousarray(steps[:, 1:4] - steps[:, :1] * bias)
    # Given no acceleration, vqf only integrates.
    q = BasicVQF(1.0).updateBatch(turns, np.zeros_like(turns))["quat6D"]
    gained = batch.rotate_wxyz(q, steps[:, 4:] - 0.5 * np.cross(turns, steps[:, 4:]))
    times = steps[:, 0].cumsum()
    rows = np.arange(len(q) - 1, 0, -(len(q) // _ROWS + 1))[::-1]
    times, velocity = times[rows], gained.cumsum(axis=0)[rows]
    axes = np.stack([batch.rotate_wxyz(q[rows], axis) for axis in np.eye(3)], axis=2)
    spans = np.diff(times, prepend=0.0)[:, None, None]
    gravity = velocity[-1] / times[-1]
    # How far a unit of bias has turned the frame, and what that has added to the velocity.
    drift = (axes * spans).cumsum(axis=0)
    middle = np.cross(drift - 0.5 * axes * spans, gravity, axisa=1, axisc=1)
    eye = np.broadcast_to(np.eye(3), axes.shape)
    columns = ((middle * spans).cumsum(axis=0), eye * times[:, None, None], eye)
    # A true velocity is smooth and returns to its mean; this undoes that likeness between rows.
    apart = np.abs(times[:, None] - times) / _LASTING
    likeness = (1.0 + apart + apart**2 / 3.0) * np.exp(-apart) + _ROUGH * np.eye(len(rows))
    table = np.concatenate((*columns, velocity[:, :, None]), axis=2).reshape(len(rows), -1)
    table = np.linalg.solve(np.linalg.cholesky(likeness), table).reshape(-1, 10)
    design, velocity = table[:, :9], table[:, 9]
    normal, pull = design.T.dot(design), design.T.dot(velocity)
    prior = np.zeros((9, 9))
    prior[:3, :3] = trust
    ups = gravity.dot(axes) / (hypot(*gravity) or 1.0)
    shares, directions = np.linalg.eigh(ups.T.dot(ups) / len(ups))
    if upright := bool(shares[2] > cos(_LEANING) ** 2):
        prior[:3, :3] += np.outer(directions[:, 2], directions[:, 2]) / (0.01 * _BIAS) ** 2
    centre = np.concatenate((guess - bias, np.zeros(6)))
    variance = _CALMEST**2
    for _ in range(3):
        weight = 1.0 / variance
        covariance = np.linalg.inv(weight * normal + prior)
        solution = covariance.dot(weight * pull + prior.dot(centre))
        misses = velocity - design.dot(solution)
        variance = _CALMEST**2 + misses.dot(misses) / (2 * len(rows))
    gravity = solution[3:6] + np.cross(drift[-1].dot(solution[:3]), gravity)
    up = axes[-1].T.dot(gravity)
    return solution[:3], covariance[:3, :3], up / (hypot(*up) or 1.0), upright
