"""Least squares that withstands outliers, and knows what the data leaves open."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import least_squares
from scipy.special import chdtri

from quat_node.batch import Array

Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]
# Values in; residuals (rows, k) and their derivatives (rows, k, values) out.
Model = Callable[[Array], tuple[Array, Array]]

_STAGES = 12
_CUTOFF = 5.0
_STRETCHES, _FOLDS = 20, 5
_MANY_ROWS = 100
# Residuals for each value.
_SCARCE = 6
# The chance that a right sensor looks wrong: that of three standard deviations.
_FALSE_ALARM = 0.0027


@dataclass(frozen=True)
class Fit:
    values: Array
    covariance: Array
    residuals: Array
    jacobian: Array
    weights: Array
    # For each row, the values that come out when its stretch of time is left out.
    without_row: Array
    # How far a row's fit rests on that row itself, from 0 to 1.
    leverage: Array

    @property
    def stddev(self) -> Array:
        return np.asarray(np.sqrt(np.diag(self.covariance)))

    @property
    def inliers(self) -> Mask:
        return self.weights > 0.0

    def held_out(self, applied: Mask | bool = True) -> Array:
        """Return each row's residual under a fit without it; values not `applied` are zero."""
        change = self.without_row * applied - self.values
        return np.asarray(self.residuals + np.einsum("nkp,np->nk", self.jacobian, change))

    def differs_from_zero(self, which: slice | Mask) -> bool:
        return is_significant(self.values[which], self.covariance[which][:, which])


def is_significant(values: Array, covariance: Array) -> bool:
    if not len(values):
        return False
    distance = values @ np.linalg.pinv(covariance, rcond=1e-14, hermitian=True) @ values
    return bool(distance > chdtri(len(values), _FALSE_ALARM))


def linear(residuals: Array, jacobian: Array) -> Model:
    return lambda values: (residuals + jacobian @ values, jacobian)


def differenced(residuals: Callable[[Array], Array]) -> Model:
    """Add derivatives to a function whose values are all of order one or less."""

    def model(values: Array) -> tuple[Array, Array]:
        here = residuals(values)
        nudged = [residuals(values + step) for step in 1e-7 * np.eye(len(values))]
        return here, (np.stack(nudged, axis=-1) - here[..., None]) / 1e-7

    return model


def fit(model: Model, prior: Array, floor: float) -> Fit:
    """Fit rows that are in time order, starting from values of zero.

    `prior` is how far from zero each value is expected, so one that the data leaves open keeps
    that uncertainty. `floor` is the least noise that a residual is believed to have.
    """
    model = _remembering(model)
    scarce = model(np.zeros(len(prior)))[0].size < _SCARCE * len(prior)
    values, weights, noise = (_by_deletion if scarce else _by_reweighting)(model, prior, floor)
    residuals, jacobian = model(values)
    gains = np.sqrt(weights)[:, None] / noise
    covariance, shifts, leverage = _resample(residuals * gains, jacobian * gains[..., None] * prior)
    covariance *= np.outer(prior, prior)
    return Fit(values, covariance, residuals, jacobian, weights, values + shifts * prior, leverage)


def _by_reweighting(model: Model, prior: Array, floor: float) -> tuple[Array, Array, Array]:
    """Return the values, the rows' weights, and the columns' noise."""
    values = np.zeros(len(prior))
    residuals = model(values)[0]
    # Start wide, or the few rows that show a fault would pass for outliers.
    scale = np.maximum(np.percentile(np.abs(residuals), 90, axis=0), floor)
    for stage in range(_STAGES):
        noise = _noise(residuals, floor)
        # Pass through too narrow a scale, which frees a fit that outliers have bent.
        settled = stage == _STAGES - 1 or (stage > 1 and (scale < 0.6 * noise).all())
        scale = noise if settled else np.maximum(0.5 * noise, scale / 3.0 if stage else scale)
        weights = _weights(residuals / scale)
        values = _minimise(model, values, prior, np.sqrt(weights)[:, None] / scale)
        residuals = model(values)[0]
        if settled:
            break
    return values, weights, _noise(residuals, floor)


def _by_deletion(model: Model, prior: Array, floor: float) -> tuple[Array, Array, Array]:
    """A fit to few rows bends to an outlier, which shows only in how much better it is without."""
    values = np.zeros(len(prior))
    weights, tries = np.ones(len(model(values)[0])), []
    while True:
        values = _minimise(model, values, prior, weights[:, None] / floor)
        residuals, jacobian = model(values)
        slopes = jacobian * (weights / floor)[:, None, None] * prior
        flat = slopes.reshape(-1, len(prior))
        own = slopes @ np.linalg.pinv(flat.T @ flat + np.eye(len(prior))) @ slopes.swapaxes(1, 2)
        errors, width = residuals * weights[:, None], residuals.shape[1]
        freedom = width * weights.sum() - np.einsum("nii", own).sum()
        noise = max(np.sqrt((errors**2).sum() / max(freedom, 1.0)), floor)
        tries.append((values, weights.copy(), np.array(noise)))
        if noise < 2.0 * floor or freedom - width < 2.5 or weights.mean() < 0.8:
            break
        without = (np.linalg.pinv(np.eye(width) - own) @ errors[..., None])[..., 0]
        weights[(errors * without).sum(axis=1).argmax()] = 0.0
    values, weights, spread = next(each for each in tries if each[2] < 3.0 * noise)
    return _minimise(model, values, prior, weights[:, None] / spread), weights, spread


