"""Follows gravity with the gyro alone, to see whether a reading of the gyro is possible.

Turned back by the right gyro, the acceleration is gravity plus a change of speed. A wrong gyro
leaks gravity into that, and the body seems to gain speed that no hand could give it.
"""

from typing import NamedTuple

import numpy as np

from quat_node import batch
from quat_node.batch import Array
from quat_node.tools._check.geometry import RATE, known, lengths, quaternions, thinned, windows

_WINDOWS = 12
_PIECES = 16
# Accelerometers and local gravity differ by this much.
_STRENGTH = 0.03


class Track(NamedTuple):
    """By reading of the gyro, and window. Speeds are in units of gravity times seconds."""

    speeds: Array
    strengths: Array


class Tracker:
    def __init__(self, gyro: Array, acceleration: Array) -> None:
        """Pick the windows that turn most, or none if the stream is too broken."""
        usable = known(gyro) & known(acceleration)
        rows = windows(usable, 4 * RATE, 400)
        if not len(rows):
            rows = windows(usable, RATE, 400)
        activity = lengths(gyro[rows].std(axis=1)) if len(rows) else np.zeros(0)
        busy = np.flatnonzero(activity >= 0.3 * np.percentile(np.append(activity, 0.0), 95))
        rows = rows[thinned(busy, _WINDOWS)]
        self.gyro, self.acceleration = gyro[rows] - _quiet_reading(gyro), acceleration[rows]

    def __len__(self) -> int:
        return len(self.gyro)

    def follow(self, matrices: Array, gravity: float | None = None) -> Track:
        """Read the gyro through each matrix. With `gravity`, a mean of another length counts."""
        pieces = self._pieces(matrices)
        mean = pieces.mean(axis=2, keepdims=True)
        strength = lengths(mean)[..., None]
        size = strength if gravity is None else np.full_like(strength, gravity)
        expected = (
            mean / strength * np.clip(strength, (1 - _STRENGTH) * size, (1 + _STRENGTH) * size)
        )
        seconds = self.gyro.shape[1] / RATE / _PIECES
        velocity = np.cumsum((pieces - expected) / size, axis=2) * seconds
        return Track(lengths(velocity.std(axis=2)), strength[..., 0, 0])

    def ups(self, matrix: Array) -> Array:
        """Return the vertical in the sensor's axes, at moments spread over the windows."""
        attitudes, pieces = self._carry(matrix[None])
        up = batch.rotate_wxyz(attitudes, pieces).mean(axis=2, keepdims=True)
        return batch.rotate_wxyz(batch.conjugate_wxyz(attitudes), up).reshape(-1, 3)

    def _pieces(self, matrices: Array) -> Array:
        return batch.rotate_wxyz(*self._carry(matrices))

    def _carry(self, matrices: Array) -> tuple[Array, Array]:
        """Return each piece's first attitude, and its mean acceleration in those axes."""
        turns = self.gyro @ matrices.transpose(0, 2, 1)[:, None] / RATE
        q = quaternions(turns)
        means = batch.rotate_wxyz(quaternions(0.5 * turns), self.acceleration)
        while q.shape[2] > _PIECES:
            means = 0.5 * (means[:, :, ::2] + batch.rotate_wxyz(q[:, :, ::2], means[:, :, 1::2]))
            q = batch.multiply_wxyz(q[:, :, ::2], q[:, :, 1::2])
        q = np.roll(q, 1, axis=2)
        q[:, :, 0] = (1.0, 0.0, 0.0, 0.0)
        # A running product in log(n) passes.
        for shift in (1, 2, 4, 8):
            q[:, :, shift:] = batch.multiply_wxyz(q[:, :, :-shift], q[:, :, shift:])
        return q, means


def _quiet_reading(gyro: Array) -> Array:
    """Return what the gyro reads in a second far calmer than the rest, in any unit; else zero."""
    seconds = gyro[windows(known(gyro), RATE, 400)]
    if len(seconds):
        spread = lengths(seconds.std(axis=1))
        calm = seconds[spread < 0.03 * np.percentile(spread, 95)].mean(axis=1)
        if len(calm):
            return np.asarray(calm[lengths(calm).argmin()])
    return np.zeros(3)
