"""Rotation arithmetic on bare tuples, for code that runs once a message.

Quaternions are (w, x, y, z) and matrices are row-major. Only `unit` checks its input.
"""

from math import atan2, cos, hypot, isfinite, sin

Vec3 = tuple[float, float, float]
Quat = tuple[float, float, float, float]
Mat3 = tuple[float, ...]

IDENTITY: Quat = (1.0, 0.0, 0.0, 0.0)
ZERO: Vec3 = (0.0, 0.0, 0.0)
# Admits a rotation matrix that was written down with four decimals.
MATRIX_TOLERANCE = 2e-4


def unit(q: Quat) -> Quat:
    """Scale to length 1; ValueError if `q` is zero or not finite."""
    w, x, y, z = q
    n = hypot(w, x, y, z)
    if 1e-300 < n < 1e300:
        return (w / n, x / n, y / n, z / n)
    if n == 0.0 or not all(map(isfinite, q)):
        raise ValueError(f"a rotation needs a finite, non-zero quaternion, got wxyz={q}")
    # The length itself overflowed or lost digits.
    largest = max(map(abs, q))
    return unit((w / largest, x / largest, y / largest, z / largest))


def multiply(p: Quat, q: Quat) -> Quat:
    a, b, c, d = p
    w, x, y, z = q
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


def conjugate(q: Quat) -> Quat:
    return (q[0], -q[1], -q[2], -q[3])


def same_side(q: Quat, reference: Quat) -> Quat:
    """Return whichever of `q` and `-q` is nearer to `reference`."""
    w, x, y, z = q
    a, b, c, d = reference
    return (-w, -x, -y, -z) if a * w + b * x + c * y + d * z < 0.0 else q


def canonical(q: Quat) -> Quat:
    """Pick one of `q` and `-q`, with w >= 0; a half turn's tie goes by x, y, then z."""
    return (-q[0], -q[1], -q[2], -q[3]) if q < (0.0, 0.0, 0.0, 0.0) else q


def rotate(q: Quat, v: Vec3) -> Vec3:
    """Return `q v q*` for a unit `q`."""
    w, x, y, z = q
    a, b, c = v
    tx = 2.0 * (y * c - z * b)
    ty = 2.0 * (z * a - x * c)
    tz = 2.0 * (x * b - y * a)
    return (
        a + w * tx + y * tz - z * ty,
        b + w * ty + z * tx - x * tz,
        c + w * tz + x * ty - y * tx,
    )


def from_rotation_vector(v: Vec3) -> Quat:
    x, y, z = v
    angle = hypot(x, y, z)
    if angle == 0.0:
        return IDENTITY
    k = sin(0.5 * angle) / angle
    return (cos(0.5 * angle), k * x, k * y, k * z)


def to_rotation_vector(q: Quat) -> Vec3:
    """Return axis times angle, the short way round."""
    w, x, y, z = canonical(q)
    s = hypot(x, y, z)
    if s == 0.0:
        return ZERO
    k = 2.0 * atan2(s, w) / s
    return (k * x, k * y, k * z)


def angle_between(p: Quat, q: Quat) -> float:
    w, x, y, z = multiply(conjugate(p), q)
    return 2.0 * atan2(hypot(x, y, z), abs(w))


def slerp(a: Quat, b: Quat, t: float) -> Quat:
    """Go the fraction `t` of the shorter arc between two unit quaternions."""
    w, x, y, z = canonical(multiply(conjugate(a), b))
    s = hypot(x, y, z)
    if s == 0.0:
        return a
    # atan2 keeps small angles, so there is no linear-blend special case.
    half = t * atan2(s, w)
    k = sin(half) / s
    return multiply(a, (cos(half), k * x, k * y, k * z))


def from_yaw(yaw: float) -> Quat:
    return (cos(0.5 * yaw), 0.0, 0.0, sin(0.5 * yaw))


def from_rpy(roll: float, pitch: float, yaw: float) -> Quat:
    about_x = (cos(0.5 * roll), sin(0.5 * roll), 0.0, 0.0)
    about_y = (cos(0.5 * pitch), 0.0, sin(0.5 * pitch), 0.0)
    return multiply(from_yaw(yaw), multiply(about_y, about_x))


def heading(q: Quat) -> Quat:
    """Return the turn about z that leaves the smallest tilt; none if `q` is upside down."""
    n = hypot(q[0], q[3])
    return (q[0] / n, 0.0, 0.0, q[3] / n) if n > 1e-15 else IDENTITY


def to_matrix(q: Quat) -> Mat3:
    w, x, y, z = q
    return (
        1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - w * z), 2.0 * (x * z + w * y),
        2.0 * (x * y + w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - w * x),
        2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y),
    )  # fmt: skip


def from_matrix(m: Mat3) -> Quat:
    xx, xy, xz, yx, yy, yz, zx, zy, zz = m
    # Each row is q times one of its own components; the largest is the best conditioned.
    rows = (
        (1.0 + xx + yy + zz, zy - yz, xz - zx, yx - xy),
        (zy - yz, 1.0 + xx - yy - zz, xy + yx, xz + zx),
        (xz - zx, xy + yx, 1.0 - xx + yy - zz, yz + zy),
        (yx - xy, xz + zx, yz + zy, 1.0 - xx - yy + zz),
    )
    return canonical(unit(rows[max(range(4), key=lambda i: rows[i][i])]))


def transform(m: Mat3, v: Vec3) -> Vec3:
    """Return `M v`."""
    a, b, c, d, e, f, g, h, i = m
    x, y, z = v
    return (a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z)


def matrix_product(a: Mat3, b: Mat3) -> Mat3:
    return tuple(
        a[row] * b[column] + a[row + 1] * b[column + 3] + a[row + 2] * b[column + 6]
        for row in (0, 3, 6)
        for column in range(3)
    )


def congruent(m: Mat3, c: Mat3) -> Mat3:
    """Return `M C M^T`."""
    first = transform(m, (c[0], c[3], c[6]))
    second = transform(m, (c[1], c[4], c[7]))
    third = transform(m, (c[2], c[5], c[8]))
    return (
        *transform(m, (first[0], second[0], third[0])),
        *transform(m, (first[1], second[1], third[1])),
        *transform(m, (first[2], second[2], third[2])),
    )


def cross(a: Vec3, b: Vec3) -> Vec3:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def scaled(v: Vec3, k: float) -> Vec3:
    return (k * v[0], k * v[1], k * v[2])


def plus(a: Vec3, b: Vec3, k: float = 1.0) -> Vec3:
    """Return `a + k b`."""
    return (a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2])


def lerp(a: Vec3, b: Vec3, t: float) -> Vec3:
    return (a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1]), a[2] + t * (b[2] - a[2]))


def vector_angle(a: Vec3, b: Vec3) -> float:
    return atan2(hypot(*cross(a, b)), dot(a, b))
