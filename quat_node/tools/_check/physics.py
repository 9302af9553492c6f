"""Measurements of how well an IMU's three fields agree with one another."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quat_node import batch
from quat_node.batch import Array
from quat_node.core._imu.repair import Q_ENU_WORLD
from quat_node.tools._check.recording import Motion

Rows = NDArray[np.intp]

_MAX_PAIRS = 5000
_MAX_WINDOWS = 400


class Reading(NamedTuple):
    """One way to read the driver's quaternion, by imu_node's parameter names."""

    input_order: str = "xyzw"
    input_inverted: bool = False
    input_world: str = "enu"

    def attitudes(self, wxyz: Array) -> Array:
        q = np.roll(wxyz, -1, axis=-1) if self.input_order == "wxyz" else wxyz
        q = batch.conjugate_wxyz(q) if self.input_inverted else q
        return batch.multiply_wxyz(Q_ENU_WORLD[self.input_world], q)


def rotation_vectors(q: Array) -> Array:
    q = q * np.where(q[..., :1] < 0.0, -1.0, 1.0)
    sine = np.linalg.norm(q[..., 1:], axis=-1, keepdims=True)
    return np.asarray(q[..., 1:] * 2.0 * np.arctan2(sine, q[..., :1]) / np.maximum(sine, 1e-300))


def body_turns(start: Array, end: Array) -> Array:
    return rotation_vectors(batch.multiply_wxyz(batch.conjugate_wxyz(start), end))


def lengths(vectors: Array) -> Array:
    return np.asarray(np.linalg.norm(vectors, axis=-1))


def angles(a: Array, b: Array) -> Array:
    """Return the angles between vectors, in degrees."""
    return np.asarray(np.degrees(np.arctan2(lengths(np.cross(a, b)), (a * b).sum(axis=-1))))


def _breaks(motion: Motion) -> Array:
    """Count the gaps and jumps up to each row; no measurement may span one."""
    steps = np.diff(motion.times, prepend=motion.times[0])
    return np.asarray(np.cumsum((steps < 0.0) | (steps > max(0.25, 3.0 * motion.period))))


def windows(motion: Motion, seconds: float) -> Rows:
    """Return the rows of unbroken windows spread over the recording, one window a line."""
    count = len(motion.times)
    size = int(min(max(4, round(seconds / motion.period)), count // 2))
    starts = np.arange(0, count - size + 1, max(size, count // _MAX_WINDOWS))
    breaks = _breaks(motion)
    whole = starts[breaks[starts] == breaks[starts + size - 1]]
    return np.asarray((whole if len(whole) else starts)[:, None] + np.arange(size))


class Turns(NamedTuple):
    """Pairs of rows between which the orientation turned, and the gyro's integral over each."""

    starts: Rows
    ends: Rows
    by_gyro: Array
    by_orientation: Array


def find_turns(motion: Motion, wxyz: Array, gyro: Array) -> Turns | None:
    """Use the shortest span that shows enough motion. No misreading changes a turn's size."""
    steps = np.diff(motion.times)[:, None]
    # A jump of the clock would drown the sum, and no pair spans one anyway.
    pieces = np.where(np.abs(steps) < 10.0, steps, 0.0) * 0.5 * (gyro[1:] + gyro[:-1])
    integral = np.concatenate((np.zeros((1, 3)), np.cumsum(pieces, axis=0)))
    breaks, oriented = _breaks(motion), motion.has_orientation
    for seconds in (0.05, 0.25, 1.0):
        span = max(1, round(seconds / motion.period))
        starts = np.arange(max(len(wxyz) - span, 0))
        ends = starts + span
        sizes = lengths(body_turns(wxyz[starts], wxyz[ends]))
        good = (breaks[starts] == breaks[ends]) & oriented[starts] & oriented[ends]
        good &= (sizes > np.radians(2.0)) & (sizes < np.radians(60.0))
        # One glitch of the orientation shows in `span` pairs, and must not count as motion.
        if np.count_nonzero(good) >= max(10, 4 * span):
            chosen = np.flatnonzero(good)
            chosen = chosen[:: 1 + len(chosen) // _MAX_PAIRS]
            by_gyro = integral[chosen + span] - integral[chosen]
            return Turns(chosen, chosen + span, by_gyro, sizes[chosen])
    return None


def gyro_misfit(turns: Turns, reading: Reading, wxyz: Array, scale: float) -> float:
    """Return how far the gyro misses the orientation's turns, as a fraction of them."""
    seen = body_turns(reading.attitudes(wxyz[turns.starts]), reading.attitudes(wxyz[turns.ends]))
    return float(np.median(lengths(seen - scale * turns.by_gyro) / turns.by_orientation))


def world_acceleration(motion: Motion, reading: Reading, wxyz: Array, acceleration: Array) -> Array:
    """Return means over a few seconds, in which a body's own acceleration cancels."""
    rows = windows(motion, 2.0)
    rows = rows[:, :: 1 + rows.shape[1] // 600]
    weights = motion.has_orientation[rows][..., None]
    world = batch.rotate_wxyz(reading.attitudes(wxyz[rows]), acceleration[rows])
    counts = weights.sum(axis=1)
    means = (world * weights).sum(axis=1) / np.maximum(counts, 1)
    return np.asarray(means[counts[:, 0] >= 0.5 * counts.max()])


def gravity_drift(motion: Motion, gyro: Array, acceleration: Array) -> float:
    """Return the degrees that gravity seems to move in 2 s, once the gyro's turns are undone."""
    rows = windows(motion, 4.0)
    turns = gyro[rows] * np.diff(motion.times, prepend=motion.times[0])[rows][..., None]
    turns[:, 0] = 0.0
    size = lengths(turns)[..., None]
    steps = np.concatenate((np.cos(size / 2), turns * 0.5 * np.sinc(size / (2 * np.pi))), axis=-1)
    # A running product in log(n) passes.
    shift = 1
    while shift < rows.shape[1]:
        steps[:, shift:] = batch.multiply_wxyz(steps[:, :-shift], steps[:, shift:])
        shift *= 2
    halves = np.array_split(batch.rotate_wxyz(steps, acceleration[rows]), 2, axis=1)
    return float(angles(halves[0].mean(axis=1), halves[1].mean(axis=1)).mean())


def still_windows(motion: Motion, gyro: Array | None, acceleration: Array) -> Rows:
    """Return the windows in which the sensor lay still; `gyro` is in rad/s."""
    rows = windows(motion, 1.0)
    still = lengths(acceleration[rows].std(axis=1)) < 0.03 * lengths(
        acceleration[rows].mean(axis=1)
    )
    if gyro is not None:
        still &= lengths(gyro[rows].std(axis=1)) < 0.04
    if motion.wxyz is not None:
        turned = lengths(body_turns(motion.wxyz[rows[:, 0]], motion.wxyz[rows[:, -1]]))
        still &= (turned < np.radians(0.2)) & motion.has_orientation[rows[:, [0, -1]]].all(axis=1)
    elif gyro is not None:
        still &= lengths(gyro[rows].mean(axis=1)) < 0.1
    return np.asarray(rows[still])
