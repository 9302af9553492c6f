"""How fast the body moves, as far as an accelerometer can tell without an attitude.

A parabola is tracked along the accelerometer's integral. It takes up gravity and a gyro's drift,
and what it misses is velocity. Judging by the estimate's own velocity would not do: a wrong tilt
would pass for lively motion, and so never be corrected.
"""

from math import exp

import numpy as np

from quat_node.core._fusion.builtin.state import Array
from quat_node.core._fusion.builtin.strapdown import Span

W0, F0, N0, LP, TAU, PEAK = 0.4, 0.3, 1.0, 1.0, 10.0, 0.3


class Liveliness:
    def __init__(self) -> None:
        self.quick = self.slow = F0
        self.force = self._missed = self._jerk = self._lasting = np.zeros(3)
        self._time = self._weight = 0.0
        self._count = 0

    def turn_faster(self, jerk: Array) -> None:
        self._jerk = self._jerk + jerk

    def calm(self) -> None:
        self.quick *= 0.7
        self.slow *= 0.7

    def update(self, span: Span) -> None:
        seconds = span.seconds
        self._time += seconds
        missed = self._missed + span.gained - (self.force + self._jerk * (0.5 * seconds)) * seconds
        self._count += 1
        # The gains of a least-squares fit, until its memory is long enough.
        n = max(self._time / seconds, 1.0)
        size, w = (n + 1.0) * (n + 2.0) * (n + 3.0), min(W0 * seconds, 0.3)
        first = max(3.0 * (3.0 * n * n + 3.0 * n + 2.0) / size, 2.0 * w)
        second = max(18.0 * (2.0 * n + 1.0) / size, 2.0 * w * w) / seconds
        third = max(60.0 / size, w**3) / seconds**2
        if self._count == 1:
            first, second, third = 1.0, 1.0 / seconds, 0.0
        self.force = self.force + self._jerk * seconds + second * missed
        self._jerk = self._jerk + third * missed
        self._missed = (1.0 - first) * missed
        self._lasting = self._lasting + (self._missed - self._lasting) * (1.0 - exp(-seconds / LP))
        k = 1.0 - exp(-seconds / min(TAU, self._time + N0))
        slow = float(self._lasting.dot(self._lasting))
        self.quick += k * (max(1.0 - first, 0.0) * float(missed.dot(missed)) - self.quick)
        self.slow = max(self.slow + k * (slow - self.slow), PEAK * slow)
