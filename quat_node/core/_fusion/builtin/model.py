"""How the shared states move on over a span, and what an unknown MEMS sensor may be like."""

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
FIRST_ACCELERATION = 3.0
FIRST_ACCELERATION_BIAS = 0.05
FIRST_GYRO_MATRIX = 0.003
GYRO_BIAS_WALK = 5e-5
ACCELERATION_BIAS_WALK = 5e-4
GYRO_MATRIX_WALK = 1e-5
GYRO_NOISE = 2e-4
FROZEN_NOISE = 5e-3
RATE_NOISE = 5e-4
ACCELERATION_NOISE = 0.005
AROUGH = 2.0


def first_estimate(up: Array) -> Estimate:
    mean = np.zeros(SHARED)
    mean[UP] = up
    deviations = np.repeat(
        (FIRST_ACCELERATION, 30.0, WIDE, FIRST_ACCELERATION_BIAS, FIRST_GYRO_MATRIX),
        (3, 3, 3, 3, 9),
    )
    return Estimate(mean, np.diag(deviations**2))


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
    def __init__(self, walks: Array) -> None:
        """`walks` has the deviation that a second adds to each state after the shared ones."""
        shared = (
            3e-4,
            ACCELERATION_NOISE,
            GYRO_BIAS_WALK,
            ACCELERATION_BIAS_WALK,
            GYRO_MATRIX_WALK,
        )
        self.walks = np.concatenate((np.repeat(shared, (3, 3, 3, 3, 9)), walks)) ** 2
        self.transition = np.eye(len(self.walks))
        self._noise = GYRO_NOISE**2

    def learn_bias(self, on: bool) -> None:
        self.walks[GYRO_BIAS] = GYRO_BIAS_WALK**2 if on else 0.0
        self._noise = GYRO_NOISE**2 if on else FROZEN_NOISE**2

    def predict(self, estimate: Estimate, span: Span, gyro_noise: float, speed_known: bool) -> None:
        mean, seconds, transition = estimate.mean, span.seconds, self.transition
        up, velocity = mean[UP], mean[VELOCITY]
        axes = span.axes * seconds
        gained = span.gained - axes.dot(mean[ACCELERATION_BIAS]) - up * seconds
        # How a small turn of the frame moves the two vectors.
        lever = np.concatenate(
            (skew(-up), skew(up * (0.5 * seconds) - (velocity + 0.5 * gained) * speed_known))
        )
        moved = transition.dot(mean)
        moved[:6] = mean[:6] + lever.dot(drift(estimate, span))
        moved[VELOCITY] += gained
        transition[:6, GYRO_BIAS] = lever.dot(axes)
        transition[:6, GYRO_MATRIX] = lever.dot(span.turned)
        transition[VELOCITY, UP] = -seconds * EYE
        transition[VELOCITY, ACCELERATION_BIAS] = -axes
        covariance = transition.dot(estimate.covariance).dot(transition.T)
        turning = self._noise + RATE_NOISE**2 * span.spin + gyro_noise
        covariance[:6, :6] += lever.dot(lever.T) * (turning * seconds)
        covariance[VELOCITY, VELOCITY] += span.acceleration_roughness * (AROUGH * seconds)
        covariance.ravel()[:: len(mean) + 1] += self.walks * seconds
        estimate.mean, estimate.covariance = moved, covariance
