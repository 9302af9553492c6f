"""The built-in filter: the gyro for each sample, and corrections a few times a second.

An unaided estimate always runs. A velocity corrects only a second one beside it, so a wrong
velocity leaves no trace once it is found out.
"""

from math import hypot, inf, pi, radians

import numpy as np

from quat_node._algebra import (
    IDENTITY,
    ZERO,
    Mat3,
    Quat,
    Vec3,
    conjugate,
    dot,
    from_rotation_vector,
    from_yaw,
    multiply,
    plus,
    rotate,
    unit,
)
from quat_node.core._fusion.builtin import bias_prior, claim, model
from quat_node.core._fusion.builtin.aiding import Aiding
from quat_node.core._fusion.builtin.magnetic import MagneticHeading
from quat_node.core._fusion.builtin.state import EYE, GYRO_BIAS, UP, Estimate, tilt_variance
from quat_node.core._fusion.builtin.strapdown import Span, Strapdown
from quat_node.core._fusion.builtin.unaided import Unaided
from quat_node.core._imu.rest import BLOCK_SECONDS
from quat_node.core._stream.samples import diagonal

# Seconds between corrections. With a velocity they shrink where the gyro would stray further
# than _STRAY meanwhile; but a fast stream has no time to spare, so at 1 kHz they stay the longest.
# Those end with the rest detector's blocks, so that one sample in 250 bears both costs.
_LONGEST_SPAN, _SHORTEST_SPAN, _SPAN_TIMES_PERIOD = BLOCK_SECONDS, 0.03, 2.5e-4
_STRAY = radians(0.2)
_RESTED_TILT = radians(0.3)
# A rest gives the bias anew within this many seconds, while it lasts.
_REST_LASTS = 0.4
_VERTICAL = (0.0, 0.0, 1.0)