def _remembering(model: Model) -> Model:
    latest: dict[bytes, tuple[Array, Array]] = {}

    def remembering(values: Array) -> tuple[Array, Array]:
        if (key := values.tobytes()) not in latest:
            latest.clear()
            latest[key] = model(values)
        return latest[key]

    return remembering


def _noise(residuals: Array, floor: float) -> Array:
    axis = 0 if len(residuals) >= _MANY_ROWS else None
    noise = 1.4826 * np.median(np.abs(residuals), axis=axis)
    return np.asarray(np.maximum(noise, floor) * np.ones(residuals.shape[1]))


def _weights(scaled: Array) -> Array:
    """Tukey's biweight: a row far enough off has no say at all."""
    return np.asarray(np.maximum(1.0 - (scaled**2).mean(axis=1) / _CUTOFF**2, 0.0) ** 2)


def _minimise(model: Model, start: Array, prior: Array, gains: Array) -> Array:
    def residuals(values: Array) -> Array:
        return np.concatenate([(model(values)[0] * gains).ravel(), values / prior])

    def derivatives(values: Array) -> Array:
        rows = (model(values)[1] * gains[..., None]).reshape(-1, len(values))
        return np.vstack([rows, np.diag(1.0 / prior)])

    options = {"method": "lm", "x_scale": "jac", "ftol": 1e-3, "max_nfev": 12}
    return np.asarray(least_squares(residuals, start, derivatives, **options).x)


def _resample(residuals: Array, jacobian: Array) -> tuple[Array, Array, Array]:
    """Return the covariance, each row's shift of the values without its fold, and its leverage.

    Residuals are in units of their noise, and values in units of their prior.
    """
    count, _, size = jacobian.shape
    many = count >= _MANY_ROWS
    stretches = np.array_split(np.arange(count), _STRETCHES if many else count)
    flat = [(jacobian[rows].reshape(-1, size), residuals[rows].ravel()) for rows in stretches]
    information = np.array([slopes.T @ slopes for slopes, _ in flat])
    pulls = np.array([slopes.T @ errors for slopes, errors in flat])
    total = information.sum(axis=0) + np.eye(size)

    def without(left_out: slice) -> Array:
        remaining = total - information[left_out].sum(axis=0)
        return np.asarray(np.linalg.lstsq(remaining, pulls[left_out].sum(axis=0), rcond=None)[0])

    strengths, directions = np.linalg.eigh(total)
    root = directions / np.sqrt(np.maximum(strengths, 1.0))
    leverage = ((jacobian @ root) ** 2).sum(axis=2).max(axis=1)
    if many:
        # Neighbouring rows share their errors, which only a jackknife over stretches shows.
        moves = np.array([without(slice(k, k + 1)) for k in range(_STRETCHES)])
        jackknife = np.linalg.solve(root, moves.T)
        excess, directions = np.linalg.eigh(jackknife @ jackknife.T)
        root = root @ directions * np.sqrt(np.maximum(excess, 1.0))
    folds = _FOLDS if many else count
    shifts = np.zeros((count, size))
    for fold in range(folds):
        shifts[np.concatenate(stretches[fold::folds])] = without(slice(fold, None, folds))
    return root @ root.T, shifts, leverage


def typical(residuals: ArrayLike) -> float:
    """Return the RMS length of rows, without those that are far beyond most."""
    rows = np.asarray(residuals, dtype=float)
    squares = (rows.reshape(len(rows), -1) ** 2).sum(axis=1)
    return float(np.sqrt(squares[squares <= 12.0 * np.percentile(squares, 75)].mean()))


def lengths(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("...i,...i", vectors, vectors)))


def cross_matrix(vectors: Array) -> Array:
    """Return the matrices that multiply as `vectors x`."""
    return np.asarray(np.cross(np.eye(3), vectors[..., None, :]))


# The ways in which a matrix can differ from the identity, as (count, 3, 3).
ENTRIES = np.eye(9).reshape(9, 3, 3)
TURNS = cross_matrix(np.eye(3))
SCALES = ENTRIES[::4]
SHEARS = np.abs(TURNS)
# Those that are symmetric and keep the volume.
SHAPES = np.concatenate([SCALES[:2] - SCALES[2], SHEARS])


def matrix_of(values: Array, ways: Array) -> Array:
    return np.asarray(np.eye(3) + np.tensordot(values, ways, 1))


def entry_stddev(covariance: Array, ways: Array) -> Array:
    """Return the standard deviation of each entry of `matrix_of`."""
    return np.asarray(np.sqrt(np.einsum("aij,ab,bij->ij", ways, covariance, ways)))


def across(direction: Array) -> Array:
    """Return two unit vectors, as rows, that make a right-handed frame with `direction` third."""
    first = np.linalg.svd(direction[None])[2][1]
    return np.array([first, np.cross(direction, first)])


def angles(first: Array, second: Array) -> Array:
    return np.asarray(np.arctan2(lengths(np.cross(first, second)), (first * second).sum(axis=-1)))
