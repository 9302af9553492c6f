"""How fast the body moves, as far as an accelerometer can tell without an attitude.

A parabola is tracked along the accelerometer's integral. It takes up gravity and the gyro's
drift, and what it misses is velocity. The estimate's own velocity would not do: a wrong tilt
would pass for lively motion, and so never be corrected.
"""

from math import exp

import numpy as np

from quat_node.core._fusion.builtin.state import Array, skew
from quat_node.core._fusion.builtin.strapdown import Span

# In rad/s: hands, robots and drones change their velocity faster than this, and gyros drift slower.
_BANDWIDTH = 0.4
# Seconds: for which a velocity holds to count as lasting, and over which squares are averaged.
_LASTING, _MEMORY = 1.5, 10.0
# Until it is measured, the velocity is about half a metre a second; that guess weighs as 3 s.
_FIRST_SQUARE, _FIRST_SECONDS = 0.3, 3.0
# More comes from a blow or a bad reading, and would take minutes to forget.
_MOST_SQUARE = 15.0**2
# The velocity's square for each of a multirotor's jerk, in s^4, and at most; for how many seconds a
# parabola can hide it; and its memory.
_SWAY_TO_SQUARE, _MOST_HIDDEN, _HIDING, _HIDDEN_MEMORY = 4.0, 100.0, 6.0, 5.0


class Liveliness:
    def __init__(self) -> None:
        # The mean squares of the velocity, and of its lasting part.
        self.square = self.lasting_square = _FIRST_SQUARE
        # The accelerometer's reading over the last seconds, in the gyro frame.
        self.force: Array = np.zeros(3)
        self._jerk = self._missed = self._lasting = self._bias = self.force
        # In the sensor's axes.
        self._mean_gyro = self._felt = self.force
        # And the square that the parabola may still be hiding.
        self.hidden_square = 0.0
        self._time = self._sway = self._slide = 0.0
        self._rested = False

    @property
    def settled(self) -> bool:
        return self._time > _FIRST_SECONDS

    def update(self, span: Span, resting: bool) -> None:
        self._rested |= resting
        seconds = span.seconds
        if not self._time:
            self.force, self._bias, self._time = span.gained / seconds, span.bias, seconds
            self._mean_gyro, self._felt = span.gyro, self.force.dot(span.axes)
            return
        self._time += seconds
        # Another bias turns the gyro frame at another rate.
        jerk = self._jerk + skew(self.force).dot(span.axes.dot(span.bias - self._bias))
        missed = self._missed + span.gained - (self.force + jerk * (0.5 * seconds)) * seconds
        to_velocity, to_force, to_jerk = _gains(self._time, seconds)
        self.force = self.force + jerk * seconds + to_force * missed
        self._jerk, self._bias = jerk + to_jerk * missed, span.bias
        self._missed = (1.0 - to_velocity) * missed
        self._lasting = self._missed + (self._lasting - self._missed) * exp(-seconds / _LASTING)
        self.hidden_square *= exp(-seconds / _HIDDEN_MEMORY)
        if self._time < _HIDING and not self._rested:
            self._suspect(span)
        k = 1.0 - exp(-seconds / min(_MEMORY, self._time + _FIRST_SECONDS))
        self.square += k * (min(float(missed.dot(self._missed)), _MOST_SQUARE) - self.square)
        self.lasting_square += k * (
            min(float(self._lasting.dot(self._lasting)), _MOST_SQUARE) - self.lasting_square
        )

    def _suspect(self, span: Span) -> None:
        """At first, a multirotor's lean looks just like a gyro's bias, except that it varies.

        Its force stays put in the sensor's axes, while a hand's tilt makes gravity slide there.
        """
        weight, change = span.seconds / self._time, span.gyro - self._mean_gyro
        self._mean_gyro = self._mean_gyro + change * weight
        before, self._felt = self._felt, span.gained.dot(span.axes) / span.seconds
        sway = skew(self._felt).dot(change)
        slide = (self._felt - before) / span.seconds
        self._sway += (float(sway.dot(sway)) - self._sway) * weight
        self._slide += (float(slide.dot(slide)) - self._slide) * weight
        share = self._sway / (self._sway + self._slide + 1e-9)
        hidden = min(_SWAY_TO_SQUARE * self._sway, _MOST_HIDDEN) * share**2
        self.hidden_square = max(self.hidden_square, hidden)


def _gains(time: float, seconds: float) -> tuple[float, float, float]:
    """Return those of a least-squares fit, until its memory is as long as a Butterworth's."""
    n, w = time / seconds, min(_BANDWIDTH * seconds, 0.3)
    size = (n + 1.0) * (n + 2.0) * (n + 3.0)
    return (
        max(3.0 * (3.0 * n * n + 3.0 * n + 2.0) / size, 2.0 * w),
        max(18.0 * (2.0 * n + 1.0) / size, 2.0 * w * w) / seconds,
        max(60.0 / size, w**3) / seconds**2,
    )