class BuiltinFilter:
    """An AttitudeFilter."""

    def __init__(self) -> None:
        self.period = self.mag_period = 0.01
        self._strapdown = Strapdown()
        self._unaided = Unaided()
        self._aiding: Aiding | None = None
        self._heading, self._claim = MagneticHeading(), claim.Claim()
        # The level frame has the true vertical, and the heading that the gyro gives.
        self._q_level_gyro = self._q_world_gyro = IDENTITY
        self._covariance = diagonal(0.5, 0.5, pi**2)
        self._bias_guessed = self._learns = True
        self._given_bias = self._up = ZERO
        self._levelled = False
        self._due = self._rested_at = -inf

    def retime(self, period: float, mag_period: float) -> None:
        self.period, self.mag_period = period, mag_period

    def step(self, gyro: Vec3, acceleration: Vec3, seconds: float) -> None:
        strapdown = self._strapdown
        if acceleration == ZERO:
            # A driver's dropout, or a fall: neither says where up is.
            acceleration = rotate(conjugate(strapdown.q_gyro_sensor), self._up)
        if seconds > 0.0:
            strapdown.step(gyro, acceleration, seconds)
        if strapdown.time + 0.5 * seconds < self._due:
            return
        if self._levelled:
            self._correct(strapdown.close_span())
        else:
            strapdown.restart(gyro, acceleration)
            self._levelled, self._due = True, strapdown.time + _LONGEST_SPAN
            self._start_from(rotate(strapdown.q_gyro_sensor, acceleration), None)

    def level_again(self) -> None:
        self._levelled, self._due = False, -inf

    def set_attitude(self, q: Quat) -> None:
        self._q_level_gyro = multiply(q, conjugate(self._strapdown.q_gyro_sensor))
        size = hypot(*self._unaided.liveliness.force) or model.G
        up = rotate(conjugate(self._q_level_gyro), (0.0, 0.0, size))
        self._start_from(up, _RESTED_TILT * size)

    def attitude(self) -> Quat:
        return multiply(self._q_world_gyro, self._strapdown.q_gyro_sensor)

    def without_field(self) -> Quat:
        return multiply(self._q_level_gyro, self._strapdown.q_gyro_sensor)

    def covariance(self) -> Mat3:
        return self._covariance

    def bias(self) -> Vec3:
        heading = self._heading
        if not (heading.drift and heading.field.trusted):
            return self._strapdown.bias
        up = rotate(conjugate(self.without_field()), _VERTICAL)
        return plus(self._strapdown.bias, up, heading.drift)

    def set_bias(self, bias: Vec3, stddev: float, open_part: Vec3 = ZERO) -> None:
        self._replace_bias(bias, stddev, open_part)
        self._bias_guessed = False
        if open_part == ZERO:
            self._rested_at = self._strapdown.time

    def learn_bias(self, on: bool) -> None:
        if on != self._learns:
            self._learns = self._bias_guessed = on
            self._replace_bias(self._strapdown.bias, bias_prior.WIDE, ZERO)

    def add_field(self, field: Vec3) -> None:
        field = rotate(self._strapdown.q_gyro_sensor, field)
        self._heading.add(field)
        if not self._heading.found:
            self._heading.find(rotate(self._q_level_gyro, field))
            self._turn_north()

    def field_disturbed(self) -> bool:
        return self._heading.field.disturbed

    def add_velocity(
        self,
        age: float,
        velocity: Vec3,
        covariance: Mat3 | None,
        q_body_sensor: Quat,
        p_body_sensor: Vec3,
    ) -> None:
        now = self._strapdown.time
        if self._aiding is None:
            self._aiding = Aiding(now)
        self._aiding.velocities.add(now, age, velocity, covariance, q_body_sensor, p_body_sensor)

    def aided(self) -> bool:
        return self._aiding is not None and self._aiding.in_use

    def velocity_problem(self) -> str:
        return self._aiding.problem if self._aiding else ""

    def _replace_bias(self, bias: Vec3, stddev: float, open_part: Vec3) -> None:
        self._strapdown.bias = self._given_bias = bias
        mean = np.array(bias, dtype=float)
        covariance = (EYE * stddev**2 + np.outer(open_part, open_part)) * self._learns
        self._unaided.estimate.replace(GYRO_BIAS, mean, covariance)
        if self._aiding:
            self._aiding.replace_bias(mean, covariance)
        self._heading.clear_drift((stddev**2 + dot(open_part, open_part)) * self._learns)

    def _start_from(self, up: Vec3, stddev: float | None) -> None:
        self._unaided.restart(np.array(up), stddev)
        if self._aiding:
            self._aiding.restart(self._strapdown.time)
        self._heading.lose()
        self._claim = claim.Claim()
        self._lift(up)
        self._turn_north()

    def _correct(self, span: Span) -> None:
        strapdown, aiding = self._strapdown, self._aiding
        self._unaided.update(span, strapdown.time - self._rested_at < _REST_LASTS)
        if self._unaided.lost:
            self._recover(span)
        estimate, seconds = self._unaided.estimate, _LONGEST_SPAN
        if aiding:
            estimate = aiding.update(
                strapdown, span, estimate, self._q_level_gyro, self._bias_guessed
            )
            shortest = max(_SHORTEST_SPAN, _SPAN_TIMES_PERIOD / self.period)
            seconds = min(max(_STRAY**2 / (aiding.gyro_noise + 1e-12), shortest), seconds)
        self._due = strapdown.time + seconds
        self._publish(estimate, span)

    def _publish(self, estimate: Estimate, span: Span) -> None:
        unaided, aiding = self._unaided, self._aiding
        shown = bias_prior.blended(estimate) if self._bias_guessed else estimate
        heading_variance = self._follow(shown, span)
        if aiding and estimate is not unaided.estimate:
            widening = self._claim.aided(shown, unaided.estimate, span, aiding.proven)
        else:
            widening = self._claim.unaided(shown, unaided, span, self._rested_at > -inf)
        xx, xy, yy = claim.about(self._q_world_gyro, shown, widening, span.spin * self.period**2)
        self._covariance = (xx, xy, 0.0, xy, yy, 0.0, 0.0, 0.0, heading_variance)

    def _recover(self, span: Span) -> None:
        """Start the unaided estimate over: what it has learned of the sensor is suspect too."""
        self._unaided = Unaided()
        covariance = EYE * (bias_prior.WIDE**2 * self._learns)
        self._unaided.estimate.replace(GYRO_BIAS, np.array(self._given_bias), covariance)
        x, y, z = (span.gained / span.seconds).tolist()
        if self.aided():
            self._unaided.restart(np.array((x, y, z)), None)
        else:
            self._start_from((x, y, z), None)

    def _follow(self, estimate: Estimate, span: Span) -> float:
        """Move the frames and the bias to an estimate. Return the heading's variance."""
        strapdown, heading = self._strapdown, self._heading
        x, y, z = model.drift(estimate, span).tolist()
        self._q_level_gyro = multiply(self._q_level_gyro, from_rotation_vector((-x, -y, -z)))
        x, y, z = estimate.mean[UP].tolist()
        self._lift((x, y, z))
        x, y, z = estimate.mean[GYRO_BIAS].tolist()
        learnt, strapdown.bias = plus((x, y, z), strapdown.bias, -1.0), (x, y, z)
        variance = pi**2
        if heading.found:
            tilt = tilt_variance(estimate)
            heading.predict(
                span, self.without_field(), learnt, estimate.covariance[GYRO_BIAS, GYRO_BIAS]
            )
            heading.correct(self._q_level_gyro, strapdown.q_gyro_sensor, tilt)
            variance = heading.variance(tilt)
        self._turn_north()
        return variance

    def _lift(self, up: Vec3) -> None:
        """Tilt the level frame, by the smallest turn that makes `up` its vertical."""
        self._up = up
        x, y, z = rotate(self._q_level_gyro, up)
        if (size := hypot(x, y, z)) > 1e-9:
            turn = (size + z, y, -x, 0.0) if size + z > 1e-12 * size else (0.0, 1.0, 0.0, 0.0)
            self._q_level_gyro = unit(multiply(turn, self._q_level_gyro))

    def _turn_north(self) -> None:
        self._q_world_gyro = multiply(from_yaw(self._heading.angle), self._q_level_gyro)
