"""Hamilton quaternions and rotations, on the standard library alone.

Angles are radians. Algebra works at any norm. Whatever treats a quaternion as a rotation
normalises it first, and raises ValueError if it is zero or not finite.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

from quat_node import _algebra, _euler
from quat_node._algebra import Quat, Vec3

__all__ = ["Quaternion", "slerp"]

_new = object.__new__


class Quaternion:
    """An immutable `w + xi + yj + zk`."""

    __slots__ = ("_q",)
    _q: Quat
    # Makes a NumPy scalar on the left defer to __rmul__.
    __array_ufunc__ = None

    def __init__(self, *, w: float, x: float, y: float, z: float) -> None:
        self._q = (float(w), float(x), float(y), float(z))

    @staticmethod
    def identity() -> Quaternion:
        return _wrap(_algebra.IDENTITY)

    @staticmethod
    def pure(v: Iterable[float]) -> Quaternion:
        """Return the vector `v` as the quaternion `(0, v)`."""
        return _wrap((0.0, *_vector(v, "vector")))

    @staticmethod
    def from_wxyz(seq: Iterable[float]) -> Quaternion:
        """Read scalar-first order, as transforms3d and vqf write it."""
        w, x, y, z = _numbers(seq, 4, "wxyz")
        return _wrap((w, x, y, z))

    @staticmethod
    def from_xyzw(seq: Iterable[float]) -> Quaternion:
        """Read scalar-last order, as ROS and SciPy write it."""
        x, y, z, w = _numbers(seq, 4, "xyzw")
        return _wrap((w, x, y, z))

    @property
    def w(self) -> float:
        return self._q[0]

    @property
    def x(self) -> float:
        return self._q[1]

    @property
    def y(self) -> float:
        return self._q[2]

    @property
    def z(self) -> float:
        return self._q[3]

    @property
    def wxyz(self) -> Quat:
        return self._q

    @property
    def xyzw(self) -> tuple[float, float, float, float]:
        w, x, y, z = self._q
        return (x, y, z, w)

    def __repr__(self) -> str:
        return "Quaternion(w={!r}, x={!r}, y={!r}, z={!r})".format(*self._q)

    def __eq__(self, other: object) -> bool:
        """Compare components exactly; `is_same_rotation` compares rotations."""
        return self._q == other._q if isinstance(other, Quaternion) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._q)

    def __reduce__(self) -> tuple[Any, ...]:
        return (Quaternion.from_wxyz, (self._q,))

    def __mul__(self, other: Quaternion | float) -> Quaternion:
        """Return the Hamilton product: `b * a` is first `a`, then `b`, about fixed axes."""
        if not isinstance(other, Quaternion):
            return self.__rmul__(other)
        # Written out: two more calls would cost as much as the arithmetic.
        a, b, c, d = self._q
        w, x, y, z = other._q
        product = _new(Quaternion)
        product._q = (
            a * w - b * x - c * y - d * z,
            a * x + b * w + c * z - d * y,
            a * y - b * z + c * w + d * x,
            a * z + b * y - c * x + d * w,
        )
        return product

    def __rmul__(self, scalar: float) -> Quaternion:
        if not isinstance(scalar, Real):
            return NotImplemented
        k = float(scalar)
        w, x, y, z = self._q
        return _wrap((k * w, k * x, k * y, k * z))

    def __add__(self, other: Quaternion) -> Quaternion:
        if not isinstance(other, Quaternion):
            return NotImplemented
        return Quaternion.from_wxyz(a + b for a, b in zip(self._q, other._q, strict=True))

    def __sub__(self, other: Quaternion) -> Quaternion:
        return self + -other if isinstance(other, Quaternion) else NotImplemented

    def __neg__(self) -> Quaternion:
        return self.__rmul__(-1.0)

    def __pow__(self, t: float) -> Quaternion:
        """Raise the norm to `t` and multiply the polar angle by `t`."""
        (t,) = _finite((t,), 1, "exponent")
        norm, axis, angle = self.to_polar()
        return _from_polar(math.pow(norm, t), axis, angle * t)

    def conjugate(self) -> Quaternion:
        return _wrap(_algebra.conjugate(self._q))

    def inverse(self) -> Quaternion:
        return self.normalized().conjugate() * (1.0 / self.norm())

    def norm(self) -> float:
        return math.hypot(*self._q)

    def normalized(self) -> Quaternion:
        return _wrap(_algebra.unit(self._q))

    def dot(self, other: Quaternion) -> float:
        return sum(a * b for a, b in zip(self._q, other._q, strict=True))

    def exp(self) -> Quaternion:
        w, x, y, z = _finite(self._q, 4, "wxyz")
        return _wrap(_algebra.from_rotation_vector((2.0 * x, 2.0 * y, 2.0 * z))) * math.exp(w)

    def log(self) -> Quaternion:
        norm, (x, y, z), angle = self.to_polar()
        return _wrap((math.log(norm), angle * x, angle * y, angle * z))

    def to_polar(self) -> tuple[float, Vec3, float]:
        """Return `(norm, u, theta)`, with `q = norm * (cos theta + u sin theta)`.

        `theta` is in [0, pi], and the rotation is by twice that. A real `q` gets the x axis.
        """
        w, x, y, z = _algebra.unit(self._q)
        s = math.hypot(x, y, z)
        return self.norm(), (x / s, y / s, z / s) if s else (1.0, 0.0, 0.0), math.atan2(s, w)

    def rotate(self, v: Iterable[float]) -> Vec3:
        """Return `q v q*`, the vector turned by this rotation: from body to world."""
        # Written out, with the normalising folded in, for the same reason as the product.
        w, x, y, z = self._q
        squared = w * w + x * x + y * y + z * z
        if not 1e-6 < squared < 1e6:
            return self.normalized().rotate(v)
        try:
            a, b, c = v
        except ValueError:
            raise ValueError(f"the vector needs 3 numbers, got {v!r}") from None
        a, b, c = float(a), float(b), float(c)
        k = 2.0 / squared
        tx = k * (y * c - z * b)
        ty = k * (z * a - x * c)
        tz = k * (x * b - y * a)
        return (
            a + w * tx + y * tz - z * ty,
            b + w * ty + z * tx - x * tz,
            c + w * tz + x * ty - y * tx,
        )

    def rotate_inverse(self, v: Iterable[float]) -> Vec3:
        """Return `q* v q`, the same vector seen from the rotated frame: from world to body."""
        return self.normalized().conjugate().rotate(v)

    @staticmethod
    def from_axis_angle(axis: Iterable[float], angle: float) -> Quaternion:
        (angle,) = _finite((angle,), 1, "angle")
        return _from_polar(1.0, _direction(axis, "axis"), 0.5 * angle)

    def to_axis_angle(self) -> tuple[Vec3, float]:
        """Return a unit axis and an angle in [0, pi]. The identity gets the x axis."""
        _, axis, half = _wrap(_algebra.canonical(_algebra.unit(self._q))).to_polar()
        return axis, 2.0 * half

    @staticmethod
    def from_rotation_vector(v: Iterable[float]) -> Quaternion:
        return _wrap(_algebra.from_rotation_vector(_vector(v, "rotation vector")))

    def to_rotation_vector(self) -> Vec3:
        return _algebra.to_rotation_vector(_algebra.unit(self._q))

    @staticmethod
    def from_matrix(matrix: Iterable[Iterable[float]]) -> Quaternion:
        """Read three rows of three numbers."""
        return _wrap(_algebra.from_matrix(_rotation_matrix(matrix)))

    def to_matrix(self) -> tuple[Vec3, Vec3, Vec3]:
        a, b, c, d, e, f, g, h, i = _algebra.to_matrix(_algebra.unit(self._q))
        return ((a, b, c), (d, e, f), (g, h, i))

    @staticmethod
    def from_rpy(roll: float, pitch: float, yaw: float) -> Quaternion:
        """Turn about the fixed x, y and z axes, in that order, as a URDF does."""
        return _wrap(_algebra.from_rpy(*_vector((roll, pitch, yaw), "roll, pitch and yaw")))

    def to_rpy(self) -> Vec3:
        """Return roll, pitch and yaw. At a pitch of 90 degrees the yaw is 0."""
        return self.to_euler()

    @staticmethod
    def from_euler(a: float, b: float, c: float, axes: str = "sxyz") -> Quaternion:
        """Read any of transforms3d's 24 conventions."""
        _euler.check_axes(axes)
        angles = _vector((a, b, c), "Euler angles")
        from transforms3d.euler import euler2quat

        return Quaternion.from_wxyz(euler2quat(*angles, axes))

    def to_euler(self, axes: str = "sxyz") -> Vec3:
        _euler.check_axes(axes)
        return _euler.to_euler(_algebra.unit(self._q), axes)

    @staticmethod
    def from_two_vectors(a: Iterable[float], b: Iterable[float]) -> Quaternion:
        """Return the smallest rotation that turns the direction of `a` into that of `b`."""
        u, v = _direction(a, "first vector"), _direction(b, "second vector")
        # Sum and difference stay accurate where a dot product would cancel.
        middle = (u[0] + v[0], u[1] + v[1], u[2] + v[2])
        half = math.atan2(math.dist(u, v), math.hypot(*middle))
        if math.hypot(*middle) < 1e-14:
            middle = (1.0, 0.0, 0.0) if abs(u[0]) < 0.5 else (0.0, 1.0, 0.0)
        axis = _algebra.cross(u, middle)
        if not any(axis):
            return Quaternion.identity()
        return _from_polar(1.0, _direction(axis, "axis"), half)

    def angle_to(self, other: Quaternion) -> float:
        """Return the angle of the shortest turn onto `other`, in [0, pi]."""
        return _algebra.angle_between(_algebra.unit(self._q), _algebra.unit(other._q))

    def is_same_rotation(self, other: Quaternion, tolerance: float = 1e-9) -> bool:
        """Tell whether `other` is within `tolerance` radians, whatever its sign and norm."""
        if not tolerance >= 0.0:
            raise ValueError(f"the tolerance must be 0 or more, got {tolerance!r}")
        return self.angle_to(other) <= tolerance

    def split_heading(self) -> tuple[Quaternion, Quaternion]:
        """Return `(heading, tilt)`, whose product is this rotation.

        The heading is about z and the tilt about a level axis. Unlike yaw, this is smooth at a
        pitch of 90 degrees. Exactly upside down, the heading is the identity.
        """
        q = _algebra.unit(self._q)
        heading = _algebra.heading(q)
        return _wrap(heading), _wrap(_algebra.multiply(_algebra.conjugate(heading), q))


