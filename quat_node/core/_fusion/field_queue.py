"""Brings a magnetometer's samples onto the IMU's time, whatever their rate and delay."""

from collections import deque
from math import hypot, inf

from quat_node._algebra import Vec3, from_rotation_vector, rotate
from quat_node.core._stream.samples import SECOND

_FRESH_SECONDS = 5.0


class FieldQueue:
    def __init__(self) -> None:
        self.waiting: deque[tuple[int, Vec3]] = deque(maxlen=1000)
        self.count = 0
        # Zero until it is learned.
        self.period = 0.0
        self._time = -inf

    def add(self, stamp: int, field: Vec3) -> None:
        if 1e-12 < hypot(*field) < inf:
            self.waiting.append((stamp, field))

    def is_fresh(self, time: float) -> bool:
        return time - self._time < _FRESH_SECONDS

    def take(self, stamp: int, time: float, period: float, gyro: Vec3) -> Vec3 | None:
        """Return the latest field that is due at the IMU's sample, as it would read there."""
        waiting, due = self.waiting, None
        # One that is over a second ahead is on another clock, and counts as current.
        while waiting and not 0.5 * period * SECOND < waiting[0][0] - stamp < SECOND:
            due = waiting.popleft()
        if due is None:
            return None
        field_stamp, field = due
        age = period * round((stamp - field_stamp) / SECOND / period)
        if 0.0 < age < 0.5:
            x, y, z = gyro
            field = rotate(from_rotation_vector((-age * x, -age * y, -age * z)), field)
        interval, self._time = time - self._time, time
        if interval < _FRESH_SECONDS:
            self.period += (max(interval, period) - self.period) / min(max(self.count, 1), 200)
        self.count += 1
        return field
