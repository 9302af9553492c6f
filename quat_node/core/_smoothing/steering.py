"""Plans the next moment of a chase after a moving point, within the limits.

Near the point it is a damped spring with feed-forward, so noise asks for little acceleration.
Further off, the closing speed is one that can still be braked, so nothing swings.
"""

from math import hypot, sqrt

from quat_node._algebra import Vec3, plus
from quat_node.core._smoothing.profile import Limits, Segment, plan_cruise, speed_to_cover

# A plan is good for this many seconds: a little over one sample at 30 Hz.
HORIZON = 0.041
# The times in which an error of position, and one of speed, are made up. Together they are a
# spring of 10 rad/s with a damping ratio of 0.8.
_CLOSING, _MATCHING = 0.15, 0.06
# The shares of the acceleration and jerk limits that braking counts on.
_BRAKE, _EASE = 0.8, 0.5
_LOOK = 1.0
_ROOT = 0.5


def plan_chase(
    error: Vec3,
    pace: Vec3,
    state: tuple[Vec3, Vec3],
    limits: Limits,
    seconds: float,
    lag: float,
) -> list[Segment]:
    """Chase a point that is `error` away and has the velocity `pace`, `lag` seconds behind.

    The plan suits being replaced after `seconds`, and must be replaced within `HORIZON`.
    """
    (vx, vy, vz), (ax, ay, az) = velocity, acceleration = state
    (ex, ey, ez), (px, py, pz) = error, pace
    speed, limit, jerk = limits
    strength = hypot(ax, ay, az)

    # Judge by the middle of the plan. An acceleration towards the point takes time to undo.
    ahead, decay = 0.5 * seconds, 0.0
    if (push := ax * ex + ay * ey + az * ez) > 0.0:
        decay = _LOOK * push / (hypot(ex, ey, ez) * jerk)
    t, k = ahead + decay, 0.5 * decay * decay
    ex, ey, ez = (
        ex + t * (px - vx) - k * ax,
        ey + t * (py - vy) - k * ay,
        ez + t * (pz - vz) - k * az,
    )

    wx, wy, wz = px, py, pz
    if distance := hypot(ex, ey, ez):
        closing = speed_to_cover(distance, _CLOSING, Limits(speed, _BRAKE * limit, _EASE * jerk))
        # Bounded by itself, so that a point that laps the output never turns it round.
        k = min(closing, speed) / distance
        wx, wy, wz = wx + k * ex, wy + k * ey, wz + k * ez
    k = 1.0 / max(1.0 + lag / _CLOSING, hypot(wx, wy, wz) / speed)
    wx, wy, wz = k * wx, k * wy, k * wz

    dx, dy, dz = wx - vx, wy - vy, wz - vz
    needed = hypot(dx, dy, dz)
    size = min(needed / (_MATCHING + ahead), sqrt(2.0 * _ROOT * jerk * needed), limit)
    k = size / needed if needed else 0.0
    end = (k * dx, k * dy, k * dz)
    ramp = hypot(end[0] - ax, end[1] - ay, end[2] - az) / jerk
    if ramp < HORIZON:
        segments = [(ramp, end), (HORIZON - ramp, end)]
    else:
        segments = [(HORIZON, plus(acceleration, plus(end, acceleration, -1.0), HORIZON / ramp))]

    strongest = max(strength, size)
    coast = 0.5 * strongest / jerk
    clear = hypot(vx, vy, vz) + strongest * (HORIZON + coast) <= speed
    if clear or _keeps_speed(segments, velocity, acceleration, coast, speed):
        # Rounding may ask for an instant more.
        return [*segments, (1.0, segments[-1][1])]
    if hypot(vx, vy, vz) <= speed and 0.0 < strongest < limit:
        limits = Limits(speed, strongest, jerk)
    return plan_cruise((wx, wy, wz), HORIZON, velocity, acceleration, limits)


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
