"""Follows the gyro for each sample, and sums the samples up a few times a second.

The *gyro frame* is where the integrated gyro says that the world is. It is never corrected, so it
drifts slowly, and every estimate shares it.
"""

from array import array
from math import cos, hypot, sin
from typing import NamedTuple

import numpy as np

from quat_node._algebra import IDENTITY, ZERO, Quat, Vec3, unit
from quat_node.core._fusion.builtin.state import Array

# Seconds: the age up to which a measurement can be placed, and the length of the recent mean.
_MEMORY, _RECENT = 1.5, 0.2
# Columns of the history: the sensor's axes, the velocity gained, and the rate.
AXES, GAINED, RATE = slice(0, 9), slice(9, 12), slice(12, 15)


def _products_to_matrix() -> Array:
    """Return the map from a quaternion's 16 products to its rotation matrix."""
    table = np.zeros((4, 4, 3, 3))
    table[0, 0] = np.eye(3)
    for i, axis in enumerate(np.eye(3), 1):
        table[0, i] = 2.0 * np.cross(np.eye(3), axis)
        table[i, i] = -np.eye(3)
        table[i, 1:, i - 1] += 2.0 * np.eye(3)
    return table.reshape(16, 9)


_TO_MATRIX = _products_to_matrix()


class Span(NamedTuple):
    """The samples since the last span, in the gyro frame."""

    seconds: float
    # The mean rotation matrix from the sensor's axes.
    axes: Array
    # The integral of the accelerometer's reading, and the integral of that.
    gained: Array
    travelled: Array
    # The gyro bias that was subtracted.
    bias: Array
    # The gyro frame's turn for each element of an error in the gyro's matrix.
    turned: Array
    # The gyro's mean reading.
    gyro: Array
    # The mean square of the rate, and of its departure from the recent mean.
    spin: float
    shake: float
    # The variance that a second adds to an integral, if the samples' roughness is noise.
    gyro_roughness: float
    acceleration_roughness: Array


class Strapdown:
    def __init__(self) -> None:
        self.q_gyro_sensor: Quat = IDENTITY
        self.bias: Vec3 = ZERO
        self.time = 0.0
        self.restart(ZERO, ZERO)

    def restart(self, gyro: Vec3, acceleration: Vec3) -> None:
        """Forget the samples before this one."""
        self.started = self.time
        # Two rows lead each span, for its differences.
        self._rows = array("d", (self.time, *self.q_gyro_sensor, *gyro, *acceleration) * 2)
        self._times, self._history = np.empty(0), np.empty((0, 15))
        self._recent = np.array(gyro, dtype=float)

    def step(self, gyro: Vec3, acceleration: Vec3, seconds: float) -> None:
        gx, gy, gz = gyro
        bx, by, bz = self.bias
        x, y, z = gx - bx, gy - by, gz - bz
        rate = hypot(x, y, z)
        half = 0.5 * rate * seconds
        w, k = cos(half), sin(half) / (rate or 1.0)
        x, y, z = k * x, k * y, k * z
        a, b, c, d = self.q_gyro_sensor
        q = self.q_gyro_sensor = (
            a * w - b * x - c * y - d * z,
            a * x + b * w + c * z - d * y,
            a * y - b * z + c * w + d * x,
            a * z + b * y - c * x + d * w,
        )
        self.time += seconds
        self._rows.fromlist([self.time, *q, gx, gy, gz, *acceleration])

    def close_span(self) -> Span:
        rows = np.frombuffer(self._rows).reshape(-1, 11)
        self._rows = self._rows[-22:]
        self.q_gyro_sensor = unit(self.q_gyro_sensor)
        times, q, readings = rows[1:, 0], rows[1:, 1:5], rows[:, 5:]
        steps, seconds = times[1:] - times[:-1], float(times[-1] - times[0])
        axes = (q[:, :, None] * q[:, None]).reshape(-1, 16).dot(_TO_MATRIX)
        # A reading is the mean over its step, so it belongs to the step's middle.
        turned = (axes[1:] + axes[:-1]) * (0.5 * steps[:, None])
        gains = np.einsum("nij,nj->ni", turned.reshape(-1, 3, 3), readings[2:, 3:])
        gained = gains.cumsum(axis=0)
        bias = np.array(self.bias)
        rates = readings[2:, :3] - bias
        slopes = readings[1:] - readings[:-1]
        bends = slopes[1:] - slopes[:-1]
        # The second difference of white noise has six times its variance.
        rough = (steps * steps).dot(bends * bends) / (6.0 * seconds)
        mean = steps.dot(readings[2:, :3]) / seconds
        self._recent += (mean - self._recent) * min(seconds / _RECENT, 1.0)
        shakes = readings[2:, :3] - self._recent
        mean_axes = turned.sum(axis=0).reshape(3, 3) / seconds
        self._remember(times[1:], np.concatenate((axes[1:], gained, rates), axis=1))
        return Span(
            seconds,
            mean_axes,
            gained[-1],
            steps.dot(gained - 0.5 * gains),
            bias,
            turned.T.dot(rates).reshape(3, 9),
            mean,
            float(np.vdot(rates, rates)) / len(steps),
            float(np.vdot(shakes, shakes)) / len(steps),
            sum(rough[:3].tolist()) / 3.0,
            (mean_axes * rough[3:]).dot(mean_axes.T),
        )

    def at(self, times: Array) -> Array:
        """Return the history's rows at `times`, up to the end of the last span."""
        place = np.interp(times, self._times, np.arange(len(self._times)))
        before = place.astype(int)
        first = self._history.take(before, axis=0)
        second = self._history.take(before + 1, axis=0, mode="clip")
        rows: Array = first + (second - first) * (place - before)[:, None]
        rows[:, GAINED] -= self._history[-1, GAINED]
        return rows

    def _remember(self, times: Array, rows: Array) -> None:
        if len(self._times):
            rows[:, GAINED] += self._history[-1, GAINED]
        start = self._times.searchsorted(self.time - _MEMORY)
        self._times = np.concatenate((self._times[start:], times))
        self._history = np.concatenate((self._history[start:], rows))
