"""The estimate that a velocity corrects, with the ways in which an odometer is usually off."""

from collections import deque
from math import exp

import numpy as np

from quat_node.core._fusion.builtin import model
from quat_node.core._fusion.builtin.state import (
    ACCELERATION_BIAS,
    EYE,
    GYRO_BIAS,
    SHARED,
    UP,
    VELOCITY,
    Array,
    Estimate,
    inverse,
    skew,
)
from quat_node.core._fusion.builtin.strapdown import Span
from quat_node.core._fusion.builtin.velocity import Reading

SCALE, DELAY, SIDESLIP, SQUAT = range(SHARED, SHARED + 4)
MISALIGNMENT, LEVER = slice(SHARED + 4, SHARED + 7), slice(SHARED + 7, SHARED + 10)
KS, KD, KM, KL, KP = 0.02, 0.05, 0.01, 0.3, 0.003
R0, RV, RT, C, CR, GATE, HOLD, Q0, PLAIN, BACK, R1 = (
    0.012,
    0.002,
    5.0,
    0.02,
    1.0,
    30.0,
    0.3,
    0.01,
    0.2,
    1.5,
    0.05,
)


R1 = 0.15
RV, KD = 0.004, 0.08


class Aided:
    def __init__(self, estimate: Estimate) -> None:
        deviations = np.repeat((KS, KD, KP, KM, KL), (1, 1, 2, 3, 3))
        self.estimate = model.extended(estimate, deviations)
        self.estimate.replace(VELOCITY, np.zeros(3), EYE * 100.0**2)
        self.estimate.replace(UP, estimate.mean[UP], EYE * model.FIRST_ACCELERATION**2)
        self.model = model.Model(deviations / 100)
        self._jacobian = np.zeros((3, len(self.estimate.mean)))
        self._share = np.ones(len(self.estimate.mean))
        self._scatter = np.full(3, R1**2)
        self._left = self._change = np.zeros(3)
        self._count = 0
        self._shake = self.gyro_noise = 0.0
        self._past: deque[tuple[float, Estimate, Span, float]] = deque()
        self._time = 0.0

    @property
    def delay(self) -> float:
        return float(self.estimate.mean[DELAY])

    @property
    def scatter(self) -> float:
        return max(float(self._scatter[0]), 0.0)

    def set_bias(self, bias: Array, covariance: Array) -> None:
        self.estimate.replace(GYRO_BIAS, bias, covariance)
        self._past.clear()

    def predict(self, span: Span, c: float) -> None:
        self._shake = max(span.shake, self._shake * exp(-span.seconds / HOLD))
        self.gyro_noise = c * self._shake + CR * span.gyro_roughness
        self._time += span.seconds
        self._past.append((self._time, self.estimate.copy(), span, self.gyro_noise))
        while self._past[0][0] < self._time - BACK:
            self._past.popleft()
        self.model.predict(self.estimate, span, self.gyro_noise, True)

    def take_back(self) -> None:
        """Undo the latest corrections: a fault begins before it is plain."""
        if self._count > len(self._past) > 0:
            self.estimate = self._past[0][1]
            for _, _, span, noise in self._past:
                self.model.predict(self.estimate, span, noise, True)
        self._past.clear()

    def correct(self, reading: Reading, span: Span) -> bool:
        """Return False, and change nothing, if the reading is plainly wrong."""
        estimate, jacobian = self.estimate, self._jacobian
        innovation = self._compare(reading, span)
        floor = R0**2 + RV**2 * float(reading.sent.dot(reading.sent))
        noise = np.diag(np.maximum(self._scatter, reading.variance / reading.messages) + floor)
        weighted = inverse(jacobian.dot(estimate.covariance).dot(jacobian.T) + noise).dot(
            innovation
        )
        plain = self._count > 4 and innovation.dot(innovation) > PLAIN**2
        if plain and innovation.dot(weighted) > GATE:
            self._learn_scatter(innovation, innovation, reading, noise)
            return False
        self._share[ACCELERATION_BIAS.start :] = 1.0 / (1.0 + self.gyro_noise / Q0**2)
        estimate.correct(jacobian, innovation, noise, self._share)
        estimate.mean[DELAY] = min(max(estimate.mean[DELAY], -0.02), 0.5)
        self._learn_scatter(innovation, noise.dot(weighted), reading, noise)
        return True

    def _compare(self, reading: Reading, span: Span) -> Array:
        """Fill in the Jacobian, and return the innovation, in the body's axes."""
        jacobian, age, sent = self._jacobian, reading.age, reading.sent
        mean, to_body = self.estimate.mean, reading.axes.T
        up = mean[UP]
        acceleration = to_body.dot(reading.force - up)
        lever = to_body.dot(skew(reading.velocity * age - up * (0.5 * age * age)))
        turning = skew(reading.rate)
        jacobian[:, UP] = to_body * age
        jacobian[:, VELOCITY] = to_body
        jacobian[:, GYRO_BIAS] = lever.dot(span.axes)
        jacobian[:, ACCELERATION_BIAS] = to_body.dot(span.axes) * age
        jacobian[:, SCALE] = -sent
        jacobian[1, SIDESLIP] = sent[0] * to_body[1].dot(reading.force)
        jacobian[2, SQUAT] = sent[0] * acceleration[0]
        jacobian[:, MISALIGNMENT] = skew(sent)
        jacobian[:, LEVER] = -turning
        # The delay is in the reading's time already.
        jacobian[:, DELAY] = 0.0
        innovation: Array = (
            to_body.dot(reading.velocity + reading.gained)
            + jacobian[:, GYRO_BIAS].dot(span.bias)
            - jacobian.dot(mean)
        )
        # A reading's own noise in its Jacobian would pass for a scale that is too large.
        expected = sent - innovation
        jacobian[:, SCALE] = -expected
        jacobian[:, MISALIGNMENT] = skew(expected)
        jacobian[:, DELAY] = turning.dot(expected) - acceleration
        return innovation

    def _learn_scatter(
        self, innovation: Array, left: Array, reading: Reading, noise: Array
    ) -> None:
        change = innovation - self._left
        self._count += 1
        if self._count > 3:
            # Noise is taken back by the next reading, and an error of the tilt is not.
            seen = np.where(reading.measured, (change - self._change) ** 2 / 6.0, left * innovation)
            most = 16.0 * noise.diagonal()
            weight = max(1.0 / (self._count - 1), min(reading.seconds / RT, 0.05))
            self._scatter += (np.minimum(seen, most) - self._scatter) * weight
        self._left, self._change = left, change
