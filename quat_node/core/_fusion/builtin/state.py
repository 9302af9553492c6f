"""What is estimated, and how a measurement corrects it."""

from __future__ import annotations

from math import hypot, isfinite

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# In the gyro frame: what the accelerometer would read at rest, and the sensor's velocity. With
# the tilt as a vector, the model stays linear however wrong the first guess is.
UP, VELOCITY = slice(0, 3), slice(3, 6)
# In the sensor's axes.
GYRO_BIAS, ACCELERATION_BIAS = slice(6, 9), slice(9, 12)
GYRO_MATRIX = slice(12, 21)
# Each kind of measurement puts states of its own after these.
SHARED = 21

EYE = np.eye(3)
# No gyro is off by this many rad/s.
_NO_BIAS = 1.0


class Estimate:
    """A mean and its covariance. The arrays are replaced, never changed, so copies are free."""

    __slots__ = ("covariance", "mean")

    def __init__(self, mean: Array, covariance: Array) -> None:
        self.mean, self.covariance = mean, covariance

    @property
    def sound(self) -> bool:
        """Tell whether it is still usable, which minutes of wild readings can end."""
        mean = self.mean.tolist()
        plausible = isfinite(sum(mean)) and hypot(*mean[GYRO_BIAS]) < _NO_BIAS
        return plausible and bool(self.covariance.diagonal().min() >= 0.0)

    def copy(self) -> Estimate:
        return Estimate(self.mean, self.covariance)

    def replace(self, part: slice, mean: Array, covariance: Array) -> None:
        """Forget what was known of some states."""
        self.mean, self.covariance = self.mean.copy(), self.covariance.copy()
        self.covariance[part] = self.covariance[:, part] = 0.0
        self.mean[part], self.covariance[part, part] = mean, covariance

    def widen(self, part: slice, error: Array) -> None:
        """Allow for some states to be off by about `error`."""
        self.covariance = self.covariance.copy()
        self.covariance[part, part] += np.outer(error, error)

    def correct(self, jacobian: Array, innovation: Array, noise: Array, share: Array) -> None:
        """Take a measurement of three values. The matrix `share` holds states back from it."""
        shared = self.covariance.dot(jacobian.T)
        gain = share.dot(shared.dot(inverse(jacobian.dot(shared) + noise)))
        self.mean = self.mean + gain.dot(innovation)
        # Joseph's form, which holds for any gain and is hardly hurt by rounding.
        kept = self.covariance - gain.dot(shared.T)
        covariance = kept - (kept.dot(jacobian.T) - gain.dot(noise)).dot(gain.T)
        self.covariance = 0.5 * (covariance + covariance.T)


def tilt_variance(estimate: Estimate) -> float:
    """Return the sum of the variances of roll and pitch."""
    up, covariance = estimate.mean[UP], estimate.covariance[UP, UP]
    square = float(up.dot(up)) + 1e-12
    return min(abs(float(covariance.trace() - up.dot(covariance).dot(up) / square)) / square, 1.0)


def skew(vector: Array) -> Array:
    """Return the matrix of `vector x`."""
    x, y, z = vector.tolist()
    return np.array((0.0, -z, y, z, 0.0, -x, -y, x, 0.0)).reshape(3, 3)


def inverse(matrix: Array) -> Array:
    """Invert a symmetric 3x3 matrix. LAPACK would wake its threads, which then spin."""
    (a, b, c), (_, d, e), (_, _, f) = matrix.tolist()
    xx, xy, xz = d * f - e * e, c * e - b * f, b * e - c * d
    yy, yz, zz = a * f - c * c, b * c - a * e, a * d - b * b
    size = a * xx + b * xy + c * xz
    # Wild readings can round it to a singular one; zero then ignores the measurement.
    k = 1.0 / size if size > 0.0 else 0.0
    xy, xz, yz = k * xy, k * xz, k * yz
    return np.array((k * xx, xy, xz, xy, k * yy, yz, xz, yz, k * zz)).reshape(3, 3)


def determinant(matrix: Array) -> float:
    """Of a symmetric 3x3 matrix."""
    (a, b, c), (_, d, e), (_, _, f) = matrix.tolist()
    return float(a * (d * f - e * e) + b * (c * e - b * f) + c * (b * e - c * d))
