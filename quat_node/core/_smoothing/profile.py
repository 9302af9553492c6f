"""Plans a motion of a 3-vector, within bounds on the lengths of its derivatives.

A plan has three parts: change to a cruise velocity, cruise, and brake to rest on the target.
From rest that is the time-optimal S-curve along a straight line.

The change lets the present acceleration decay at full jerk, and adds a pulse along the line
from the coasting velocity (where the decay alone would end) to the cruise velocity. Velocity
then stays in the triangle of present, coasting and cruise velocity, and so within its bound.
"""

from collections.abc import Callable
from math import dist, hypot, sqrt
from typing import NamedTuple

from quat_node._algebra import ZERO, Vec3, dot, plus, scaled

# (seconds, acceleration at the end); the acceleration is linear in between.
Segment = tuple[float, Vec3]
_Pulse = list[tuple[float, float]]


class Limits(NamedTuple):
    speed: float
    acceleration: float
    jerk: float


class Plan(NamedTuple):
    change: list[Segment]
    rest: list[Segment]


def coasting_velocity(velocity: Vec3, acceleration: Vec3, jerk: float) -> Vec3:
    return plus(velocity, acceleration, 0.5 * hypot(*acceleration) / jerk)


def change_seconds(speed: float, limits: Limits) -> float:
    """Return the time to gain or lose `speed`, from no acceleration to none."""
    _, acceleration, jerk = limits
    if speed * jerk < acceleration * acceleration:
        return 2.0 * sqrt(speed / jerk)
    return speed / acceleration + acceleration / jerk


def speed_to_cover(distance: float, seconds: float, limits: Limits) -> float:
    """Return the speed that covers `distance` when held for `seconds`, then braked."""
    _, acceleration, jerk = limits
    ramp = acceleration / jerk
    if distance > acceleration * ramp * (seconds + ramp):
        b = seconds + 0.5 * ramp
        return 2.0 * distance / (b + sqrt(b * b + 2.0 * distance / acceleration))
    if distance < 1e-200:
        return 0.0
    # The brake never reaches full strength: jerk y^3 + jerk seconds y^2 = distance, with y the
    # length of one ramp. Newton's method falls to that root from above.
    y = float((distance / jerk) ** (1.0 / 3.0))
    if seconds > 0.0:
        y = min(y, sqrt(distance / (jerk * seconds)))
    for _ in range(6):
        y -= (y * y * (y + seconds) - distance / jerk) / (y * (3.0 * y + 2.0 * seconds))
    return jerk * y * y


def plan_stop(velocity: Vec3, acceleration: Vec3, limits: Limits) -> Plan:
    return Plan(_Start(velocity, acceleration, limits).change_to(ZERO)[0], [])


def plan_cruise(
    cruise: Vec3, seconds: float, velocity: Vec3, acceleration: Vec3, limits: Limits
) -> list[Segment]:
    """Plan to reach the velocity `cruise`, keep it for `seconds`, and brake."""
    change = _Start(velocity, acceleration, limits).change_to(cruise)[0]
    return [*change, (seconds, ZERO), *plan_stop(cruise, ZERO, limits).change]


def plan_move(error: Vec3, velocity: Vec3, acceleration: Vec3, limits: Limits) -> Plan:
    """Plan to come to rest `error` away. Off a straight line it may miss a little."""
    start = _Start(velocity, acceleration, limits)
    reach = plus(error, acceleration, start.decay**2 / 6.0)
    # How far the pulse may overlap the decay depends on its direction, so guess and correct.
    cruise, capped = start.solve(reach, 1.0)
    if start.decay and (alignment := start.alignment(cruise)) < 0.999:
        cruise, capped = start.solve(reach, alignment)
    change, before, after = start.change_to(cruise)
    speed = hypot(*cruise)
    if speed == 0.0:
        return Plan(change, [])
    rest = _Start(cruise, ZERO, limits).change_to(ZERO)[0]
    if capped:
        ahead = dot(plus(reach, start.coast, -before), cruise) / speed
        seconds = ahead / speed - after - 0.5 * change_seconds(speed, limits)
        if seconds > 0.0:
            rest.insert(0, (seconds, ZERO))
    return Plan(change, rest)


