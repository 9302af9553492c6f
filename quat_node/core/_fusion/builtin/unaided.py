"""What is known without a velocity: that it stays bounded, and that a rest shows gravity.

The velocity is measured as zero, give or take the body's liveliness. A cruise is allowed for
besides: a velocity that is steady in the sensor's axes, as a vehicle's is round a bend.
"""

from math import hypot

import numpy as np

from quat_node.core._fusion.builtin import model
from quat_node.core._fusion.builtin.liveliness import Liveliness
from quat_node.core._fusion.builtin.state import (
    ACCELERATION_BIAS,
    EYE,
    GYRO_BIAS,
    SHARED,
    UP,
    VELOCITY,
    Array,
)
from quat_node.core._fusion.builtin.strapdown import Span

CRUISE = slice(SHARED, SHARED + 3)
# A walking pace. A second adds a share of the lasting velocity's square to its variance.
_FIRST_CRUISE, _CRUISE_WALK, _CRUISE_SHARE = 1.5, 0.01, 0.3
# The velocity's spectral density in m^2/s: at least, and in seconds for each of its squares.
_CALMEST, _SECONDS = 0.06, 0.1
# Nothing shows how good the gyro is, so it counts as a poor one: a bias that wanders by 0.1 deg/s
# in a minute, and twice the noise that its roughness shows.
_BIAS_WALK, _ROUGHNESS = 2e-4, 2.0
# A rest may hide a slow tilt. With these two noises gravity corrects that within 2 s.
_CREEP, _RESTING_NOISE = 2e-3, 0.04
_UPRIGHT_SECONDS = 20.0


class Unaided:
    def __init__(self) -> None:
        self.estimate = model.extended(model.first_estimate(), np.zeros(3))
        self._model = model.Model(_BIAS_WALK, np.zeros(3), speed_known=False)
        self._bounded, self._resting = np.zeros((2, 3, CRUISE.stop))
        self._bounded[:, VELOCITY] = self._resting[:, UP] = EYE
        self._share = np.eye(CRUISE.stop)
        self.restart(np.zeros(3), None)

    def restart(self, up: Array, stddev: float | None) -> None:
        """Keep only what is known of the sensor. Without `stddev`, `up` is a single sample."""
        self.estimate.replace(UP, up, EYE * (stddev or model.ANY_ACCELERATION) ** 2)
        self.estimate.replace(VELOCITY, np.zeros(3), EYE * model.ANY_SPEED**2)
        self.estimate.replace(CRUISE, np.zeros(3), EYE * _FIRST_CRUISE**2)
        self.liveliness = Liveliness()
        self._vertical, self._time, self._single = np.zeros(3), 0.0, stddev is None

    def update(self, span: Span, resting: bool) -> None:
        if self._single:
            # One sample of a vibrating sensor may point anywhere.
            self.restart(span.gained / span.seconds, model.ANY_ACCELERATION)
        self.liveliness.update(span)
        self._model.walks[CRUISE] = _CRUISE_WALK**2 + _CRUISE_SHARE * self.liveliness.lasting_square
        self._model.predict(
            self.estimate, span, _ROUGHNESS * span.gyro_roughness + resting * _CREEP**2
        )
        self._hold_vertical_bias(span)
        self._bound_velocity(span)
        if resting:
            self._take_gravity(span)

    def _bound_velocity(self, span: Span) -> None:
        """Measure its mean over the span, since a quick swing would alias in its last value."""
        jacobian, seconds, lively = self._bounded, span.seconds, self.liveliness
        jacobian[:, UP] = EYE * (0.5 * seconds)
        jacobian[:, ACCELERATION_BIAS] = span.axes * (0.5 * seconds)
        jacobian[:, CRUISE] = -span.axes
        innovation = span.gained - span.travelled / seconds - jacobian.dot(self.estimate.mean)
        density = _CALMEST + _SECONDS * (lively.square + lively.lasting_square)
        self.estimate.correct(jacobian, innovation, EYE * (density / seconds), self._share)

    def _take_gravity(self, span: Span) -> None:
        self._resting[:, ACCELERATION_BIAS] = span.axes
        innovation = span.gained / span.seconds - self._resting.dot(self.estimate.mean)
        noise = (span.acceleration_roughness + EYE * _RESTING_NOISE**2) / span.seconds
        self.estimate.correct(self._resting, innovation, noise, self._share)

    def _hold_vertical_bias(self, span: Span) -> None:
        """Learn no bias about an axis that stays upright: any sign of one there is motion."""
        up = self.estimate.mean[UP].dot(span.axes)
        self._time += span.seconds
        k = min(span.seconds / min(self._time, _UPRIGHT_SECONDS), 1.0)
        vertical = self._vertical = self._vertical * (1.0 - k) + up * (
            k / (hypot(*up.tolist()) or 1.0)
        )
        # The mean is shorter the more the axis sways; this power halves the hold at 20 degrees.
        steadiness = float(vertical.dot(vertical)) ** 4
        self._share[GYRO_BIAS, GYRO_BIAS] = EYE - vertical[:, None] * (vertical * steadiness)
