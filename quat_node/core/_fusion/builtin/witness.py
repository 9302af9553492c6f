"""Tells whether a velocity describes the motion that the IMU feels, and if not, how it differs.

It trusts no estimate. Over a window, a wrong tilt or gyro bias adds only a parabola to the
accelerometer's integral, so what bends beyond a parabola is motion, and the velocity must show it.
"""

from cmath import phase
from collections import deque
from functools import cache
from math import degrees

import numpy as np

from quat_node.core._fusion.builtin.model import G
from quat_node.core._fusion.builtin.state import Array, skew
from quat_node.core._fusion.builtin.strapdown import Span
from quat_node.core._fusion.builtin.velocity import Reading

_STEP, _FEWEST, _MOST = 0.25, 10, 32
_FELT, _SENT, _AS_WORLD, _BIAS, _RATE = range(5)
F0, FV, FL, FQ, KEEP = 0.02, 0.002, 0.5, 1.0, 0.8


@cache
def _bends(count: int) -> Array:
    """Return the polynomials of degrees 3 and up, as rows that give RMS amplitudes."""
    x = np.linspace(-1.0, 1.0, count)
    rows = [np.full(count, count**-0.5)]
    for _ in range(max(count // 5, 3)):
        row = rows[-1] * x
        row -= np.dot(np.dot(rows, row), rows)
        rows.append(row / row.dot(row) ** 0.5)
    return np.array([row / count**0.5 for row in rows[3:]])


class Witness:
    def __init__(self) -> None:
        # Why the velocity is wrong; it stands until the velocity is seen to be right.
        self.fault = ""
        self.proven = False
        self._rows: deque[Array] = deque(maxlen=_MOST)
        self._noises: deque[float] = deque(maxlen=_MOST)
        self._sums = np.zeros((5, 5), dtype=complex)
        self._floor = 0.0
        self.forget()

    def forget(self) -> None:
        """Start a new window."""
        self._rows.clear()
        self._gained = self._leaned = self._lean = np.zeros(3)
        self._noise = 0.0
        self._last: tuple[float, Array] | None = None
        self._due = self._looked = 0.0

    def follow(self, span: Span, up: Array, guessed_bias: Array | None, gyro_noise: float) -> None:
        self._gained = self._gained + span.gained
        self._noise = max(self._noise, gyro_noise)
        if guessed_bias is not None:
            # What the accelerometer's integral would hold besides, had no bias been subtracted.
            self._lean = self._lean - skew(up).dot(span.axes.dot(guessed_bias)) * span.seconds
            self._leaned = self._leaned + self._lean * span.seconds

    def hear(self, now: float, reading: Reading, to_world: Array) -> None:
        time = now - reading.age
        if self._last is not None and not self._due - time > -_STEP * _MOST:
            self.forget()
        if time < self._due:
            return
        row = np.array(
            (
                self._gained - reading.gained,
                reading.velocity,
                reading.sent.dot(to_world),
                self._leaned - self._lean * reading.age,
                reading.axes.dot(
                    skew(reading.rate).dot(
                        reading.axes.T.dot(to_world[0] + to_world[1] + to_world[2])
                    )
                ),
            )
        )
        if self._last is None:
            self._due = time + _STEP
        else:
            then, before = self._last
            while self._due <= time:
                self._rows.append(before + (row - before) * ((self._due - then) / (time - then)))
                self._noises.append(self._noise)
                self._due += _STEP
        self._last, self._noise = (time, row), 0.0
        if len(self._rows) >= _FEWEST and time >= self._looked + 2.0 * _STEP:
            self._looked = time
            self._look(to_world[0] + 1j * to_world[1], float(reading.sent.dot(reading.sent)))

    def _look(self, level: Array, square_speed: float) -> None:
        count = len(self._rows)
        bends = _bends(count).dot(np.array(self._rows).dot(level))
        products = bends.T.dot(bends.conj())
        floor = F0**2 + FV**2 * square_speed + FL**2 * products[_RATE, _RATE].real
        floor += FQ * G**2 * sum(self._noises) / len(self._noises) * (count * _STEP) ** 3 / 1000.0
        self._sums = KEEP * self._sums + products
        self._floor = KEEP * self._floor + floor
        self._judge(self._sums.tolist(), self._floor)

    def _judge(self, sums: list[list[complex]], floor: float) -> None:
        felt, sent, both = sums[_FELT][_FELT].real, sums[_SENT][_SENT].real, sums[_FELT][_SENT]
        missed = felt + sent - 2.0 * both.real
        raw = felt + sums[_BIAS][_BIAS].real + 2.0 * sums[_FELT][_BIAS].real
        raw_reversed = raw + sent + 2.0 * (both + sums[_BIAS][_SENT]).real
        self.dbg = (felt**0.5, sent**0.5, abs(missed) ** 0.5, floor**0.5)
        if sent > 4.0 * floor and raw_reversed < 0.1 * sent:
            self._blame("its sign is reversed")
        elif missed > 0.5 * felt + 2.0 * floor:
            self._blame(_likeness(sums))
        elif felt > 2.0 * floor and missed < 0.2 * felt:
            self.fault, self.proven = "", True
        elif self.fault == _UNEXPLAINED and missed < floor:
            self.fault = ""

    def _blame(self, fault: str) -> None:
        if fault != _UNEXPLAINED or not self.fault:
            self.fault = fault
        self.proven = False


_UNEXPLAINED = (
    "it does not match the accelerometer: are the wheels slipping, or is it in the world's axes?"
)


def _likeness(sums: list[list[complex]]) -> str:
    """Name the mistake that would explain the difference."""
    felt, sent, world = (sums[i][i].real + 1e-12 for i in (_FELT, _SENT, _AS_WORLD))
    if sent < 0.02 * felt:
        return "it stays the same while the IMU feels it change"
    fit, world_fit = (
        abs(sums[_FELT][i]) ** 2 / felt / size for i, size in ((_SENT, sent), (_AS_WORLD, world))
    )
    if world_fit > 0.8 and 1.0 - world_fit < 0.5 * (1.0 - fit) and 0.5 < world / felt < 2.0:
        return "it is in the world's axes, and must be in the body's"
    if fit > 0.7:
        factor = sums[_FELT][_SENT] / sent
        angle = degrees(phase(factor))
        if abs(angle) > 155.0:
            return "its sign is reversed"
        if abs(angle) > 25.0 and 0.6 < abs(factor) < 1.6:
            return (
                f"the IMU feels the motion {angle:.0f} degrees to the left of it; "
                "check mount_yaw, and that it is not in the world's axes"
            )
        if abs(angle) < 25.0:
            return (
                f"it changes {1.0 / abs(factor):.2g} times as much as the IMU feels; "
                "check its unit, and whether the wheels slip"
            )
    return _UNEXPLAINED