class _Start:
    """The state that a change of velocity starts from."""

    def __init__(self, velocity: Vec3, acceleration: Vec3, limits: Limits) -> None:
        self._limits = limits
        self._acceleration = acceleration
        self._strength = hypot(*acceleration)
        self.decay = self._strength / limits.jerk
        self.coast = coasting_velocity(velocity, acceleration, limits.jerk)

    def alignment(self, cruise: Vec3) -> float:
        """Return the cosine between the acceleration and the pulse, or 0 if they oppose."""
        needed = plus(cruise, self.coast, -1.0)
        lengths = hypot(*needed) * self._strength
        return min(max(dot(needed, self._acceleration) / lengths, 0.0), 1.0) if lengths else 0.0

    def change_to(self, cruise: Vec3) -> tuple[list[Segment], float, float]:
        """Return the segments, and the seconds before and after the pulse's centroid."""
        needed = plus(cruise, self.coast, -1.0)
        size = hypot(*needed)
        pulse = self._pulse(size, self.alignment(cruise))
        segments, decay = [], self.decay
        for seconds, level in pulse:
            decay -= seconds
            if seconds > 0.0:
                end = scaled(needed, level / size) if level else ZERO
                if decay > 1e-12 * self.decay > 0.0:
                    end = plus(end, self._acceleration, decay / self.decay)
                segments.append((seconds, end))
        return segments, *_centroid(pulse)

    def solve(self, reach: Vec3, alignment: float) -> tuple[Vec3, bool]:
        """Find the cruise velocity, and whether the speed limit holds it back.

        As far as distance goes, the pulse acts at its centroid. So a pulse's size gives a
        cruise velocity, and the right size is the one that this velocity asks for.
        """
        limits, coast = self._limits, self.coast
        cruise, capped = ZERO, False

        def excess(root: float) -> float:
            nonlocal cruise, capped
            size = root * root
            if self.decay and alignment:
                before, after = _centroid(self._pulse(size, alignment))
            else:
                after = 0.5 * change_seconds(size, limits)
                before = self.decay + after
            left = plus(reach, coast, -before)
            distance = hypot(*left)
            speed = speed_to_cover(distance, after, limits)
            capped = speed >= limits.speed
            cruise = scaled(left, min(speed, limits.speed) / distance) if distance else ZERO
            return size - dist(cruise, coast)

        _find_root(excess, hypot(*coast))
        return cruise, capped

    def _pulse(self, size: float, alignment: float) -> _Pulse:
        """Return the quickest pulse of area `size`, as (seconds, level at the end)."""
        _, limit, jerk = self._limits
        decay = self.decay
        # At this slope the pulse's jerk and the decay's still add up to the limit.
        slope = 2.0 * jerk * alignment if self._strength <= limit * (1.0 + 1e-12) else 0.0
        if size == 0.0 or decay == 0.0 or slope < 1e-6 * jerk:
            return [(decay, 0.0), *_finish(size, 0.0, limit, jerk)]
        # From the knee on, the sum is at the acceleration limit.
        headroom = max(limit - self._strength, 0.0)
        knee_time = min(headroom / (slope - jerk), decay) if slope > jerk else decay
        knee = slope * knee_time
        left = decay - knee_time
        if size <= knee * (0.5 * knee_time + left + 0.5 * knee / jerk):
            square = decay * decay + 2.0 * size * (1.0 / jerk - 1.0 / slope)
            peak = 2.0 * size / (decay + sqrt(max(square, 0.0)))
            return [(peak / slope, peak), (decay - peak / slope, peak), (peak / jerk, 0.0)]
        top = knee + jerk * left
        area = 0.5 * (knee * knee_time + (knee + top) * left)
        if size >= area + 0.5 * top * top / jerk:
            return [(knee_time, knee), (left, top), *_finish(size - area, top, limit, jerk)]
        peak = (size - 0.5 * knee * (knee_time - knee / jerk)) / (left + knee / jerk)
        rise = (peak - knee) / jerk
        return [(knee_time, knee), (rise, peak), (left - rise, peak), (peak / jerk, 0.0)]


def _finish(area: float, level: float, limit: float, jerk: float) -> _Pulse:
    """Rise from `level`, hold at the limit if need be, and fall, covering `area`."""
    peak = sqrt(area * jerk + 0.5 * level * level)
    if peak <= limit:
        return [((peak - level) / jerk, peak), (peak / jerk, 0.0)]
    hold = (area - (limit * limit - 0.5 * level * level) / jerk) / limit
    return [((limit - level) / jerk, limit), (hold, limit), (limit / jerk, 0.0)]


def _centroid(pulse: _Pulse) -> tuple[float, float]:
    time = level = area = moment = 0.0
    for seconds, end in pulse:
        piece = 0.5 * (level + end) * seconds
        area += piece
        moment += piece * time + seconds * seconds * (level + 2.0 * end) / 6.0
        time, level = time + seconds, end
    before = moment / area if area else time
    return before, time - before


def _find_root(function: Callable[[float], float], speed: float) -> None:
    """Leave `function` last called at a root; it is at most 0 at 0, and grows like a square."""
    low, at_low = 0.0, function(0.0)
    if -at_low <= 1e-15 * speed:
        return
    high = sqrt(-at_low)
    at_high = function(high)
    while at_high < -1e-15 * (speed + high * high):
        low, at_low, high = high, at_high, 2.0 * high
        at_high = function(high)
    # False position, with Anderson and Bjorck's cure for an end that never moves.
    for _ in range(60):
        if abs(at_high) <= 2e-15 * (speed + high * high) or at_high == at_low:
            return
        guess = high - at_high * (high - low) / (at_high - at_low)
        if guess == high:
            return
        at_guess = function(guess)
        if at_guess * at_high < 0.0:
            low, at_low = high, at_high
        else:
            at_low *= max(1.0 - at_guess / at_high, 0.1) if abs(at_guess) < abs(at_high) else 0.5
        high, at_high = guess, at_guess
