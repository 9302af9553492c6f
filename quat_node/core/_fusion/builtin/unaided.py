"""What is known without a velocity: that it stays bounded, and that a rest shows gravity.

The velocity is measured as zero, give or take the body's liveliness. A cruise is allowed for
besides: a velocity that is steady in the sensor's axes, as a vehicle's is round a bend.
"""

from math import hypot, radians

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
# The power halves the hold on the vertical bias at a sway of 12 degrees; and the speed in m/s.
_UPRIGHT_SECONDS, _STEADINESS, _DROWNING = 20.0, 15.0, 1.0
# Seconds over which a force lasts. Hardly a body keeps up half a g in one direction for so long.
# Where the gyro is shaken, a third of a g is more likely its fault.
_LASTING, _LOST_SHARE, _SHAKEN_LOST_SHARE = 4.0, 0.5, 0.33
# A car's gyro is shaken by less than _SHAKEN rad/s, and a hand's or a drone's by more. There, a
# lasting lean beyond the usual joins the tilt's doubt within these seconds.
_SHAKEN, _USUAL_LEAN, _UPSET_SECONDS = 0.15, radians(2.0), 10.0


class Unaided:
    def __init__(self) -> None:
        self.estimate = model.extended(model.first_estimate(), np.zeros(3))
        self._model = model.Model(
            _BIAS_WALK, np.zeros(3), np.full(3, model.ANY_SPEED), speed_known=False
        )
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
        self._unexplained = np.zeros(3)
        # From 0 for a quiet gyro to 1.
        self.shaken = self._shake = 0.0
        self._vertical, self._time, self._single = np.zeros(3), 0.0, stddev is None

    @property
    def lost(self) -> bool:
        """Tell whether the estimate is too far off to find its way back, as after a crash."""
        share = _LOST_SHARE + (_SHAKEN_LOST_SHARE - _LOST_SHARE) * self.shaken
        up, unexplained = self.estimate.mean[UP], self._unexplained
        return not (self.estimate.sound and unexplained.dot(unexplained) <= share**2 * up.dot(up))

    def update(self, span: Span, resting: bool) -> None:
        if self._single:
            # One sample of a vibrating sensor may point anywhere.
            self.restart(span.gained / span.seconds, model.ANY_ACCELERATION)
        self.liveliness.update(span, resting)
        self._model.walks[CRUISE] = _CRUISE_WALK**2 + _CRUISE_SHARE * self.liveliness.lasting_square
        noise = _ROUGHNESS * span.gyro_roughness + resting * _CREEP**2 + self._upset(span)
        self._model.predict(self.estimate, span, noise)
        self._hold_vertical_bias(span)
        self._bound_velocity(span)
        if resting:
            self._take_gravity(span)

    def _upset(self, span: Span) -> float:
        """Return the noise that lets the tilt take a lasting force, if the gyro may be to blame."""
        k = min(span.seconds / _LASTING, 0.25)
        unexplained = span.gained / span.seconds - self.estimate.mean[UP]
        if self.liveliness.settled:
            self._unexplained += (unexplained - self._unexplained) * k
        self._shake += (min(span.shake, 1.0) - self._shake) * k
        self.shaken = self._shake / (self._shake + _SHAKEN**2)
        # A velocity that swings leaves some of itself in that mean.
        swung = 4.0 * self.liveliness.square / _LASTING**2
        lean_square = (float(self._unexplained.dot(self._unexplained)) - swung) / model.G**2
        return self.shaken * max(lean_square - _USUAL_LEAN**2, 0.0) / _UPSET_SECONDS

    def _bound_velocity(self, span: Span) -> None:
        """Measure its mean over the span, since a quick swing would alias in its last value."""
        jacobian, seconds, lively = self._bounded, span.seconds, self.liveliness
        jacobian[:, UP] = EYE * (0.5 * seconds)
        jacobian[:, ACCELERATION_BIAS] = span.axes * (0.5 * seconds)
        jacobian[:, CRUISE] = -span.axes
        innovation = span.gained - span.travelled / seconds - jacobian.dot(self.estimate.mean)
        density = _CALMEST + _SECONDS * (
            lively.square + lively.lasting_square + lively.hidden_square
        )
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
            k / (hypot(*up.tolist()) + 1e-9)
        )
        # The mean is shorter the more the axis sways. That shows its bias, unless motion drowns it.
        square, lasting = float(vertical.dot(vertical)), self.liveliness.lasting_square
        hold = max(square**_STEADINESS, lasting**2 / (lasting**2 + _DROWNING**4))
        self._share[GYRO_BIAS, GYRO_BIAS] = EYE - vertical[:, None] * (
            vertical * (hold / (square + 1e-9))
        )
