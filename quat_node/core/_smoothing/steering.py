"""Plans the next moment of a chase after a moving point, within the limits.

Near the point it is a damped spring with feed-forward, so noise asks for little acceleration.
Further off, the closing speed is one that can still be braked, so nothing swings.
"""

from math import dist, hypot, sqrt

from quat_node._algebra import Vec3, plus
from quat_node.core._smoothing.profile import (
    Limits,
    Segment,
    change_seconds,
    plan_cruise,
    speed_to_cover,
)

# A plan is good for this many seconds: a little over one sample at 30 Hz.
HORIZON = 0.041
# The times in which an error of position, and one of speed, are made up. Together they are a
# spring of 12 rad/s with a damping ratio of 0.8.
_CLOSING, _MATCHING = 0.135, 0.05
# The shares of the acceleration and jerk limits that it counts on; the rest is for corrections.
_BRAKE, _EASE = 0.85, 0.45
# The share of the point's acceleration that is copied, for it is known late; and the seconds in
# which the jerk limit must be able to take that back.
_COPIED, _UNDO = 0.6, 0.01


# The point's offset from the follower, its velocity and its acceleration.
Quarry = tuple[Vec3, Vec3, Vec3]


def plan_chase(
    quarry: Quarry,
    state: tuple[Vec3, Vec3],
    limits: Limits,
    seconds: float,
    quickness: float,
    lag: float,
) -> list[Segment]:
    """Plan from `state`, a velocity and an acceleration, to follow `lag` seconds behind.

    The plan suits being replaced after `seconds`, and must be replaced within `HORIZON`.
    """
    vx, vy, vz = state[0]
    (ex, ey, ez), (px, py, pz), (fx, fy, fz) = quarry
    speed, limit, jerk = limits

    # Judge by the middle of the plan.
    ahead, closing = 0.5 * seconds, _CLOSING / quickness
    ex, ey, ez = ex + ahead * (px - vx), ey + ahead * (py - vy), ez + ahead * (pz - vz)
    # Head for where the point could stop, at a speed that can stop there too.
    brakes = Limits(speed, _BRAKE * limit, _EASE * jerk)
    pace = hypot(px, py, pz)
    k = (closing + 0.5 * change_seconds(min(pace, speed), brakes)) / max(1.0, pace / speed)
    ex, ey, ez = ex + k * px, ey + k * py, ez + k * pz
    distance = hypot(ex, ey, ez)
    k = speed_to_cover(distance, closing + lag, brakes) / distance if distance else 0.0
    wx, wy, wz = k * ex, k * ey, k * ez
    wanted = hypot(wx, wy, wz)
    k = 1.0 / max(1.0, wanted / speed)
    wx, wy, wz = k * wx, k * wy, k * wz
    # The point's own acceleration is copied, but not into the speed limit.
    copied = _COPIED * closing / (closing + lag) * min(1.0, 5.0 * (1.0 - k * wanted / speed))
    copied /= max(1.0, copied * hypot(fx, fy, fz) / (_UNDO * jerk))

    dx, dy, dz = wx - vx, wy - vy, wz - vz
    k = 1.0 / (_MATCHING / quickness + ahead)
    if needed := hypot(dx, dy, dz):
        # No harder than the jerk limit can ease off again.
        k = min(k, sqrt(2.0 * _EASE * jerk / needed))
    dx, dy, dz = k * dx + copied * fx, k * dy + copied * fy, k * dz + copied * fz
    k = 1.0 / max(1.0, hypot(dx, dy, dz) / limit)
    return _plan_push((k * dx, k * dy, k * dz), (wx, wy, wz), state, limits)


def _plan_push(end: Vec3, cruise: Vec3, state: tuple[Vec3, Vec3], limits: Limits) -> list[Segment]:
    """Take up the acceleration `end`; where that could break the speed limit, go to `cruise`."""
    (velocity, acceleration), (speed, limit, jerk) = state, limits
    ramp = dist(end, acceleration) / jerk
    if ramp < HORIZON:
        segments = [(ramp, end), (HORIZON - ramp, end)]
    else:
        segments = [(HORIZON, plus(acceleration, plus(end, acceleration, -1.0), HORIZON / ramp))]

    strongest = max(hypot(*acceleration), hypot(*end))
    coast = 0.5 * strongest / jerk
    clear = hypot(*velocity) + strongest * (HORIZON + coast) <= speed
    if clear or _keeps_speed(segments, velocity, acceleration, coast, speed):
        # Rounding may ask for an instant more.
        return [*segments, (1.0, segments[-1][1])]
    if hypot(*velocity) <= speed and 0.0 < strongest < limit:
        limits = Limits(speed, strongest, jerk)
    return plan_cruise(cruise, HORIZON, velocity, acceleration, limits)


def _keeps_speed(
    segments: list[Segment], velocity: Vec3, acceleration: Vec3, coast: float, speed: float
) -> bool:
    """Tell whether the speed limit holds throughout, also if the plan is left at any moment.

    Over a segment the velocity is a Bezier curve, and so is the velocity `coast` seconds on.
    Each stays within its three control points.
    """
    if max(hypot(*velocity), hypot(*plus(velocity, acceleration, coast))) > speed:
        return False
    for seconds, end in segments:
        middle = plus(velocity, acceleration, 0.5 * seconds)
        velocity = plus(middle, end, 0.5 * seconds)
        later = plus(middle, plus(acceleration, end), 0.5 * coast)
        for point in (middle, velocity, later, plus(velocity, end, coast)):
            if hypot(*point) > speed:
                return False
        acceleration = end
    return True
