import copy
import itertools
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp
from transforms3d import euler, quaternions

from quat_node import Quaternion, slerp

S = math.sqrt(0.5)
Q = Quaternion.from_wxyz
EXACT = 1e-12
CONVENTIONS = [
    kind + "".join(axes)
    for kind in "sr"
    for axes in itertools.product("xyz", repeat=3)
    if axes[0] != axes[1] != axes[2]
]


def hard_rotations(seed=0):
    """Random, tiny, and near a half turn; each with both signs."""
    rng = np.random.default_rng(seed)
    small = [0.0, *10.0 ** np.arange(-16, 0)]
    for angle in [*rng.uniform(0, math.pi, 60), *small, *(math.pi - each for each in small)]:
        axis = rng.normal(size=3)
        q = Quaternion.from_xyzw(
            Rotation.from_rotvec(angle * axis / np.linalg.norm(axis)).as_quat()
        )
        yield from (q, -q)


def oracle(q):
    return Rotation.from_quat(q.xyzw)


def miss(q, rotation):
    return (oracle(q) * rotation.inv()).magnitude()


@pytest.mark.parametrize(
    ("q", "vector", "result"),
    [
        ((S, 0, S, 0), (1, 0, 0), (0, 0, -1)),
        ((S, S, 0, 0), (0, 1, 0), (0, 0, 1)),
        ((S, 0, 0, -S), (1, 0, 0), (0, -1, 0)),
        ((0, 1, 0, 0), (1, 2, 3), (1, -2, -3)),
        ((0, 0, 1, 0), (1, 2, 3), (-1, 2, -3)),
        ((0, 0, 0, 1), (1, 2, 3), (-1, -2, 3)),
    ],
)
def test_worked_rotations(q, vector, result):
    assert Q(q).rotate(vector) == pytest.approx(result, abs=1e-15)
    assert Q(q).rotate_inverse(result) == pytest.approx(vector, abs=1e-15)


def test_worked_algebra():
    p, q = Q((1, 2, 3, 4)), Q((5, 6, 7, 8))
    i, j, k = map(Quaternion.pure, np.eye(3))
    assert (p * q).wxyz == (-60, 12, 30, 24)
    assert i * j == k == -(j * i) and i * j * k == -Quaternion.identity()
    assert (p + q).wxyz == (6, 8, 10, 12) and (p - q).wxyz == (-4,) * 4
    assert 2 * p == p * 2 == np.float64(2) * p == p + p
    assert p.dot(q) == 70 and p.xyzw == (2, 3, 4, 1) and (p.w, p.x, p.y, p.z) == p.wxyz
    assert slerp(Q((1, 0, 0, 0)), k, 0.5).wxyz == pytest.approx((S, 0, 0, S))
    assert Q((0, 0, 2, 0)).to_polar() == (2, (0, 1, 0), math.pi / 2)
    assert (Q((-4, 0, 0, 0)) ** 0.5).wxyz == pytest.approx((0, 2, 0, 0))


def test_worked_frames():
    ned = Q((0, S, S, 0)) * Quaternion.from_rpy(*np.radians([10, 20, 30])) * Q((0, 1, 0, 0))
    assert np.degrees(ned.to_rpy()) == pytest.approx([10, -20, 60])
    pitched = Quaternion.from_rpy(0, math.radians(30), 0)
    assert pitched.rotate_inverse((0, 0, 9.80665)) == pytest.approx((-4.9033, 0, 8.4928), abs=1e-4)


def test_laws_at_any_norm():
    rng = np.random.default_rng(1)
    for _ in range(500):
        p, q, r = (Q(rng.normal(size=4) * 10 ** rng.uniform(-3, 3)) for _ in range(3))
        for left, right in [
            ((p * q) * r, p * (q * r)),
            (p * q, Q(quaternions.qmult(p.wxyz, q.wxyz))),
            ((p * q).conjugate(), q.conjugate() * p.conjugate()),
            (p * p.inverse(), Quaternion.identity()),
            (p.log().exp(), p),
            (p**2, p * p),
            (p**-1, p.inverse()),
            (p**0.3 * p**0.7, p),
        ]:
            assert (left - right).norm() < EXACT * right.norm()
        assert (p * q).norm() == pytest.approx(p.norm() * q.norm(), rel=EXACT)


