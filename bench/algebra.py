"""The plain module and `batch` beside transforms3d, SciPy and numpy-quaternion."""

import timeit
from collections.abc import Callable

import numpy as np
import quaternion
from scipy.spatial.transform import Rotation, Slerp
from transforms3d import quaternions

from quat_node import Quaternion, batch, slerp

COUNT = 1_000_000
Call = Callable[[], object] | None


def _seconds(calls: list[Call], number: int, repeats: int) -> list[float]:
    """Time the calls in turn, and keep each one's best."""
    runs = [
        [timeit.timeit(c, number=number) if c else np.nan for c in calls] for _ in range(repeats)
    ]
    return list(np.min(runs, axis=0) / number)


def _cells(times: list[float], scale: float, style: str = ".3g") -> str:
    return " | ".join("" if np.isnan(each) else format(each * scale, style) for each in times)


def _scalars(repeats: int) -> None:
    p, q, v = Quaternion.from_rpy(0.1, 0.2, 0.3), Quaternion.from_rpy(1, -1, 2), (1.0, 2.0, 3.0)
    array_p, array_q, array_v = np.array(p.wxyz), np.array(q.wxyz), np.array(v)
    a, b = Rotation.from_quat(p.xyzw), Rotation.from_quat(q.xyzw)
    path = Slerp([0, 1], Rotation.concatenate([a, b]))
    c, d, pure = (
        quaternion.quaternion(*p.wxyz),
        quaternion.quaternion(*q.wxyz),
        quaternion.quaternion(0, *v),
    )
    # transforms3d returns arrays but is quicker on tuples, so both are shown.
    rows: dict[str, list[Call]] = {
        "product": [
            lambda: p * q,
            lambda: quaternions.qmult(array_p, array_q),
            lambda pair=(p.wxyz, q.wxyz): quaternions.qmult(*pair),
            lambda: a * b,
            lambda: c * d,
        ],
        "rotate": [
            lambda: p.rotate(v),
            lambda: quaternions.rotate_vector(array_v, array_p),
            lambda wxyz=p.wxyz: quaternions.rotate_vector(v, wxyz),
            lambda: a.apply(array_v),
            lambda: (c * pure * c.conjugate()).vec,
        ],
        "SLERP": [
            lambda: slerp(p, q, 0.3),
            None,
            None,
            lambda: path(0.3),
            lambda: quaternion.slerp_evaluate(c, d, 0.3),
        ],
    }
    peers = "transforms3d, arrays | transforms3d, tuples | SciPy | numpy-quaternion"
    print(f"| µs a call | quat_node | {peers} | Lead, arrays | Lead, tuples |")
    print(f"|{'---|' * 8}")
    for name, calls in rows.items():
        times = _seconds(calls, 2000, 5 * repeats)
        leads = [np.nanmin([times[column], times[3]]) / times[0] for column in (1, 2)]
        print(f"| {name} | {_cells(times, 1e6)} | {_cells(leads, 1)} |")


def _batches(repeats: int) -> None:
    rng = np.random.default_rng(0)
    a, b = (Rotation.from_quat(rng.normal(size=(COUNT, 4))) for _ in range(2))
    p, q, v, t = a.as_quat(), b.as_quat(), rng.normal(size=(COUNT, 3)), rng.random(COUNT)
    matrices, load = a.as_matrix(), Rotation.from_quat
    path = Slerp([0, 1], a[:2])
    # Ours, SciPy from and to arrays as ours is, and SciPy with its objects built beforehand.
    rows: dict[str, list[Call]] = {
        "product": [
            lambda: batch.multiply_xyzw(p, q),
            lambda: (load(p) * load(q)).as_quat(),
            lambda: a * b,
        ],
        "conjugate": [lambda: batch.conjugate_xyzw(p), lambda: load(p).inv().as_quat(), a.inv],
        "rotate": [lambda: batch.rotate_xyzw(p, v), lambda: load(p).apply(v), lambda: a.apply(v)],
        "to matrix": [lambda: batch.to_matrix_xyzw(p), lambda: load(p).as_matrix(), a.as_matrix],
        "from matrix": [
            lambda: batch.from_matrix_xyzw(matrices),
            lambda: Rotation.from_matrix(matrices).as_quat(),
            None,
        ],
        "SLERP": [lambda: batch.slerp_xyzw(p[0], p[1], t), lambda: path(t).as_quat(), None],
    }
    print("\n| ms for a million | quat_node.batch | SciPy, arrays | SciPy, ready objects |")
    print(f"|{'---|' * 4}")
    for name, calls in rows.items():
        print(f"| {name} | {_cells(_seconds(calls, 1, repeats), 1e3, '.0f')} |")


def main(repeats: int) -> None:
    _scalars(repeats)
    _batches(repeats)
