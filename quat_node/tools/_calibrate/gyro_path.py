"""The attitude that a gyro alone gives, and how it depends on the gyro's calibration."""

import numpy as np
from scipy.spatial.transform import Rotation

from quat_node import batch
from quat_node.batch import Array
from quat_node.tools._calibrate.fitting import Rows, lengths
from quat_node.tools._calibrate.series import Series


class GyroPath:
    """Takes each sample as the rate at its stamp, and the rate as straight between samples."""

    def __init__(self, gyro: Series) -> None:
        self.gyro = gyro
        self._steps = np.diff(gyro.times)[:, None]
        before, after = gyro.values[:-1], gyro.values[1:]
        self._turns = 0.5 * (before + after) * self._steps
        coning = np.cross(before, after) * self._steps**2 / 12.0
        turns = np.vstack([np.zeros(3), self._turns + coning])
        self._xyzw = _running_product(Rotation.from_rotvec(turns).as_quat())

    def at(self, times: Array) -> Rotation:
        rows, since = self._place(times)
        rate = self.gyro.at(times - 0.5 * since[:, 0])
        step = Rotation.from_rotvec(rate * since).as_quat()
        return Rotation.from_quat(batch.multiply_xyzw(self._xyzw[rows], step))

    def matrices(self) -> Array:
        return batch.to_matrix_xyzw(self._xyzw)

    def between(self, starts: Array, ends: Array) -> Rotation:
        """Return the attitude at each end, in the sensor's axes at the start."""
        return self.at(starts).inv() * self.at(ends)

    def sensitivity(self, starts: Array, ends: Array, ways: Array) -> Array:
        """Return how `between` turns, about the axes at the end, as (pairs, 3, ways + 3).

        The columns are for a matrix that changes in each of `ways`, then for a bias taken off.
        """
        attitudes = self.matrices()
        middles = 0.5 * (attitudes[:-1] + attitudes[1:])
        places = self._place(starts), self._place(ends)

        def summed(factor: Array) -> Array:
            parts = middles * factor[:, None, None]
            running = np.cumsum(parts, axis=0) - parts
            first, last = (
                running[rows] + parts[rows] * (since / self._steps[rows])[..., None]
                for rows, since in places
            )
            return np.asarray(last - first)

        by_entry = np.stack([summed(turn) for turn in self._turns.T], axis=-1)
        columns = [np.einsum("nwij,aij->nwa", by_entry, ways), -summed(self._steps[:, 0])]
        return np.asarray(self.at(ends).inv().as_matrix() @ np.concatenate(columns, axis=-1))

    def _place(self, times: Array) -> tuple[Rows, Array]:
        stamps = self.gyro.times
        rows = np.clip(np.searchsorted(stamps, times, "right") - 1, 0, len(stamps) - 2)
        return rows, (times - stamps[rows])[:, None]


def turned_by(gyro: Series, times: Array, fastest: float = np.inf) -> Array:
    """Return the angle that the sensor has travelled by each of `times`."""
    rates = lengths(gyro.smoothed(0.2).values)
    # Slower than this is a cheap gyro's drift.
    turned = np.cumsum(np.where(rates > 0.02, np.minimum(rates, fastest), 0.0)) * gyro.period
    return np.asarray(np.interp(times, gyro.times, turned))


def spread_by_turning(gyro: Series, times: Array, count: int) -> Rows:
    """Pick up to `count` of `times` at even steps of turning, so that a long halt has no weight."""
    # Nor has a flick more than its time, since the fastest samples are the least exact.
    turned = turned_by(gyro, times, 1.0)
    if not turned[-1] > turned[0]:
        return np.zeros(0, dtype=np.intp)
    return np.unique(np.searchsorted(turned, np.linspace(turned[0], turned[-1], count + 2)[1:-1]))


def _running_product(xyzw: Array) -> Array:
    """Return each product so far. Halving keeps it in NumPy, at twice the work of a loop."""
    result = xyzw.copy()
    if len(xyzw) > 1:
        result[1::2] = _running_product(batch.multiply_xyzw(xyzw[:-1:2], xyzw[1::2]))
        result[2::2] = batch.multiply_xyzw(result[1:-1:2], xyzw[2::2])
    return result
