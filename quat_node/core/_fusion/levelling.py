"""An attitude and the vertical."""

from math import hypot

from quat_node._algebra import Quat, Vec3, conjugate, multiply, rotate, unit


def up_of(q: Quat) -> Vec3:
    """Return the vertical in the sensor's axes."""
    return rotate(conjugate(q), (0.0, 0.0, 1.0))


def levelled(q: Quat, up: Vec3) -> Quat:
    """Return the attitude nearest `q` whose vertical lies along `up`."""
    x, y, z = rotate(q, up)
    if not (length := hypot(x, y, z)):
        return q
    w = length + z
    return multiply(unit((w, y, -x, 0.0)) if w > 1e-9 * length else (0.0, 1.0, 0.0, 0.0), q)
