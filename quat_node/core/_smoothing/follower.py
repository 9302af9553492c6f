"""Carries out plans in continuous time, for an orientation or for a position.

Since a tick only samples the plan, its length has no effect on the limits.
"""

from __future__ import annotations

from math import hypot
from typing import Generic, TypeVar

from quat_node._algebra import (
    ZERO,
    Quat,
    Vec3,
    conjugate,
    cross,
    from_rotation_vector,
    multiply,
    plus,
    same_side,
    scaled,
    to_rotation_vector,
    unit,
)
from quat_node.core._smoothing.profile import (
    Limits,
    Segment,
    change_seconds,
    coasting_velocity,
    plan_move,
    plan_stop,
    speed_to_cover,
)
from quat_node.core._smoothing.steering import Quarry, plan_chase

T = TypeVar("T", Quat, Vec3)

# What stands in for "no limit": too large to see, small enough to compute with.
UNLIMITED = Limits(1e6, 1e9, 1e15)
# After this many corrections a plan runs to rest, from where the way is straight.
_CORRECTIONS = 6


class Follower(Generic[T]):
    """The value is `_origin` moved by `_offset`, which keeps small steps exact."""

    def __init__(self, value: T, limits: Limits) -> None:
        self.velocity = self._acceleration = self._offset = ZERO
        self._origin: T = value
        self._target: T | None = None
        self.limits = limits
        self._hold = 0.0
        self._cap = self._ceiling = limits.speed
        self._segments: list[Segment] = []
        self._after_change = 0
        self._corrections = 0
        self._replan = self._chasing = False

    @property
    def idle(self) -> bool:
        return not self._segments and not self._replan

    def value(self) -> T:
        raise NotImplementedError

    @staticmethod
    def difference(value: T, earlier: T) -> Vec3:
        raise NotImplementedError

    def error(self, target: T) -> Vec3:
        raise NotImplementedError

    def _arrive(self, target: T, error: float) -> bool:
        """Land exactly on the target, if only rounding is left."""
        raise NotImplementedError

    def set_limits(self, limits: Limits) -> None:
        if limits != self.limits:
            if self._chasing:
                # The new limits may need the running plan for a while, so it must end at rest.
                self.aim(None)
                self._plan()
            self.limits = limits
            if not self.idle:
                self._request()

    def aim(self, target: T | None, hold: float = 0.0) -> None:
        """Head for `target`, or brake if it is None.

        With `hold`, go no faster than a speed that can be kept for that many seconds.
        """
        if target != self._target or self._chasing or (hold != self._hold and not self.idle):
            self._target, self._hold, self._chasing = target, hold, False
            self._request()

    def chase(self, quarry: Quarry, seconds: float, quickness: float, lag: float) -> None:
        """Steer for a moving point; call this or `aim` again within the plan's horizon."""
        self._target, self._chasing = None, True
        if self._take_over():
            state = (self.velocity, self._acceleration)
            self._segments = plan_chase(quarry, state, self.limits, seconds, quickness, lag)[::-1]

    def halt(self) -> None:
        """Be at rest here and now, and start for the target again."""
        self.velocity = self._acceleration = ZERO
        self._segments = []
        self._request()

    def stopping_seconds(self) -> float:
        plan = plan_stop(self.velocity, self._carried(), self.limits)
        return sum(seconds for seconds, _ in plan.change)

    def start_from_rest(self) -> float | None:
        """Plan now, and return the move's length in seconds; None if already moving."""
        if self._segments:
            return None
        if self._replan:
            self._plan()
        return sum(seconds for seconds, _ in self._segments)

    def stretch(self, factor: float) -> None:
        """Slow down a move that has not begun."""
        k = 1.0 / (factor * factor)
        self._segments = [(seconds * factor, scaled(end, k)) for seconds, end in self._segments]

    def advance(self, seconds: float) -> None:
        if self._replan:
            self._plan()
        segments = self._segments
        if not segments:
            return
        px, py, pz = self._offset
        vx, vy, vz = self.velocity
        ax, ay, az = self._acceleration
        while segments and seconds > 0.0:
            length, end = segments[-1]
            bx, by, bz = end
            if seconds < length:
                h, k = seconds, seconds / length
                bx, by, bz = ax + k * (bx - ax), ay + k * (by - ay), az + k * (bz - az)
                segments[-1] = (length - seconds, end)
            else:
                h = length
                segments.pop()
            seconds -= h
            half, sixth = 0.5 * h, h / 6.0
            px += h * (vx + sixth * (ax + ax + bx))
            py += h * (vy + sixth * (ay + ay + by))
            pz += h * (vz + sixth * (az + az + bz))
            vx, vy, vz = vx + half * (ax + bx), vy + half * (ay + by), vz + half * (az + bz)
            ax, ay, az = bx, by, bz
        self._offset, self.velocity, self._acceleration = (px, py, pz), (vx, vy, vz), (ax, ay, az)
        if not segments:
            self.velocity = self._acceleration = ZERO
            target = self._target
            self._replan = target is not None and not self._arrive(
                target, hypot(*self.error(target))
            )
        elif len(segments) <= self._after_change:
            self._after_change = 0
            self._corrections -= 1
            self._replan = True

    def _request(self) -> None:
        self._replan = True
        self._corrections = _CORRECTIONS
        self._cap = 0.0

    def _carried(self) -> Vec3:
        """Return the acceleration that a new plan must start from."""
        return ZERO if self.limits.jerk == UNLIMITED.jerk else self._acceleration

    def _take_over(self) -> bool:
        """Get ready for a new plan, unless only the running one can keep the speed limit."""
        limits, velocity, acceleration = self.limits, self.velocity, self._carried()
        coasting = hypot(*coasting_velocity(velocity, acceleration, limits.jerk))
        if self._segments and coasting > max(self._ceiling, limits.speed) * (1.0 + 1e-12):
            return False
        self._replan, self._after_change, self._acceleration = False, 0, acceleration
        self._ceiling = max(limits.speed, coasting, hypot(*velocity))
        return True

    def _plan(self) -> None:
        # If it must wait, the next step asks again.
        if not self._take_over():
            return
        limits, velocity, acceleration = self.limits, self.velocity, self._acceleration
        if self._target is None:
            plan = plan_stop(velocity, acceleration, limits)
        else:
            error = self.error(self._target)
            if not self._segments and self._arrive(self._target, hypot(*error)):
                return
            self._cap = self._cap or self._steady_speed(error)
            plan = plan_move(error, velocity, acceleration, limits._replace(speed=self._cap))
            # Turns about different axes do not add up like vectors, so look again afterwards.
            bend = hypot(*cross(error, velocity)) + hypot(*cross(error, acceleration))
            if bend > 1e-12 * hypot(*error) and self._corrections > 0:
                self._after_change = len(plan.rest)
        # Last first, so that a finished one pops off the end.
        self._segments = (plan.change + plan.rest)[::-1]
        if not self._segments:
            self.velocity = self._acceleration = ZERO

    def _steady_speed(self, error: Vec3) -> float:
        limits = self.limits
        if not self._hold:
            return limits.speed
        braking = 0.5 * change_seconds(hypot(*self.velocity), limits)
        distance = max(hypot(*error), hypot(*plus(error, self.velocity, -braking)))
        return min(speed_to_cover(distance, self._hold, limits), limits.speed) or limits.speed


