import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from quat_node import Quaternion, batch, slerp


@pytest.fixture(params=["wxyz", "xyzw"])
def call(request):
    """Call either form, with quaternions going in and out as xyzw."""
    shift = int(request.param == "wxyz")

    def reordered(name, *arguments, quaternions):
        arguments = [
            np.roll(a, shift, -1) if i < quaternions else a for i, a in enumerate(arguments)
        ]
        result = getattr(batch, f"{name}_{request.param}")(*arguments)
        return np.roll(result, -shift, -1) if result.shape[-1] == 4 else result

    return reordered


def test_agrees_with_scipy_across_blocks(call):
    rng = np.random.default_rng(0)
    p, q, v = rng.normal(size=(9000, 4)), rng.normal(size=(9000, 4)), rng.normal(size=(9000, 3))
    q[:3] = np.eye(4)[:3]
    a, b = Rotation.from_quat(p), Rotation.from_quat(q)
    for got, wanted in [
        (call("multiply", p, q, quaternions=2), a * b),
        (call("conjugate", q, quaternions=1), b.inv()),
        (call("from_matrix", b.as_matrix(), quaternions=0), b),
    ]:
        assert (Rotation.from_quat(got) * wanted.inv()).magnitude().max() < 1e-12
    assert np.abs(call("rotate", q * 1e200, v, quaternions=1) - b.apply(v)).max() < 1e-12
    assert np.abs(call("to_matrix", q, quaternions=1) - b.as_matrix()).max() < 1e-12


def test_slerp_agrees_with_the_plain_module(call):
    a, t = Quaternion.identity(), np.linspace(-0.5, 1.5, 9)
    for angle in (0, 1e-14, 1e-3, 2, np.pi - 1e-9):
        for b in (Quaternion.from_axis_angle((1, 2, 3), angle), Quaternion(w=0, x=0, y=-1, z=0)):
            wanted = [slerp(a, b, each).xyzw for each in t]
            assert np.abs(call("slerp", a.xyzw, (-b).xyzw, t, quaternions=2) - wanted).max() < 1e-15


def test_shapes_broadcast():
    assert batch.rotate_wxyz(np.ones((5, 1, 4)), np.ones((7, 3))).shape == (5, 7, 3)
    assert batch.slerp_wxyz(np.ones((5, 4)), np.ones(4), 0.5).shape == (5, 4)
    assert batch.to_matrix_xyzw(np.ones((0, 4))).shape == (0, 3, 3)
    assert batch.to_matrix_wxyz((3e-200, 0, 0, 3e-200)).tolist() == [
        [0, -1, 0],
        [1, 0, 0],
        [0, 0, 1],
    ]
    assert batch.to_matrix_wxyz(np.ones((4, 2, 5)).T).shape == (5, 2, 3, 3)
    assert batch.multiply_wxyz((1, 2, 3, 4), (5, 6, 7, 8)).tolist() == [-60, 12, 30, 24]


@pytest.mark.parametrize(
    "act",
    [
        lambda: batch.rotate_wxyz([[1, 0, 0, 0], [0, 0, 0, 0]], (1, 0, 0)),
        lambda: batch.to_matrix_xyzw([np.nan, 0, 0, 1]),
        lambda: batch.slerp_wxyz([np.inf, 0, 0, 1], [1, 0, 0, 0], 0.5),
        lambda: batch.slerp_wxyz([1, 0, 0, 0], [1, 0, 0, 0], [0, np.nan]),
        lambda: batch.from_matrix_wxyz([np.eye(3), -np.eye(3)]),
        lambda: batch.multiply_wxyz(np.ones(3), np.ones(4)),
    ],
)
def test_bad_input_raises_with_the_value(act):
    with pytest.raises(ValueError, match="got"):
        act()
