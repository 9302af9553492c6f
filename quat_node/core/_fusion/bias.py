"""What steady readings say of the gyro's bias.

Gravity proves the level part of a steady reading to be bias. The vertical part may be a turn: a
magnetometer decides that, or else the bias nearer zero is taken.
"""

from math import dist, exp, hypot, inf, radians, sqrt
from typing import NamedTuple

from quat_node._algebra import ZERO, Vec3, dot, lerp, plus
from quat_node.core._imu.rest import BLOCK_SECONDS, MAX_BIAS, USUAL_BIAS, VERTICAL_TO_LEVEL, Reading

# No bias is steadier than the first. It wanders by the second in the root of a second.
_FINEST, _WANDER = radians(0.01), radians(0.01)
# A slower turn cannot be told from the wandering of a bias.
_SLOWEST_TURN = radians(0.15)
# A gyro's bias about one axis is ordinary up to the first, and notable beyond the second.
_ORDINARY, _NOTABLE = radians(0.4), radians(1.0)
# A warming gyro changes its bias by less than the slowest turn in this time.
_WARMING_SECONDS = 60.0
# With less of gravity than this, nothing shows which way is up.
_WEIGHTLESS = 0.05
# A rate that sweeps through zero looks steady for less than the first. No slow turn is as steady
# for as long as the second.
_CHANGE_SECONDS, _ENDLESS_SECONDS = 2.5, 300.0


class Measured(NamedTuple):
    value: float
    error: float


class Verdict(NamedTuple):
    """A bias, and the rate of turn that the rest of the reading is."""

    bias: Vec3
    stddev: float
    turn: float = 0.0
    # The vertical part's own standard deviation.
    open: float = 0.0


