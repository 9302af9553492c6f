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

# A wheel's radius; a lag that the stamps do not show; the angles by which a body slides in a bend
# and squats as it speeds up, for each m/s^2; and errors of the mount's angles and position.
SCALE, DELAY, SIDESLIP, SQUAT = range(SHARED, SHARED + 4)
MISALIGNMENT, LEVER = slice(SHARED + 4, SHARED + 7), slice(SHARED + 7, SHARED + 10)
_DEVIATIONS = np.repeat((0.02, 0.08, 0.003, 0.01, 0.3), (1, 1, 2, 3, 3))
# Those may change by as much again in this many seconds.
_LASTING = 1e4
_EARLIEST, _LATEST = -0.02, 0.5
_BIAS_WALK = 5e-5
# No velocity is better than this, in m/s and as a share of the speed; and the first guess.
_NOISE, _NOISE_SHARE, _FIRST_NOISE = 0.012, 0.004, 0.15
# Seconds by which a velocity may be smoothed or mistimed, which counts when it changes fast.
_JITTER = 0.01
# Seconds over which the noise is learned, and for which a shake goes on troubling a gyro.
_NOISE_MEMORY, _RINGING = 5.0, 0.3
# A reading is plainly wrong beyond this squared Mahalanobis distance and this many m/s.
_GATE, _PLAIN = 30.0, 0.2
# Against a gyro that strays this much in a second, the sensors' small errors cannot be seen.
_STRAYING = 0.03
# One that strays by the first has been struck, and by the second it counts for nothing already.
_STRUCK, _LOST = 0.15, 0.3
_TAKE_BACK_SECONDS = 1.5


