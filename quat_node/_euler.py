"""Euler angles from a quaternion, exact at and near gimbal lock.

Going through the rotation matrix, as transforms3d does, loses half the digits there. This
takes the half sum and half difference of the outer angles straight from the components, and
agrees with transforms3d on names and branches.
"""

from math import atan2, hypot, pi, remainder, tau

from quat_node._algebra import Quat, Vec3, canonical

_LOCKED = 1e-15


def check_axes(axes: str) -> None:
    if not (
        isinstance(axes, str)
        and len(axes) == 4
        and axes[0] in "sr"
        and set(axes[1:]) <= set("xyz")
        and axes[1] != axes[2] != axes[3]
    ):
        raise ValueError(
            "axes must be 's' (static) or 'r' (rotating), then three of x, y, z with no "
            f"neighbours equal, such as 'sxyz' or 'rzxz'; got {axes!r}"
        )


def to_euler(q: Quat, axes: str) -> Vec3:
    if axes[0] == "r":
        c, b, a = to_euler(q, "s" + axes[:0:-1])
        return (a, b, c)
    i, j, k = ("xyz".index(letter) for letter in axes[1:])
    handed = 1.0 if (j - i) % 3 == 1 else -1.0
    w, *vector = canonical(q)
    x, y, z = vector[i], vector[j], handed * vector[3 - i - j]
    if i == k:
        total, spread = (x, w), (handed * z, handed * y)
        middle = handed * 2.0 * atan2(hypot(*spread), hypot(*total))
        last_sign = 1.0
    else:
        total, spread = (x + z, w - y), (z - x, w + y)
        middle = atan2(2.0 * (w * y - x * z), hypot(*total) * hypot(*spread))
        last_sign = handed
    half_sum, half_difference = atan2(*total), atan2(*spread)
    # At lock only one of the two is defined, and the first angle takes all of it.
    if hypot(*total) < _LOCKED:
        half_sum = -half_difference
    elif hypot(*spread) < _LOCKED:
        half_difference = -half_sum
    return (
        _wrapped(half_sum - half_difference),
        middle + 0.0,
        _wrapped(last_sign * (half_sum + half_difference)),
    )


def _wrapped(angle: float) -> float:
    angle = remainder(angle, tau)
    return pi if angle == -pi else angle + 0.0
