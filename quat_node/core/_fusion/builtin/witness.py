"""Compares the velocity with the motion that the IMU feels, over a window of a few seconds.

It needs no estimate to be right. A wrong tilt or gyro bias adds about a parabola to the
accelerometer's integral, so what bends beyond a parabola is motion, and the velocity must show it.
Each degree of that bend is weighed by its own doubt: a gyro's straying drowns the slow ones, and a
velocity's noise the quick ones.
"""

from collections import deque
from functools import cache

import numpy as np
from numpy.typing import NDArray

from quat_node.core._fusion.builtin.model import G
from quat_node.core._fusion.builtin.state import Array, skew
from quat_node.core._fusion.builtin.strapdown import Span
from quat_node.core._fusion.builtin.velocity import Reading
from quat_node.core._fusion.builtin.verdict import MOST_FRAILTY, Evidence

# The window has rows this many seconds apart.
_STEP, _FEWEST, _MOST = 0.25, 10, 32
# What a right velocity may miss in one degree: in m/s, as a share of the speed, in metres of the
# sensor's position, and in seconds of lag.
_LEAST, _SHARE, _MISPLACED, _LAG = 0.01, 0.001, 0.5, 0.1
# The weight of a degree that shows no motion.
_IDLE = 0.05
# A degree needs this many rows. A gyro's straying is all but gone after the first few degrees.
_ROWS_A_DEGREE, _SLOW = 2.5, 4
_DEGREES = np.arange(3.0, _MOST)
# The mean square in each degree of a unit random walk's integral, on two axes over one second.
_STRAYS = 0.75 / np.prod([2.0 * _DEGREES + offset for offset in (-3, -1, 3, 5)], axis=0)


@cache
def _bends(count: int) -> Array:
    """Return the polynomials of degrees 3 and up, as rows that give RMS amplitudes."""
    x = np.linspace(-1.0, 1.0, count)
    rows = [np.full(count, count**-0.5)]
    for _ in range(int(count / _ROWS_A_DEGREE)):
        row = rows[-1] * x
        row -= np.dot(np.dot(rows, row), rows)
        rows.append(row / row.dot(row) ** 0.5)
    return np.array([row / count**0.5 for row in rows[3:]])


class Witness:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._rows: deque[Array] = deque(maxlen=_MOST)
        self._shakes: deque[float] = deque(maxlen=_MOST)
        self._shake = 0.0
        # The accelerometer's integral had no bias been subtracted, and what each axis of a bias
        # adds to it; then the rates of those that come from a bias.
        self._integrals = self._leans = np.zeros((4, 3))
        self._last: tuple[float, Array] | None = None
        self._due = self._looked = 0.0

    def follow(self, span: Span, up: Array) -> None:
        lean = span.axes.T.dot(skew(up * span.seconds))
        change = np.concatenate((span.bias.dot(lean)[None], lean))
        self._integrals = self._integrals + (self._leans + 0.5 * change) * span.seconds
        self._integrals[0] += span.gained
        self._leans = self._leans + change
        self._shake = max(self._shake, span.shake)

    def hear(self, now: float, reading: Reading, to_level: Array) -> bool:
        """Take a reading; return whether there is enough that is new for a `look`."""
        time = now - reading.age
        if self._last is not None and time - self._due > _STEP * _MOST:
            self.forget()
            return False
        if time < self._due:
            return False
        then = self._integrals - self._leans * reading.age
        then[0] -= reading.gained
        # How a sensor a metre from where it is said to be would move.
        swing = reading.axes.dot(skew(reading.rate).sum(axis=1))
        row = np.concatenate((then, (reading.velocity, reading.sent.dot(to_level), swing)))
        if self._last is None:
            self._due = time + _STEP
        else:
            before, old = self._last
            while self._due <= time:
                self._rows.append(old + (row - old) * ((self._due - before) / (time - before)))
                self._shakes.append(self._shake)
                self._due += _STEP
        self._last, self._shake = (time, row), 0.0
        if len(self._rows) < _FEWEST or time < self._looked + 2.0 * _STEP:
            return False
        self._looked = time
        return True

    def look(
        self, to_level: Array, bias: Array, bias_covariance: Array, speed: float, scatter: float
    ) -> Evidence:
        count = len(self._rows)
        basis, rows = _bends(count), np.array(self._rows)
        # The level part of each vector, as a complex number.
        bends = basis.dot(rows.dot(to_level[0])) + 1j * basis.dot(rows.dot(to_level[1]))
        raw, by_bias = bends[:, 0], bends[:, 1:4]
        sent, as_world, swing = bends.T[4:]
        felt, seconds = raw - by_bias.dot(bias), count * _STEP
        shaken = _STRAYS[: len(basis)] * (G**2 * seconds**3 * sum(self._shakes) / count)
        # The third difference of white noise has twenty times its variance.
        rough = np.diff(rows[:, 0] - rows[:, 4], 3, axis=0).dot(to_level[:2].T)
        noise = max(2.0 * scatter, float(np.vdot(rough, rough)) / (20.0 * len(rough))) / count
        power = 0.5 * (_squares(felt) + _squares(sent))
        doubt = _MISPLACED**2 * _squares(swing) + MOST_FRAILTY * shaken
        doubt += (by_bias.dot(bias_covariance) * by_bias.conj()).real.sum(axis=1)
        doubt += power * (_DEGREES[: len(basis)] * (2.0 * _LAG / seconds)) ** 2
        doubt += _LEAST**2 + (_SHARE * speed) ** 2 + 3.0 * noise
        weight = _IDLE + power / (power + doubt)
        series = np.array((felt, raw, sent, as_world)) * np.sqrt(weight / doubt)
        strayed = _strayed(_squares(felt - sent).tolist(), noise)
        return Evidence(series, float(weight.sum()), strayed, float(shaken.sum()))


def _squares(values: NDArray[np.complex128]) -> Array:
    return (values * values.conj()).real


def _strayed(misses: list[float], noise: float) -> float:
    """Return what the gyro has missed. An odometer's errors show in the quick degrees as well."""
    slow, quick = misses[:_SLOW], misses[_SLOW:]
    return sum(slow) - len(slow) * max(noise, 2.0 * sum(quick) / max(len(quick), 1))