class Aided:
    def __init__(self, unaided: Estimate) -> None:
        self.estimate = model.extended(unaided, _DEVIATIONS)
        self.estimate.replace(UP, unaided.mean[UP], EYE * model.ANY_ACCELERATION**2)
        self.estimate.replace(VELOCITY, np.zeros(3), EYE * model.ANY_SPEED**2)
        # The variance that a second adds to the attitude.
        self.gyro_noise = 0.0
        self._model = model.Model(
            _BIAS_WALK, _DEVIATIONS / _LASTING**0.5, _DEVIATIONS, speed_known=True
        )
        size = len(self.estimate.mean)
        self._jacobian, self._share = np.zeros((3, size)), np.eye(size)
        self._share_of_errors = np.einsum("ii->i", self._share)[ACCELERATION_BIAS.start :]
        self._scatter = np.full(3, _FIRST_NOISE**2)
        self._left = self._change = self._sent = np.zeros(3)
        self._count = 0
        self._shake = self._time = 0.0
        self._past: deque[tuple[float, Estimate, Span, float]] = deque()

    @property
    def ready(self) -> bool:
        """Tell whether it has had the readings and the time to find a tilt."""
        return self._count > 2 and self._time > 1.0

    @property
    def delay(self) -> float:
        return float(self.estimate.mean[DELAY])

    @property
    def scatter(self) -> float:
        """Return the variance of a reading's forward speed."""
        return float(self._scatter[0])

    def replace_bias(self, bias: Array, covariance: Array) -> None:
        self.estimate.replace(GYRO_BIAS, bias, covariance)
        self._past.clear()

    def predict(self, span: Span, frailty: float) -> None:
        """`frailty` is the gyro's noise for each unit of shake."""
        self._shake = max(span.shake, self._shake * exp(-span.seconds / _RINGING))
        self.gyro_noise = min(frailty * self._shake + span.gyro_roughness, _LOST**2)
        self._time += span.seconds
        self._past.append((self._time, self.estimate.copy(), span, self.gyro_noise))
        while self._past[0][0] < self._time - _TAKE_BACK_SECONDS:
            self._past.popleft()
        self._model.predict(self.estimate, span, self.gyro_noise)

    def take_back(self) -> None:
        """Undo the latest corrections: a fault begins before it is plain."""
        if self._count > len(self._past) > 0:
            self.estimate = self._past[0][1]
            for _, _, span, noise in self._past:
                self._model.predict(self.estimate, span, noise)
        self._past.clear()

    def correct(self, reading: Reading, span: Span) -> bool:
        """Return False, and leave the estimate alone, if the reading is plainly wrong."""
        estimate, jacobian = self.estimate, self._jacobian
        innovation = self._compare(reading, span)
        variances = np.maximum(self._scatter, reading.variance)
        variances += _NOISE**2 + _NOISE_SHARE**2 * float(reading.sent.dot(reading.sent))
        step, self._sent = reading.sent - self._sent, reading.sent
        variances += float(step.dot(step)) * (_JITTER / max(reading.seconds, _JITTER)) ** 2
        noise = EYE * variances
        spread = jacobian.dot(estimate.covariance).dot(jacobian.T) + noise
        weighted = inverse(spread).dot(innovation)
        plain = self._count > 4 and innovation.dot(innovation) > _PLAIN**2
        if plain and innovation.dot(weighted) > _GATE:
            if self.gyro_noise < _STRUCK**2:
                self._learn_scatter(reading, innovation, innovation, variances)
                return False
            # The accelerometer has missed some of a blow, and the tilt needs the velocity most now.
            estimate.widen(VELOCITY, reading.axes.dot(innovation))
            weighted = inverse(spread + np.outer(innovation, innovation)).dot(innovation)
        self._share_of_errors[:] = 1.0 / (1.0 + self.gyro_noise / _STRAYING**2)
        estimate.correct(jacobian, innovation, noise, self._share)
        estimate.mean[DELAY] = min(max(self.delay, _EARLIEST), _LATEST)
        self._learn_scatter(reading, innovation, variances * weighted, variances)
        return True

    def _compare(self, reading: Reading, span: Span) -> Array:
        """Fill in the Jacobian, and return the innovation, in the body's axes."""
        jacobian, age, sent = self._jacobian, reading.age, reading.sent
        mean, to_body = self.estimate.mean, reading.axes.T
        up, turning = mean[UP], skew(reading.rate)
        acceleration = to_body.dot(reading.force - up)
        # The states are the present's, so these columns lead back to the reading's time.
        lever = to_body.dot(skew(reading.velocity * age - up * (0.5 * age * age))).dot(span.axes)
        jacobian[:, UP] = to_body * age
        jacobian[:, VELOCITY] = to_body
        jacobian[:, GYRO_BIAS] = lever
        jacobian[:, ACCELERATION_BIAS] = to_body.dot(span.axes) * age
        jacobian[:, SCALE] = -sent
        jacobian[1, SIDESLIP] = sent[0] * to_body[1].dot(reading.force)
        jacobian[2, SQUAT] = sent[0] * acceleration[0]
        jacobian[:, MISALIGNMENT] = skew(sent)
        jacobian[:, LEVER] = -turning
        # The delay is in the reading's time already.
        jacobian[:, DELAY] = 0.0
        innovation: Array = to_body.dot(reading.velocity + reading.gained) + lever.dot(span.bias)
        innovation -= jacobian.dot(mean)
        # A reading's own noise in its Jacobian would pass for a scale that is too large.
        expected = sent - innovation if self._count else sent
        jacobian[:, SCALE] = -expected
        jacobian[:, MISALIGNMENT] = skew(expected)
        jacobian[:, DELAY] = turning.dot(expected) - acceleration
        return innovation

    def _learn_scatter(
        self, reading: Reading, innovation: Array, left: Array, variances: Array
    ) -> None:
        """`left` is what the correction has left of the innovation."""
        change = innovation - self._left
        self._count += 1
        if self._count > 3:
            # An error of the tilt cancels in the second difference, so it cannot pass for noise.
            # On an axis that is only assumed to be still, all that is left counts.
            seen = np.where(reading.measured, (change - self._change) ** 2 / 6.0, left * innovation)
            weight = max(1.0 / (self._count - 1), min(reading.seconds / _NOISE_MEMORY, 0.05))
            self._scatter += (np.minimum(seen, 16.0 * variances) - self._scatter) * weight
        self._left, self._change = left, change
