"""Compares the orientation's turns with the gyro's, which must agree on any vehicle."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from quat_node.batch import Array
from quat_node.core._imu.rest import MAX_BIAS
from quat_node.tools._check.geometry import (
    AXIS_MAPS,
    DEGREE,
    RATE,
    body_turns,
    known,
    lengths,
    thinned,
)
from quat_node.tools._check.readings import READINGS

# Shorter delays are usual, and `calibrate` measures them better.
LEAST_LAG = 0.045
# A driver's own corrections turn its orientation this fast, in rad/s.
CORRECTIONS = 1.0 * DEGREE
_MOST_LAG = 1.5
_MAX_PAIRS = 3000
_MOVING = 2.0 * DEGREE


@dataclass(frozen=True)
class Comparison:
    """The moments of the two rates of turn, at one lag. Arrays go by READINGS first."""

    lag: float
    seen_mean: Array
    seen_variance: Array
    gyro_mean: Array
    gyro_covariance: Array
    # Of the orientation's rate with the gyro's.
    covariance: Array

    @property
    def signal(self) -> float:
        """Return how much the orientation's rate varies, in rad/s."""
        return float(np.sqrt(self.seen_variance.min()))

    @property
    def steady_ratio(self) -> float | None:
        """Return the gyro's rate over the orientation's, if that is one steady turn."""
        rate = lengths(self.seen_mean[0])
        steady = rate > max(_MOVING, 2.0 * self.signal)
        return float(lengths(self.gyro_mean) / rate) if steady else None

    def offset(self) -> float:
        """Return by how much the two mean rates differ, in the reading that fits best."""
        return float(lengths(self.seen_mean[self.errors()[:, 0].argmin()] - self.gyro_mean))

    def with_gyro(self, matrix: Array) -> "Comparison":
        return replace(
            self,
            gyro_mean=matrix @ self.gyro_mean,
            gyro_covariance=matrix @ self.gyro_covariance @ matrix.T,
            covariance=self.covariance @ matrix.T,
        )

    def scale(self, reading: int) -> float:
        """Return what makes the gyro vary as much as the orientation."""
        return float(np.sqrt(self.seen_variance[reading] / np.trace(self.gyro_covariance)))

    def matrix(self, reading: int) -> tuple[Array, float] | None:
        """Return the gyro's best matrix and its misfit, if it turned enough about every axis."""
        least, _, most = np.linalg.eigvalsh(self.gyro_covariance)
        if not (least > 0.003 * most and np.sqrt(least) * self.scale(reading) > _MOVING):
            return None
        matrix = np.linalg.solve(self.gyro_covariance, self.covariance[reading].T).T
        explained = np.sum(matrix * self.covariance[reading]) / self.seen_variance[reading]
        return matrix, float(np.sqrt(abs(1.0 - explained)))

    def misfits(self) -> Array:
        """Return the share of the turns that no scale explains, by reading and axis map."""
        total = np.sqrt(self.seen_variance * np.trace(self.gyro_covariance))
        likeness = np.nan_to_num(self._products() / total[:, None], posinf=0.0, neginf=0.0)
        return np.asarray(np.sqrt(np.abs(2.0 - 2.0 * likeness)))

    def errors(self) -> Array:
        """Return what is left in rad/s, beyond any bias, by reading and axis map."""
        spread = np.trace(self.gyro_covariance) - 2.0 * self._products()
        offset = lengths(self.seen_mean[:, None] - AXIS_MAPS @ self.gyro_mean)
        # A bias hardly turns a steady rate into the very same about another axis.
        alike = self.steady_ratio is not None and offset.min() < 0.2 * lengths(self.gyro_mean)
        excess = np.maximum(offset - (0.5 * lengths(self.gyro_mean) if alike else MAX_BIAS), 0.0)
        return np.asarray(np.sqrt(np.abs(self.seen_variance[:, None] + spread) + excess**2))

    def _products(self) -> Array:
        return np.asarray(np.einsum("rij,mij->rm", self.covariance, AXIS_MAPS))


