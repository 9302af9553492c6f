"""NumPy forms of the plain module, for arrays of samples.

Each function has a `_wxyz` and an `_xyzw` form, named for the order of the last axis. The other
axes broadcast. Rotations are normalised first; a zero or non-finite one raises ValueError.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quat_node._algebra import MATRIX_TOLERANCE

__all__ = [
    "conjugate_wxyz",
    "conjugate_xyzw",
    "from_matrix_wxyz",
    "from_matrix_xyzw",
    "multiply_wxyz",
    "multiply_xyzw",
    "rotate_wxyz",
    "rotate_xyzw",
    "slerp_wxyz",
    "slerp_xyzw",
    "to_matrix_wxyz",
    "to_matrix_xyzw",
]

Array = NDArray[np.float64]
_Columns = list[Array]
# Where w, x, y and z stand.
_Order = list[int]
_WXYZ, _XYZW = [0, 1, 2, 3], [3, 0, 1, 2]
# Temporaries of this many rows stay in the processor's cache.
_BLOCK = 4096
# Small enough that BLAS starts no threads.
_MATRIX_BLOCK = 2048
# What each product of two components adds to a rotation matrix, by rows.
_PAIRS = list(combinations_with_replacement(range(4), 2))
_WEIGHTS = np.array(
    [
        [1, 0, 0, 0, 1, 0, 0, 0, 1],  # ww
        [0, 0, 0, 0, 0, -2, 0, 2, 0],  # wx
        [0, 0, 2, 0, 0, 0, -2, 0, 0],  # wy
        [0, -2, 0, 2, 0, 0, 0, 0, 0],  # wz
        [1, 0, 0, 0, -1, 0, 0, 0, -1],  # xx
        [0, 2, 0, 2, 0, 0, 0, 0, 0],  # xy
        [0, 0, 2, 0, 0, 0, 2, 0, 0],  # xz
        [-1, 0, 0, 0, 1, 0, 0, 0, -1],  # yy
        [0, 0, 0, 0, 0, 2, 0, 2, 0],  # yz
        [-1, 0, 0, 0, -1, 0, 0, 0, 1],  # zz
    ],
    dtype=np.float64,
)


def multiply_wxyz(p: ArrayLike, q: ArrayLike) -> Array:
    """Return the Hamilton products `p * q`, at any norm."""
    return _blockwise(_multiply, _WXYZ, _quaternions(p, _WXYZ), _quaternions(q, _WXYZ))


def multiply_xyzw(p: ArrayLike, q: ArrayLike) -> Array:
    """Return the Hamilton products `p * q`, at any norm."""
    return _blockwise(_multiply, _XYZW, _quaternions(p, _XYZW), _quaternions(q, _XYZW))


def conjugate_wxyz(q: ArrayLike) -> Array:
    return np.asarray(_quaternions(q, _WXYZ)[0] * (1.0, -1.0, -1.0, -1.0))


def conjugate_xyzw(q: ArrayLike) -> Array:
    return np.asarray(_quaternions(q, _XYZW)[0] * (-1.0, -1.0, -1.0, 1.0))


def rotate_wxyz(q: ArrayLike, v: ArrayLike) -> Array:
    """Return `q v q*`."""
    return _blockwise(_rotate, [0, 1, 2], _quaternions(q, _WXYZ), _vectors(v))


def rotate_xyzw(q: ArrayLike, v: ArrayLike) -> Array:
    """Return `q v q*`."""
    return _blockwise(_rotate, [0, 1, 2], _quaternions(q, _XYZW), _vectors(v))


def to_matrix_wxyz(q: ArrayLike) -> Array:
    return _to_matrix(*_quaternions(q, _WXYZ))


def to_matrix_xyzw(q: ArrayLike) -> Array:
    return _to_matrix(*_quaternions(q, _XYZW))


def from_matrix_wxyz(matrix: ArrayLike) -> Array:
    return _blockwise(_from_matrix, _WXYZ, _matrices(matrix))


def from_matrix_xyzw(matrix: ArrayLike) -> Array:
    return _blockwise(_from_matrix, _XYZW, _matrices(matrix))


def slerp_wxyz(a: ArrayLike, b: ArrayLike, t: ArrayLike) -> Array:
    """Go each fraction `t` of the shorter arc from `a` to `b`."""
    return _slerp(a, b, t, _WXYZ)


def slerp_xyzw(a: ArrayLike, b: ArrayLike, t: ArrayLike) -> Array:
    """Go each fraction `t` of the shorter arc from `a` to `b`."""
    return _slerp(a, b, t, _XYZW)


def _checked(values: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    array = np.asarray(values, dtype=np.float64)
    if array.shape[-len(shape) :] != shape:
        raise ValueError(f"{name} need a shape that ends in {shape}, got {array.shape}")
    return array


def _quaternions(q: ArrayLike, order: _Order) -> tuple[Array, _Order]:
    return _checked(q, (4,), "quaternions"), order


def _vectors(v: ArrayLike) -> tuple[Array, _Order]:
    return _checked(v, (3,), "vectors"), [0, 1, 2]


def _matrices(matrix: ArrayLike) -> tuple[Array, _Order]:
    array = _checked(matrix, (3, 3), "matrices")
    return array.reshape((*array.shape[:-2], 9)), list(range(9))


def _blockwise(
    kernel: Callable[..., _Columns], order: _Order, *operands: tuple[Array, _Order]
) -> Array:
    """Run a kernel on columns, a block of rows at a time, and gather what it returns."""
    shape = np.broadcast_shapes(*(array.shape[:-1] for array, _ in operands))
    tables = [
        (np.broadcast_to(array, (*shape, len(places))).reshape(-1, len(places)), places)
        for array, places in operands
    ]
    result = np.empty((len(tables[0][0]), len(order)))
    # The kernels raise for bad values themselves.
    with np.errstate(all="ignore"):
        for start in range(0, len(result), _BLOCK):
            rows = slice(start, start + _BLOCK)
            blocks = [[table[rows, i].copy() for i in places] for table, places in tables]
            for place, column in zip(order, kernel(*blocks), strict=True):
                result[rows, place] = column
    return result.reshape((*shape, len(order)))


def _scaled(q: _Columns) -> tuple[_Columns, Array]:
    """Return the same rotations at a safe scale, and their squared norms."""
    w, x, y, z = q
    squared = w * w + x * x + y * y + z * z
    if squared.min() > 1e-6 and squared.max() < 1e6:
        return q, squared
    largest = np.abs(q).max(axis=0)
    bad = ~np.isfinite(largest) | (largest == 0.0)
    if bad.any():
        value = tuple(float(column[bad.argmax()]) for column in q)
        raise ValueError(f"a rotation needs a finite, non-zero quaternion, got wxyz={value}")
    return _scaled([column / largest for column in q])


def _unit(q: _Columns) -> _Columns:
    q, squared = _scaled(q)
    norm = np.sqrt(squared)
    return [column / norm for column in q]


def _canonical(q: _Columns) -> _Columns:
    """Make the first non-zero component positive, as the plain module does."""
    lead = q[0]
    for column in q[1:]:
        if lead.all():
            break
        lead = np.where(lead == 0.0, column, lead)
    sign = np.sign(lead)
    return [column * sign for column in q]


def _cross(a: _Columns, b: _Columns) -> _Columns:
    return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]


def _multiply(p: _Columns, q: _Columns) -> _Columns:
    a, b, c, d = p
    w, x, y, z = q
    return [
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    ]


def _rotate(q: _Columns, v: _Columns) -> _Columns:
    (w, *r), squared = _scaled(q)
    k = 2.0 / squared
    t = [k * column for column in _cross(r, v)]
    return [a + w * b + c for a, b, c in zip(v, t, _cross(r, t), strict=True)]


def _to_matrix(q: Array, order: _Order) -> Array:
    """One matrix product a block writes whole rows, which is quicker than nine columns."""
    table = q.reshape(-1, 4)
    result = np.empty((len(table), 9))
    room = np.empty((len(_PAIRS), min(len(table), _MATRIX_BLOCK)))
    with np.errstate(all="ignore"):
        for start in range(0, len(table), _MATRIX_BLOCK):
            rows = slice(start, start + _MATRIX_BLOCK)
            columns, squared = _scaled([table[rows, i].copy() for i in order])
            products, inverse = room[:, : len(squared)], 1.0 / squared
            scaled = [inverse * column for column in columns]
            for (a, b), product in zip(_PAIRS, products, strict=True):
                np.multiply(scaled[a], columns[b], out=product)
            np.matmul(products.T, _WEIGHTS, out=result[rows])
    return result.reshape((*q.shape[:-1], 3, 3))


def _from_matrix(m: _Columns) -> _Columns:
    a, b, c = m[0:3], m[3:6], m[6:9]
    good = np.ones(len(m[0]), dtype=bool)
    for u, v, w in ((a, b, c), (b, c, a), (c, a, b)):
        skew = sum((got - wanted) ** 2 for got, wanted in zip(_cross(u, v), w, strict=True))
        length = np.sqrt(u[0] * u[0] + u[1] * u[1] + u[2] * u[2])
        good &= (skew <= MATRIX_TOLERANCE**2) & (np.abs(length - 1.0) <= MATRIX_TOLERANCE)
    if not good.all():
        value = np.array(m)[:, good.argmin()].reshape(3, 3).tolist()
        raise ValueError(f"a rotation matrix is orthonormal with determinant +1, got {value}")
    xx, xy, xz, yx, yy, yz, zx, zy, zz = m
    # Each row is q times one of its own components; the largest is the best conditioned.
    rows = np.array(
        [
            [1.0 + xx + yy + zz, zy - yz, xz - zx, yx - xy],
            [zy - yz, 1.0 + xx - yy - zz, xy + yx, xz + zx],
            [xz - zx, xy + yx, 1.0 - xx + yy - zz, yz + zy],
            [yx - xy, xz + zx, yz + zy, 1.0 - xx - yy + zz],
        ]
    )
    best = rows.diagonal().argmax(axis=1)
    return _canonical(_unit(list(rows[best, :, np.arange(len(best))].T)))


def _arc(a: _Columns, b: _Columns) -> _Columns:
    """Return the start, the unit tangent there, and the polar angle to the end."""
    a = _unit(a)
    w, x, y, z = _canonical(_multiply([a[0], -a[1], -a[2], -a[3]], _unit(b)))
    s = np.sqrt(x * x + y * y + z * z)
    k = np.where(s > 0.0, 1.0 / s, 0.0)
    return [*a, *_multiply(a, [0.0 * w, k * x, k * y, k * z]), np.arctan2(s, w)]


def _along(arc: _Columns, t: _Columns) -> _Columns:
    angle = arc[8] * t[0]
    cosine, sine = np.cos(angle), np.sin(angle)
    return [cosine * arc[i] + sine * arc[i + 4] for i in range(4)]


def _slerp(a: ArrayLike, b: ArrayLike, t: ArrayLike, order: _Order) -> Array:
    fractions = np.asarray(t, dtype=np.float64)[..., None]
    if not np.isfinite(fractions).all():
        raise ValueError(f"t must be finite, got {fractions[~np.isfinite(fractions)][0]}")
    # In two stages, so that one pair with many `t` finds its arc once.
    nine = list(range(9))
    arcs = _blockwise(_arc, nine, _quaternions(a, order), _quaternions(b, order))
    return _blockwise(_along, order, (arcs, nine), (fractions, [0]))
