"""How the shared states move on over a span, and what an unknown MEMS sensor may be like."""

from math import inf, radians

import numpy as np

from quat_node.core._fusion.builtin.bias_prior import WIDE
from quat_node.core._fusion.builtin.state import (
    ACCELERATION_BIAS,
    EYE,
    GYRO_BIAS,
    GYRO_MATRIX,
    SHARED,
    UP,
    VELOCITY,
    Array,
    Estimate,
    skew,
)
from quat_node.core._fusion.builtin.strapdown import Span

G = 9.80665
# Standard deviations at the start: of a moving body's acceleration and speed, and of what a
# factory's calibration leaves of an accelerometer's bias (3 mg) and a gyro's scale and axes.
ANY_ACCELERATION, ANY_SPEED = 6.0, 50.0
_ACCELERATION_BIAS, _GYRO_MATRIX = 0.03, 0.003
# Standard deviations that a second adds. Those of the biases stand for a sensor warming up.
_GRAVITY_WALK, _ACCELERATION_NOISE = 3e-4, 5e-3
_ACCELERATION_BIAS_WALK, _GYRO_MATRIX_WALK = 2e-4, 1e-5
# And to the attitude: at rest, for each rad/s, and where a bias is there but may not be learned.
_GYRO_NOISE, _TURNING_NOISE, _UNLEARNED_NOISE = 2e-4, 5e-4, 2e-3
# Roughness understates a blow, which also clips and falls between the samples.
_BLOW = 2.0
# How far a gyro's bias may move over its range of temperature.
_WANDERED_BIAS = radians(0.5)
_SIZES = (3, 3, 3, 3, 9)


def first_estimate() -> Estimate:
    deviations = (ANY_ACCELERATION, ANY_SPEED, WIDE, _ACCELERATION_BIAS, _GYRO_MATRIX)
    return Estimate(np.zeros(SHARED), np.diag(np.repeat(deviations, _SIZES) ** 2))


def extended(estimate: Estimate, deviations: Array) -> Estimate:
    """Return the shared states, followed by new ones that start at zero."""
    covariance = np.diag(np.concatenate((np.zeros(SHARED), deviations**2)))
    covariance[:SHARED, :SHARED] = estimate.covariance[:SHARED, :SHARED]
    return Estimate(np.concatenate((estimate.mean[:SHARED], np.zeros(len(deviations)))), covariance)


def drift(estimate: Estimate, span: Span) -> Array:
    """Return the rotation vector by which the world has turned in the gyro frame."""
    mean = estimate.mean
    turn: Array = span.axes.dot(mean[GYRO_BIAS] - span.bias) * span.seconds
    turn += span.turned.dot(mean[GYRO_MATRIX])
    return turn


class Model:
    def __init__(
        self, bias_walk: float, own_walks: Array, own_limits: Array, speed_known: bool
    ) -> None:
        """The walks are deviations that a second adds. A speed that is a guess steers no bias."""
        shared = (
            _GRAVITY_WALK,
            _ACCELERATION_NOISE,
            bias_walk,
            _ACCELERATION_BIAS_WALK,
            _GYRO_MATRIX_WALK,
        )
        # Variances, which the owner may change.
        self.walks = np.concatenate((np.repeat(shared, _SIZES), own_walks)) ** 2
        # What is never observed still does not wander off for good.
        limits = (inf, inf, _WANDERED_BIAS, 2.0 * _ACCELERATION_BIAS, _GYRO_MATRIX)
        self._limits = np.concatenate((np.repeat(limits, _SIZES), own_limits)) ** 2
        self._bias_walk, self._speed_known = bias_walk, speed_known
        self._transition = np.eye(len(self.walks))

    def predict(self, estimate: Estimate, span: Span, gyro_noise: float) -> None:
        """`gyro_noise` is the variance that a second adds to the attitude, beyond the usual."""
        mean, seconds, transition = estimate.mean, span.seconds, self._transition
        up, axes = mean[UP], span.axes * seconds
        gained = span.gained - axes.dot(mean[ACCELERATION_BIAS]) - up * seconds
        swung = up * (0.5 * seconds)
        if self._speed_known:
            swung -= mean[VELOCITY] + 0.5 * gained
        # How a small turn of the gyro frame moves the two vectors.
        vectors, lever = slice(VELOCITY.stop), np.concatenate((skew(-up), skew(swung)))
        moved = mean.copy()
        moved[vectors] += lever.dot(drift(estimate, span))
        moved[VELOCITY] += gained
        transition[vectors, GYRO_BIAS] = lever.dot(axes)
        transition[vectors, GYRO_MATRIX] = lever.dot(span.turned)
        transition[VELOCITY, UP] = EYE * -seconds
        transition[VELOCITY, ACCELERATION_BIAS] = -axes
        covariance = transition.dot(estimate.covariance).dot(transition.T)
        # A bias without variance is one that may not be learned.
        learns = covariance[GYRO_BIAS.start, GYRO_BIAS.start] > 0.0
        self.walks[GYRO_BIAS] = self._bias_walk**2 if learns else 0.0
        gyro_noise += (_GYRO_NOISE if learns else _UNLEARNED_NOISE) ** 2
        gyro_noise += _TURNING_NOISE**2 * span.spin
        covariance[vectors, vectors] += lever.dot(lever.T) * (gyro_noise * seconds)
        covariance[VELOCITY, VELOCITY] += span.acceleration_roughness * (_BLOW * seconds)
        variances = covariance.ravel()[:: len(mean) + 1]
        variances += self.walks * (seconds * (variances < self._limits))
        estimate.mean, estimate.covariance = moved, covariance