def compare(wxyz: Array, gyro: Array) -> list[Comparison]:
    """Return a comparison with next to no lag, then one for each longer lag that may fit."""
    quick = lengths(body_turns(wxyz[:-3], wxyz[3:])) * RATE / 3
    if not np.isfinite(quick).any():
        return []
    # As long as stays a small turn, and shorter than a stride.
    span = int(np.clip(20.0 * DEGREE * RATE / (np.nanpercentile(quick, 95) + 1e-9), 2, RATE // 4))
    if len(wxyz) < 3 * span:
        return []
    sums: Array = np.cumsum(np.column_stack((np.nan_to_num(gyro), ~known(gyro))), axis=0)
    sums = np.concatenate((np.zeros((1, 4)), sums[:-1]))
    spans = (sums[span:] - sums[:-span]) / span
    sensed = np.where(spans[:, 3:] > 0.0, np.nan, spans[:, :3])
    attitudes = (each.attitudes(wxyz) for each in READINGS)
    seen = np.array([body_turns(q[:-span], q[span:]) for q in attitudes]) * RATE / span
    found = (_comparison(seen, sensed, lag) for lag in _lags(seen, sensed))
    comparisons = [each for each in found if each is not None]
    if not comparisons or abs(comparisons[0].lag) >= LEAST_LAG:
        return []
    best = closest(comparisons)
    if best is not comparisons[0]:
        best = _refined(seen, sensed, best)
        return [comparisons[0], best] if abs(best.lag) >= LEAST_LAG else [best]
    return comparisons


def _refined(seen: Array, sensed: Array, rough: Comparison) -> Comparison:
    """Move to the lowest point of a parabola through the misfits of nearby lags."""
    lag = rough.lag * RATE
    early, late = (_comparison(seen, sensed, lag + cells) for cells in (-1.0, 1.0))
    if early is None or late is None:
        return rough
    before, at, after = (each.misfits().min() ** 2 for each in (early, rough, late))
    shift = np.clip(np.nan_to_num(0.5 * (before - after) / (before - 2.0 * at + after)), -8, 8)
    refined = _comparison(seen, sensed, float(lag + shift)) or rough
    return min(rough, refined, key=lambda each: each.misfits().min())


def closest(comparisons: Sequence[Comparison]) -> Comparison:
    """Believe in a lag only if it fits far better."""

    def doubt(comparison: Comparison) -> float:
        misfits = comparison.misfits()
        if comparison is comparisons[0]:
            return float(misfits.min())
        # Motion that repeats also fits half a beat later, inverted or with its axes mirrored.
        return 2.0 * float(min(misfits[0, 0], misfits.min() + 0.1))

    return min(comparisons, key=doubt)


def _lags(seen: Array, sensed: Array) -> list[float]:
    """Return in cells where the rates match best: nearly at once, by size, and as vectors."""
    most = int(min(_MOST_LAG * RATE, len(sensed) // 4))
    lags = np.arange(-most, most + 1)
    size = 1 << (len(sensed) + most).bit_length()

    def spectrum(values: Array) -> Array:
        limit = 2.0 * np.nanpercentile(np.abs(values), 99)
        values = np.clip(values, -limit, limit)
        return np.asarray(np.fft.rfft(np.nan_to_num(values - np.nanmean(values, 0)), size, axis=0))

    def match(a: Array, b: Array) -> Array:
        product = (spectrum(a) * spectrum(b).conj()).sum(axis=1)
        return np.asarray(np.fft.irfft(product, size)[lags] / (len(sensed) - np.abs(lags) / 2))

    def peak(scores: Array, index: int) -> float:
        before, at, after = np.pad(scores, 1, mode="edge")[index : index + 3]
        shift = np.nan_to_num(0.5 * (before - after) / (before - 2.0 * at + after))
        return float(lags[index] + np.clip(shift, -0.5, 0.5))

    if not (known(seen[0]) & known(sensed)).any():
        return []
    by_size = match(lengths(seen[0])[:, None], lengths(sensed)[:, None])
    by_vector = match(seen[0], sensed)
    # Motion that repeats has a peak for each beat.
    tops = 1 + np.flatnonzero(np.diff(np.sign(np.diff(by_vector))) < 0.0)
    tops = tops[by_vector[tops] > max(by_vector[most], 0.5 * by_vector.max())]
    longer = [peak(by_vector, each) for each in sorted(tops, key=lambda each: abs(lags[each]))[:4]]
    longer.append(peak(by_size, int(by_size.argmax())))
    soon = peak(by_size, int(np.where(np.abs(lags) <= 2, by_size, -np.inf).argmax()))
    return [soon, *{round(lag): lag for lag in longer if abs(lag) >= LEAST_LAG * RATE}.values()]


def _comparison(seen: Array, sensed: Array, lag: float) -> Comparison | None:
    cells = np.arange(len(sensed))
    sensed = np.column_stack([np.interp(cells - lag, cells, c, np.nan, np.nan) for c in sensed.T])
    usable = known(seen[0]) & known(sensed)
    # A long rest must not dilute a short motion.
    moving = usable & (lengths(seen[0]) > _MOVING)
    rows = thinned(np.flatnonzero(moving if moving.sum() >= RATE else usable), _MAX_PAIRS)
    if len(rows) < RATE // 2:
        return None
    seen, sensed = seen[:, rows], sensed[rows]
    # Leave out glitches and a saturated gyro. No misreading changes a turn's size.
    a, b = lengths(seen[0]), lengths(sensed)
    miss = np.abs(a * np.percentile(b, 80) - b * np.percentile(a, 80))
    kept = miss <= 3.0 * np.percentile(miss, 90)
    seen, sensed = seen[:, kept], sensed[kept]
    seen_mean, gyro_mean = seen.mean(axis=1), sensed.mean(axis=0)
    seen, sensed = seen - seen_mean[:, None], sensed - gyro_mean
    return Comparison(
        lag / RATE,
        seen_mean,
        (seen**2).sum(axis=2).mean(axis=1),
        gyro_mean,
        sensed.T @ sensed / len(sensed),
        seen.swapaxes(1, 2) @ sensed / len(sensed),
    )
