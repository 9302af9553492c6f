"""Reads the public recordings that lie beside the checkout, for benchmarks and tests."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from quat_node import batch
from quat_node.batch import Array

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
TRIALS = ("02", "07", "16", "25")


@dataclass(frozen=True)
class Trial:
    """One BROAD trial, in SI units. `truth` is wxyz, with NaN gaps."""

    period: float
    gyro: Array
    acceleration: Array
    field: Array
    truth: Array
    scored: Array

    def errors(self, rows: Array, estimates: Array) -> tuple[float, float]:
        """Return the inclination and total RMSE in degrees, as BROAD's authors define them."""
        keep = self.scored[rows]
        e = batch.multiply_wxyz(estimates[keep], batch.conjugate_wxyz(self.truth[rows][keep]))
        e /= np.linalg.norm(e, axis=1, keepdims=True)
        cosines = (np.hypot(e[:, 0], e[:, 3]), np.abs(e[:, 0]))
        tilt, total = (np.degrees(2 * np.arccos(np.minimum(c, 1))) for c in cosines)
        return float(np.sqrt(np.mean(tilt**2))), float(np.sqrt(np.mean(total**2)))


@cache
def broad(number: str) -> Trial:
    (path,) = (DATA / "broad").glob(f"{number}_*.mat")
    data = loadmat(path)
    gyro, acceleration, field, truth = (
        np.ascontiguousarray(data[name], dtype=float)
        for name in ("imu_gyr", "imu_acc", "imu_mag", "opt_quat")
    )
    scored = data["movement"].ravel().astype(bool) & np.isfinite(truth).all(axis=1)
    return Trial(1 / data["sampling_rate"].item(), gyro, acceleration, field * 1e-6, truth, scored)


def eth_poses(name: str) -> tuple[Array, Array, Array]:
    """Return the times, positions and xyzw quaternions of one ETH hand-eye stream."""
    table = np.loadtxt(DATA / "eth_hand_eye" / f"{name}.csv", delimiter=",")
    return table[:, 0], table[:, 1:4], table[:, 4:]
