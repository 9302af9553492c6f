"""Signs that a vehicle's own acceleration is passing for gravity, whichever filter runs."""

from math import acos, dist, exp, hypot, pi, radians

from quat_node._algebra import (
    ZERO,
    Quat,
    Vec3,
    from_rotation_vector,
    lerp,
    plus,
    rotate,
    scaled,
    vector_angle,
)
from quat_node.core._fusion.levelling import up_of

_SECONDS = 1.5
# Slower, the gyro's axis is lost in its bias. No tyre holds a steeper lean.
_SLOWEST, _STEEPEST = radians(2.0), radians(45.0)


class Push:
    """The level acceleration that lasts for seconds. A hand's soon cancels, and a vehicle's not."""

    def __init__(self) -> None:
        self.lean = 0.0
        self._once = self._twice = ZERO

    def add(self, seconds: float, q: Quat, gyro: Vec3, acceleration: Vec3) -> None:
        """Take the means over `seconds`, and the attitude at their end."""
        weight = 1.0 - exp(-seconds / _SECONDS)
        pull = rotate(q, rotate(from_rotation_vector(scaled(gyro, -0.5 * seconds)), acceleration))
        self._once = lerp(self._once, pull, weight)
        self._twice = lerp(self._twice, self._once, weight)
        # Holds its peaks, since the acceleration of a swaying vehicle passes through zero.
        self.lean = max(
            vector_angle(self._twice, (0.0, 0.0, 1.0)), self.lean * (1.0 - 0.5 * weight)
        )


class Bend:
    """In a level bend the gyro's axis is the true vertical, and the acceleration leans off it."""

    def __init__(self) -> None:
        # How far the filter's vertical is off the gyro's axis, as far as a bend explains it.
        self.lean = 0.0
        self._gyro = self._acceleration = ZERO
        self._lasted = 0.0

    def add(
        self,
        seconds: float,
        q: Quat,
        gyro: Vec3,
        acceleration: Vec3,
        bias: Vec3 | None,
        gravity: float,
    ) -> None:
        """Take the means over `seconds`. `bias` is None unless a rest has shown it."""
        gyro = plus(gyro, bias or ZERO, -1.0)
        weight = 1.0 - exp(-seconds / _SECONDS) if self._acceleration is not ZERO else 1.0
        self._gyro = lerp(self._gyro, gyro, weight)
        self._acceleration = lerp(self._acceleration, acceleration, weight)
        rate, lean = hypot(*self._gyro), 0.0
        holds = (
            rate > _SLOWEST
            and dist(gyro, self._gyro) < 0.5 * rate
            and dist(acceleration, self._acceleration) < 0.1 * gravity
        )
        self._lasted = self._lasted + seconds if holds else 0.0
        if self._lasted > _SECONDS:
            angles = (vector_angle(self._gyro, up) for up in (self._acceleration, up_of(q)))
            lean = min(min(angle, pi - angle) for angle in angles)
            if lean > _STEEPEST:
                lean = 0.0
            elif bias is None:
                # A bias leans the axis too, but only a bend adds to gravity's strength.
                lean = min(lean, acos(gravity / max(hypot(*self._acceleration), gravity)))
        self.lean += weight * (lean - self.lean)