class Turning(Follower[Quat]):
    """Rates are about the fixed axes of the setpoint's frame."""

    def value(self) -> Quat:
        if self._offset is ZERO:
            return self._origin
        return unit(multiply(from_rotation_vector(self._offset), self._origin))

    def end_tick(self) -> Quat:
        """One turn a tick makes the output's finite differences exactly the planned means."""
        self._origin, self._offset = self.value(), ZERO
        return self._origin

    @staticmethod
    def difference(value: Quat, earlier: Quat) -> Vec3:
        return to_rotation_vector(multiply(value, conjugate(earlier)))

    def error(self, target: Quat) -> Vec3:
        return self.difference(target, self.value())

    def _arrive(self, target: Quat, error: float) -> bool:
        if error <= 1e-12:
            self._origin, self._offset = same_side(target, self.value()), ZERO
        return error <= 1e-12


class Moving(Follower[Vec3]):
    def value(self) -> Vec3:
        return self._origin if self._offset is ZERO else plus(self._origin, self._offset)

    @staticmethod
    def difference(value: Vec3, earlier: Vec3) -> Vec3:
        return plus(value, earlier, -1.0)

    def error(self, target: Vec3) -> Vec3:
        return plus(plus(target, self._origin, -1.0), self._offset, -1.0)

    def _arrive(self, target: Vec3, error: float) -> bool:
        arrived = error <= 1e-12 * max(1.0, hypot(*self._offset))
        if arrived:
            self._origin, self._offset = target, ZERO
        return arrived


def arrive_together(turning: Turning, moving: Moving) -> None:
    """If both start from rest, slow the quicker one down to the other's time."""
    turn, move = turning.start_from_rest(), moving.start_from_rest()
    if turn and move:
        (turning if turn < move else moving).stretch(max(turn, move) / min(turn, move))