class SteadyBias:
    def __init__(self) -> None:
        self.at_rest = False
        # The last steady reading was taken for a turn, with nothing to go by.
        self.guessing = False
        # The bias at the last rest, and the one that was given up for it.
        self.known: Vec3 | None = None
        self._former: Vec3 | None = None
        self._variance = inf
        # Its mean over this many seconds of rest, which a turn that creeps in cannot drag along.
        self._anchor, self._anchored = ZERO, 0.0
        # A compass or the user has vouched for it.
        self.proved = False
        # The compass has shown the present steady time to be a turn, and has given the bias.
        self._turning = self._following = False
        # What was known when the present steady time began, and how long that has lasted.
        self._before = (ZERO, inf)
        self._seconds = inf

    def zero(self) -> Verdict:
        """Take it as proved that there is no bias."""
        self.known, self._former, self.proved = ZERO, None, True
        self._variance, self._seconds = (3.0 * _FINEST) ** 2, inf
        self._anchor, self._anchored = ZERO, 0.0
        return Verdict(ZERO, sqrt(self._variance))

    def moving(self, seconds: float) -> None:
        self.at_rest, self._seconds = False, inf
        self._variance += _WANDER**2 * seconds
        self._anchored *= exp(-seconds / (0.2 * _WARMING_SECONDS))

    def judge(
        self, reading: Reading, estimate: Vec3, by_field: Measured | None, gravity: float
    ) -> Verdict | None:
        """`estimate` is the filter's bias, and `by_field` its vertical part by the compass."""
        if reading.seconds < self._seconds:
            self._before = (self.known or ZERO, self._variance)
            self._turning = self._following = False
        self._seconds = reading.seconds
        # A slow tilt hides in the noise of gravity's direction.
        tilting = 3.5 * reading.acceleration_error / (gravity * reading.seconds)
        error = hypot(reading.gyro_error, tilting, _FINEST)
        slack = _SLOWEST_TURN + 4.0 * error + 3.0 * sqrt(self._variance if self.known else 0.0)
        same = self.known is not None and dist(reading.gyro, self._anchor) <= slack
        rested, self.at_rest, self.guessing = self.at_rest, False, False
        if hypot(*reading.level) > MAX_BIAS or hypot(*reading.acceleration) < _WEIGHTLESS * gravity:
            return None
        if not same and reading.is_bend(gravity) and reading.seconds < _ENDLESS_SECONDS:
            return None

        if by_field is not None and not (same and self.proved):
            turn, doubt = reading.vertical - by_field.value, 4.0 * hypot(by_field.error, error)
            if abs(turn) > doubt + _SLOWEST_TURN:
                self._turning = True
                return self._turning_by_field(reading, estimate, by_field, same)
            # The field stands still, and any other reading of the gyro would have moved it.
            other = _ORDINARY if same else reading.vertical - dot(estimate, reading.up)
            if MAX_BIAS > abs(other) > max(abs(turn) + doubt, 4.0 * abs(turn)):
                verdict = self._rest(reading, error, same)
                self.proved, self._turning = True, False
                return verdict._replace(open=0.0)
        if self._turning:
            return None

        if same or self._is_better(reading, slack):
            return self._rest(reading, error, same)
        if self.known is not None:
            self.known, turn = self._anchor, reading.vertical - dot(self._anchor, reading.up)
            return Verdict(self.known, sqrt(self._variance), turn) if rested else None
        self.guessing, turn = True, reading.vertical - dot(estimate, reading.up)
        # Off its axis, a turn's pull leans the apparent vertical.
        bias, stddev = plus(reading.gyro, reading.up, -turn), hypot(error, 0.03 * turn)
        return Verdict(bias, stddev, turn, min(abs(turn), USUAL_BIAS))

    def _is_better(self, reading: Reading, slack: float) -> bool:
        """Tell whether a reading that differs from the known bias is to replace it."""
        known, up = self.known, reading.up
        if known is None:
            return reading.could_be_bias()
        turn = reading.vertical - dot(known, up)
        if reading.seconds < _CHANGE_SECONDS:
            return False
        if dist(reading.gyro, plus(known, up, turn)) > slack + 0.5 * abs(turn):
            # No turn about the vertical explains it, so the known bias is wrong.
            return reading.could_be_bias() or abs(turn) <= slack
        # Most streams start at rest, so the first bias yields only to a clearly smaller one.
        margin = min(hypot(*reading.level), _ORDINARY)
        if abs(reading.vertical) + margin < abs(dot(known, up)) and not self.proved:
            return True
        back = self._former is not None and dist(reading.gyro, self._former) <= slack
        if not (back and not self.proved) and reading.seconds < _ENDLESS_SECONDS:
            return False
        # A gyro that is right on two axes is seldom far off on the third.
        likely = VERTICAL_TO_LEVEL * hypot(*reading.level) + _SLOWEST_TURN
        return reading.could_be_bias() and not abs(dot(known, up)) <= likely < abs(reading.vertical)

    def _rest(self, reading: Reading, error: float, same: bool) -> Verdict:
        if not same:
            self._former, self.proved, self._before = self.known, False, (ZERO, inf)
            self._anchored = 0.0
        before, variance = self._before
        weight = 1.0 / (1.0 + error**2 / (variance + _WANDER**2 * reading.seconds))
        self.known, self._variance = lerp(before, reading.gyro, weight), weight * error**2
        self._anchored = min(self._anchored + BLOCK_SECONDS, _WARMING_SECONDS)
        self._anchor = lerp(self._anchor, self.known, BLOCK_SECONDS / self._anchored)
        self.at_rest = True
        # A bias about the vertical alone may yet prove a turn, so the filter must be free to learn.
        vertical = abs(reading.vertical)
        odd = not self.proved and vertical > max(
            _NOTABLE, VERTICAL_TO_LEVEL * hypot(*reading.level)
        )
        return Verdict(self.known, sqrt(self._variance), 0.0, vertical if odd else 0.0)

    def _turning_by_field(
        self, reading: Reading, estimate: Vec3, by_field: Measured, same: bool
    ) -> Verdict | None:
        if same:
            self.known, self._former, self._variance = None, None, inf
        vertical = dot(estimate, reading.up)
        measured = reading._replace(gyro=plus(reading.level, reading.up, by_field.value))
        differs = abs(vertical - by_field.value) > 3.0 * by_field.error
        if (differs or self._following) and measured.could_be_bias() and not self.proved:
            self.known, self._variance, vertical = None, inf, by_field.value
            self._following = True
        if self.known is not None:
            return None
        turn = reading.vertical - vertical
        return Verdict(plus(reading.gyro, reading.up, -turn), by_field.error, turn)