def slerp(a: Quaternion, b: Quaternion, t: float) -> Quaternion:
    """Go from `a` (t = 0) to `b` (t = 1) along the shorter arc, at a constant rate."""
    if not math.isfinite(t):
        raise ValueError(f"t must be finite, got {t!r}")
    return _wrap(_algebra.slerp(_algebra.unit(a._q), _algebra.unit(b._q), float(t)))


def _wrap(q: Quat) -> Quaternion:
    wrapped = _new(Quaternion)
    wrapped._q = q
    return wrapped


def _from_polar(norm: float, axis: Vec3, angle: float) -> Quaternion:
    s = norm * math.sin(angle)
    return _wrap((norm * math.cos(angle), s * axis[0], s * axis[1], s * axis[2]))


def _numbers(values: Iterable[float], count: int, name: str) -> tuple[float, ...]:
    numbers = tuple(map(float, values))
    if len(numbers) != count:
        raise ValueError(f"the {name} needs {count} numbers, got {numbers}")
    return numbers


def _finite(values: Iterable[float], count: int, name: str) -> tuple[float, ...]:
    numbers = _numbers(values, count, name)
    if not all(map(math.isfinite, numbers)):
        raise ValueError(f"the {name} must be finite, got {numbers}")
    return numbers


def _vector(values: Iterable[float], name: str) -> Vec3:
    x, y, z = _finite(values, 3, name)
    return (x, y, z)


def _direction(values: Iterable[float], name: str) -> Vec3:
    v = _vector(values, name)
    if not any(v):
        raise ValueError(f"the {name} must not be zero, got {v}")
    return _algebra.unit((0.0, *v))[1:]


def _rotation_matrix(matrix: Iterable[Iterable[float]]) -> _algebra.Mat3:
    try:
        a, b, c = (_vector(row, "row") for row in matrix)
    except (TypeError, ValueError):
        raise ValueError(f"the matrix needs 3 rows of 3 finite numbers, got {matrix!r}") from None
    # Unit rows, each the cross product of the other two: orthonormal and right-handed.
    for u, v, w in ((a, b, c), (b, c, a), (c, a, b)):
        errors = (abs(math.hypot(*u) - 1.0), math.dist(_algebra.cross(u, v), w))
        if not all(error <= _algebra.MATRIX_TOLERANCE for error in errors):
            raise ValueError(
                f"a rotation matrix is orthonormal with determinant +1, got {(a, b, c)}"
            )
    return (*a, *b, *c)