def test_rotate_is_the_sandwich_product():
    v = (0.3, -1.2, 2.0)
    for q in hard_rotations():
        sandwich = (q * Quaternion.pure(v) * q.conjugate()).wxyz
        assert sandwich == pytest.approx((0, *q.rotate(v)), abs=EXACT)
        assert q.rotate(v) == pytest.approx(quaternions.rotate_vector(v, q.wxyz), abs=EXACT)
        for scale in (1, 1e-200, 7, 1e308):
            assert (scale * q).rotate(v) == pytest.approx(oracle(q).apply(v), abs=EXACT)


def test_conversions_agree_with_scipy():
    for q in hard_rotations():
        truth = oracle(q)
        assert np.abs(q.to_matrix() - truth.as_matrix()).max() < EXACT
        assert miss(Quaternion.from_matrix(truth.as_matrix()), truth) < EXACT
        assert miss(Quaternion.from_rotation_vector(truth.as_rotvec()), truth) < EXACT
        assert miss(q, Rotation.from_rotvec(q.to_rotation_vector())) < EXACT
        assert miss(q, Rotation.from_euler("xyz", q.to_rpy())) < EXACT
        assert miss(Quaternion.from_rpy(*q.to_rpy()), truth) < EXACT
        axis, angle = q.to_axis_angle()
        assert angle == pytest.approx(truth.magnitude(), rel=EXACT, abs=0)
        assert q.angle_to(Quaternion.identity()) == pytest.approx(angle, rel=EXACT, abs=0)
        assert miss(Quaternion.from_axis_angle(axis, angle), truth) < EXACT


@pytest.mark.parametrize("axes", CONVENTIONS)
def test_euler_is_exact_at_gimbal_lock_and_matches_transforms3d(axes):
    rng = np.random.default_rng(2)
    sequence = axes[1:] if axes[0] == "s" else axes[1:].upper()
    locks = (0, math.pi) if axes[1] == axes[3] else (-math.pi / 2, math.pi / 2)
    for lock, offset, sign in itertools.product(locks, [0, *10.0 ** np.arange(-16, 0)], (1, -1)):
        angles = (rng.uniform(-3, 3), lock + sign * offset, rng.uniform(-3, 3))
        q = Quaternion.from_euler(*angles, axes)
        assert miss(q, Rotation.from_euler(sequence, angles)) < EXACT
        assert miss(q, Rotation.from_euler(sequence, (sign * q).to_euler(axes))) < EXACT
    for q in map(Q, rng.normal(size=(50, 4))):
        assert q.to_euler(axes) == pytest.approx(euler.quat2euler(q.wxyz, axes), abs=1e-10)


def test_slerp_takes_the_short_arc_exactly():
    start, fractions = Quaternion.from_rpy(0.4, -1, 2), [0, 0.1, 0.5, 0.77, 1]
    for turn in hard_rotations():
        end = start * turn
        assert slerp(start, end, 0.3) == slerp(start, -end, 0.3)
        # Within rounding of a half turn, either arc is the shorter.
        if abs(turn.w) > 1e-14:
            truth = Slerp([0, 1], Rotation.from_quat([start.xyzw, end.xyzw]))
            assert max(miss(slerp(start, end, t), truth(t)) for t in fractions) < EXACT


def test_from_two_vectors_is_the_smallest_turn():
    a = np.array([0.3, -0.5, 0.8])
    side = np.cross(a, (1, 2, 3))
    for angle in [0, 1e-17, 1e-9, 1, *(math.pi - 10.0**-n for n in range(1, 17)), math.pi]:
        b = Quaternion.from_axis_angle(side, angle).rotate(a)
        q = Quaternion.from_two_vectors(a * 1e-200, np.array(b) * 5)
        assert q.rotate(a) == pytest.approx(b, abs=EXACT)
        assert q.to_axis_angle()[1] == pytest.approx(angle, abs=EXACT)
    for axis in np.eye(3):
        assert Quaternion.from_two_vectors(axis, -axis).rotate(axis) == pytest.approx(-axis)


