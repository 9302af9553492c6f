"""The gyro's matrix from the turns between rests: each must carry gravity to where it is found."""

from itertools import pairwise

import numpy as np

from quat_node.batch import Array
from quat_node.tools._calibrate import accelerometer, fitting
from quat_node.tools._calibrate.accelerometer import Attitudes
from quat_node.tools._calibrate.fitting import lengths
from quat_node.tools._calibrate.gyro_path import GyroPath, turned_by
from quat_node.tools._calibrate.rests import noise_of
from quat_node.tools._calibrate.results import (
    MEASURED,
    Correction,
    Residual,
    Result,
    Undetermined,
    left_alone,
    listing,
)
from quat_node.tools._calibrate.series import Series
from quat_node.tools._calibrate.streams import Streams
from quat_node.tools._calibrate.units import MAX_SCALE_ERROR, USE_CHECK

# A MEMS gyro's scale moves this much with temperature and rate, so less is not worth applying.
MATTERS = 0.003
_DIAGONAL = np.eye(3, dtype=bool).ravel()
_PRIOR, _KNOWN = np.where(_DIAGONAL, 0.05, 0.015), np.where(_DIAGONAL, 0.006, 0.004)
# How far a bias wanders between rests in rad/s, and the share of a turn that is never modelled.
_BIAS_WANDER, _UNMODELLED = 5e-5, 2e-4
_PASSES = 3
_LOST = np.radians(10.0)


def gyro_matrix(streams: Streams, rests: list[slice]) -> Result:
    turns = _Turns(streams, rests)
    matrix = np.eye(3)
    for _ in range(_PASSES):
        fit = turns.fit(matrix)
        matrix = fitting.matrix_of(fit.values[:9], fitting.ENTRIES)
    known = fit.stddev[:9] < _KNOWN
    missing = _advice(known)
    # With a mirrored axis, the few turns that avoid it can pass for the only good ones.
    lost = np.mean(turns.errors * lengths(fit.residuals) > _LOST)
    if np.abs(fit.values[:9]).max() > MAX_SCALE_ERROR or lost > 0.25:
        raise Undetermined(
            "The gyro misses its turns by far more than a scale explains: it was turned beyond its "
            f"range, or a unit or an axis is wrong. {USE_CHECK}."
        )
    if not known[_DIAGONAL].any():
        raise Undetermined(f"The {len(turns.starts)} turns between rests fix no scale. {missing}")
    change = np.where(known, fit.values[:9], 0.0)
    applied = np.concatenate([known, np.ones(len(fit.values) - 9, dtype=bool)])
    before, after = (
        np.degrees(turns.errors * lengths(fit.held_out(each)))
        for each in (applied & (np.arange(len(applied)) >= 9), applied)
    )
    residual = Residual("the tilt after a turn", "deg", before, after)
    uncertainty = {"gyro_matrix": np.where(known, fit.stddev[:9], np.nan)}
    missing = "" if known.all() else f"Left alone: {9 - known.sum()} of the nine entries. {missing}"
    if np.abs(change).max() < MATTERS or not fit.differs_from_zero(
        applied & (np.arange(len(applied)) < 9)
    ):
        return left_alone("gyro_matrix", uncertainty, residual, missing)
    if not residual.falls_below(0.8):
        raise Undetermined(
            "A matrix fitted to the other turns does not foretell each one ({:.2f} deg off before, "
            "{:.2f} after). Make more turns between rests, gently, within the gyro's range.".format(
                *residual.sizes
            )
        )
    correction = Correction(fitting.matrix_of(change, fitting.ENTRIES))
    return Result(
        "gyro_matrix",
        MEASURED,
        streams.parameters("gyro", correction),
        uncertainty,
        residual,
        f"From {len(turns.starts)} turns between rests.",
        missing,
        {"gyro": correction},
    )


class _Turns:
    def __init__(self, streams: Streams, rests: list[slice]) -> None:
        self._gyro = gyro = streams.gyro
        spans = [(gyro.times[a.stop - 1], gyro.times[b.start]) for a, b in pairwise(rests)]
        starts, ends = np.array(spans).reshape(-1, 2).T
        travel = turned_by(gyro, ends) - turned_by(gyro, starts)
        rows = np.flatnonzero(gyro.covers(starts, ends) & (travel > 0.3))
        if len(rows) < 3:
            raise Undetermined(
                f"It needs turns between rests, or --reference. {_advice(np.zeros(9, dtype=bool))}"
            )
        attitudes, gravity = Attitudes.of(streams, rests), streams.settings.gravity
        self.starts, self.ends = starts[rows], ends[rows]
        self._before, self._after = attitudes.means[rows], attitudes.means[rows + 1]
        # What is still unknown of the accelerometer must not pass for the gyro's fault.
        self._doubt = np.linalg.cholesky(attitudes.fit(gravity).covariance + 1e-14 * np.eye(9))
        noise = min(noise_of(gyro.values[each]) for each in rests)
        resting = sum(each.stop - each.start for each in rests)
        seconds = self.ends - self.starts
        parts = [
            attitudes.errors[rows] / gravity,
            attitudes.errors[rows + 1] / gravity,
            noise * np.sqrt(seconds * gyro.period),
            np.hypot(noise / np.sqrt(resting), _BIAS_WANDER) * seconds,
            _UNMODELLED * np.sqrt(travel[rows]),
        ]
        self.errors = lengths(np.array(parts).T)

    def fit(self, matrix: Array) -> fitting.Fit:
        """Fit the matrix's difference from the identity, to first order about `matrix`."""
        path = GyroPath(Series(self._gyro.times, self._gyro.values @ matrix.T))
        back = path.between(self.starts, self.ends).inv().as_matrix()
        ways = fitting.ENTRIES @ np.linalg.inv(matrix)
        slopes = path.sensitivity(self.starts, self.ends, ways)[..., :9]
        level = np.array([fitting.across(up / lengths(up)) for up in self._after])

        def misses(values: Array) -> Array:
            """Return the small turn from the foretold vertical to the one found."""
            correction = accelerometer.correction_of(self._doubt @ values[9:])
            foretold = np.einsum("nij,nj->ni", back, correction.apply(self._before))
            found = correction.apply(self._after)
            axes = np.cross(foretold, found)
            turn = axes * (fitting.angles(foretold, found) / (lengths(axes) + 1e-300))[:, None]
            turn += slopes @ (values[:9] - (matrix - np.eye(3)).ravel())
            return np.asarray(np.einsum("nkj,nj->nk", level, turn) / self.errors[:, None])

        return fitting.fit(fitting.differenced(misses), np.concatenate([_PRIOR, np.ones(9)]), 1.0)


def _advice(known: fitting.Mask) -> str:
    axes = [
        axis for axis, column in zip("xyz", known.reshape(3, 3).T, strict=True) if not column.all()
    ]
    if not axes:
        return ""
    return (
        f"Tip it by a quarter turn about {listing(axes)}, each with that axis level and twice "
        "from different sides, and rest it for 3 s after each turn."
    )