def test_split_heading():
    for q in [*hard_rotations(), Q((0, 1, 0, 0)), Quaternion.from_rpy(0, math.pi / 2, 1)]:
        heading, tilt = q.split_heading()
        assert heading.x == heading.y == 0 and abs(tilt.z) < EXACT
        assert (heading * tilt).is_same_rotation(q, EXACT)
    assert Quaternion.from_rpy(0.2, 0, 0.7).split_heading()[0].to_rpy() == pytest.approx(
        (0, 0, 0.7)
    )


@pytest.mark.parametrize("w", [0.0, math.nan, math.inf])
@pytest.mark.parametrize(
    "use",
    [
        *("normalized", "inverse", "log", "to_polar", "split_heading"),
        *(f"to_{form}" for form in ("axis_angle", "rotation_vector", "matrix", "rpy", "euler")),
        lambda q: q.rotate((1, 0, 0)),
        lambda q: q.rotate_inverse((1, 0, 0)),
        lambda q: q**2,
        lambda q: Quaternion.identity().angle_to(q),
        lambda q: q.is_same_rotation(q),
        lambda q: slerp(Quaternion.identity(), q, 0),
    ],
)
def test_no_rotation_raises_with_the_value(w, use):
    q = Q((w, 0, 0, 0))
    with pytest.raises(ValueError, match=rf"\({w}, 0.0"):
        getattr(q, use)() if isinstance(use, str) else use(q)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Quaternion.from_axis_angle((0, 0, 0), 1),
        lambda: Quaternion.from_axis_angle((1, 0, 0), math.nan),
        lambda: Quaternion.from_two_vectors((0, 0, 0), (1, 0, 0)),
        lambda: Quaternion.from_rotation_vector((math.inf, 0, 0)),
        lambda: Quaternion.from_rpy(0, math.nan, 0),
        lambda: Quaternion.from_euler(0, 0, 0, "xyz"),
        lambda: Quaternion.from_matrix(np.diag([1, 1, -1])),
        lambda: Quaternion.from_matrix(1.001 * np.eye(3)),
        lambda: Quaternion.from_matrix(np.zeros((3, 3))),
        lambda: Quaternion.from_matrix(np.full((3, 3), math.nan)),
        lambda: Quaternion.from_matrix(np.eye(4)),
        lambda: Quaternion.from_xyzw((1, 2, 3)),
        lambda: Quaternion.identity().rotate((1, 2)),
        lambda: slerp(Quaternion.identity(), Quaternion.identity(), math.nan),
    ],
)
def test_bad_arguments_raise_with_the_value(build):
    with pytest.raises(ValueError, match="got"):
        build()


def test_a_matrix_with_four_decimals_is_accepted():
    q = Quaternion.from_rpy(1, -0.5, 2)
    assert Quaternion.from_matrix(np.round(q.to_matrix(), 4)).angle_to(q) < 2e-4


def test_it_is_an_immutable_value_that_names_its_order():
    q = Quaternion(w=1, x=2, y=3, z=4)
    assert pickle.loads(pickle.dumps(q)) == copy.deepcopy(q) == eval(repr(q)) == q
    assert len({q, Q((1, 2, 3, 4)), -q}) == 2
    with pytest.raises(AttributeError):
        q.w = 0
    with pytest.raises(TypeError):
        Quaternion(1, 0, 0, 0)
    with pytest.raises(TypeError):
        tuple(q)


def test_importing_takes_only_the_standard_library():
    code = (
        "import sys; before = set(sys.modules); import quat_node;"
        "print(*{m.split('.')[0] for m in set(sys.modules) - before} - sys.stdlib_module_names)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["quat_node"]
