"""The built-in filter: the gyro for each sample, and corrections a few times a second."""

from math import hypot, inf, pi

import numpy as np

from quat_node._algebra import (
    IDENTITY,
    ZERO,
    Mat3,
    Quat,
    Vec3,
    congruent,
    conjugate,
    dot,
    from_rotation_vector,
    from_yaw,
    multiply,
    plus,
    rotate,
    scaled,
    to_matrix,
    unit,
)
from quat_node.core._fusion.builtin import bias_prior, model
from quat_node.core._fusion.builtin.aided import Aided
from quat_node.core._fusion.builtin.aiding import Aiding
from quat_node.core._fusion.builtin.magnetic import MagneticHeading
from quat_node.core._fusion.builtin.state import EYE, GYRO_BIAS, UP, Estimate
from quat_node.core._fusion.builtin.strapdown import Span, Strapdown
from quat_node.core._fusion.builtin.unaided import Unaided
from quat_node.core._stream.samples import diagonal

_LONGEST_SPAN, _SHORTEST_SPAN = 0.25, 0.035
_STEP = 0.0015
FA = 10.0
_RESTED_TILT = 0.005


class BuiltinFilter:
    def __init__(self) -> None:
        self.period = self.mag_period = 0.01
        self._strapdown = Strapdown()
        self._unaided = Unaided()
        self._aiding: Aiding | None = None
        self._heading = MagneticHeading()
        self._q_level_gyro = self._q_world_gyro = IDENTITY
        self._covariance = diagonal(1.0, 1.0, pi**2)
        self._bias_guessed = self._learns = True
        self._levelled = self._first_span = False
        self._due = -inf
        self._field, self._fields, self._field_time = ZERO, 0, 0.0

    def retime(self, period: float, mag_period: float) -> None:
        self.period, self.mag_period = period, mag_period

    def step(self, gyro: Vec3, acceleration: Vec3, seconds: float) -> None:
        strapdown = self._strapdown
        if seconds:
            strapdown.step(gyro, acceleration, seconds)
        if strapdown.time >= self._due:
            if self._levelled:
                self._correct(strapdown.close_span())
            else:
                self._level(gyro, acceleration)

    def level_again(self) -> None:
        self._levelled, self._due = False, -inf

    def set_attitude(self, q: Quat) -> None:
        self._q_level_gyro = multiply(q, conjugate(self._strapdown.q_gyro_sensor))
        size = hypot(*self._unaided.estimate.mean[UP])
        self._start_from(
            rotate(conjugate(self._q_level_gyro), (0.0, 0.0, size)), _RESTED_TILT * size
        )

    def attitude(self) -> Quat:
        return multiply(self._q_world_gyro, self._strapdown.q_gyro_sensor)

    def without_field(self) -> Quat:
        return multiply(self._q_level_gyro, self._strapdown.q_gyro_sensor)

    def covariance(self) -> Mat3:
        return self._covariance

    def bias(self) -> Vec3:
        if not self._heading.drift:
            return self._strapdown.bias
        up = rotate(conjugate(self.without_field()), (0.0, 0.0, 1.0))
        return plus(self._strapdown.bias, up, self._heading.drift)

    def set_bias(self, bias: Vec3, stddev: float, open_part: Vec3 = ZERO) -> None:
        self._strapdown.bias, self._bias_guessed = bias, False
        covariance = (EYE * stddev**2 + np.outer(open_part, open_part)) * self._learns
        for each in self._estimators():
            each.set_bias(np.array(bias), covariance)
        if open_part == ZERO:
            self._unaided.liveliness.calm()
        self._heading.set_drift((stddev**2 + dot(open_part, open_part)) * self._learns)

    def learn_bias(self, on: bool) -> None:
        if on != self._learns:
            self._learns = on
            for each in self._estimators():
                each.model.learn_bias(on)
            self.set_bias(self._strapdown.bias, bias_prior.WIDE)
            self._bias_guessed = on

    def add_field(self, field: Vec3) -> None:
        x, y, z = rotate(self._strapdown.q_gyro_sensor, field)
        a, b, c = self._field
        self._field = (a + x, b + y, c + z)
        self._fields += 1
        if not self._heading.found:
            self._heading.find(rotate(self._q_level_gyro, (x, y, z)))
            self._turn_north()

    def field_disturbed(self) -> bool:
        return self._heading.disturbed

    def add_velocity(
        self,
        age: float,
        velocity: Vec3,
        covariance: Mat3 | None,
        q_body_sensor: Quat,
        p_body_sensor: Vec3,
    ) -> None:
        if self._aiding is None:
            self._aiding = Aiding(self._strapdown.time)
        now = self._strapdown.time
        self._aiding.velocities.add(now, age, velocity, covariance, q_body_sensor, p_body_sensor)

    def aided(self) -> bool:
        return self._aiding is not None and self._aiding.in_use

    def velocity_problem(self) -> str:
        return self._aiding.problem if self._aiding else ""

    def _estimators(self) -> list[Unaided | Aided]:
        aided = self._aiding.aided if self._aiding else None
        return [self._unaided, aided] if aided else [self._unaided]

    def _level(self, gyro: Vec3, acceleration: Vec3) -> None:
        strapdown = self._strapdown
        strapdown.restart(gyro, acceleration)
        self._levelled = self._first_span = True
        self._due = strapdown.time + _LONGEST_SPAN
        self._start_from(rotate(strapdown.q_gyro_sensor, acceleration), model.FIRST_ACCELERATION)

    def _start_from(self, up: Vec3, stddev: float) -> None:
        self._unaided.restart(np.array(up), stddev)
        if self._aiding:
            self._aiding.restart()
        self._heading.found, self._field, self._fields = False, ZERO, 0
        self._lift(up)
        self._turn_north()

    def _correct(self, span: Span) -> None:
        strapdown = self._strapdown
        if self._first_span:
            # One sample of a vibrating sensor may point anywhere.
            self._first_span = False
            self._unaided.restart(span.gained / span.seconds, FA)
        self._unaided.update(span)
        estimate, seconds = self._unaided.estimate, _LONGEST_SPAN
        if aiding := self._aiding:
            to_world = np.array(to_matrix(self._q_level_gyro)).reshape(3, 3)
            estimate = aiding.update(strapdown, span, estimate, to_world, self._bias_guessed)
            if aiding.in_use and aiding.aided:
                seconds = min(
                    max(
                        _STEP**2 / (aiding.aided.gyro_noise + 1e-12),
                        _SHORTEST_SPAN,
                        2.5e-4 / self.period,
                    ),
                    _LONGEST_SPAN,
                )
        self._due = strapdown.time + seconds
        if self._bias_guessed:
            estimate = bias_prior.blended(estimate)
        self._publish(estimate, span)

    def _publish(self, estimate: Estimate, span: Span) -> None:
        x, y, z = model.drift(estimate, span).tolist()
        self._q_level_gyro = multiply(self._q_level_gyro, from_rotation_vector((-x, -y, -z)))
        ux, uy, uz, _, _, _, bx, by, bz = estimate.mean[: GYRO_BIAS.stop].tolist()
        self._lift((ux, uy, uz))
        learnt = rotate(self.without_field(), plus((bx, by, bz), self._strapdown.bias, -1.0))[2]
        self._strapdown.bias = (bx, by, bz)
        square = ux * ux + uy * uy + uz * uz + 1e-9
        of_up = tuple(estimate.covariance[UP, UP].ravel().tolist())
        c = congruent(to_matrix(self._q_level_gyro), of_up)
        tilt = (c[0] + c[4]) / square
        heading = self._heading
        if heading.found:
            heading.predict(span.seconds, span.spin, span.gyro_roughness, learnt, self._learns)
        if self._fields:
            now = self._strapdown.time
            field = rotate(self._q_level_gyro, scaled(self._field, 1.0 / self._fields))
            heading.correct(field, min(now - self._field_time, 2.0), span.spin, tilt)
            self._field, self._fields, self._field_time = ZERO, 0, now
        self._turn_north()
        if heading.found:
            c = congruent(to_matrix(self._q_world_gyro), of_up)
        # A rate is sampled somewhere within its step.
        timing = span.spin * self.period**2 / 36.0
        k = min(1.0 / square, 1.0 / (c[0] + c[4]))
        xx, xy, yy = k * c[4] + timing, -k * c[1], k * c[0] + timing
        self._covariance = (xx, xy, 0.0, xy, yy, 0.0, 0.0, 0.0, heading.variance(tilt))

    def _lift(self, up: Vec3) -> None:
        """Tilt the level frame, by the smallest turn that makes `up` its vertical."""
        x, y, z = rotate(self._q_level_gyro, up)
        size = hypot(x, y, z)
        if size:
            turn = (size + z, y, -x, 0.0) if size + z > 1e-12 * size else (0.0, 1.0, 0.0, 0.0)
            self._q_level_gyro = unit(multiply(turn, self._q_level_gyro))

    def _turn_north(self) -> None:
        self._q_world_gyro = multiply(from_yaw(self._heading.angle), self._q_level_gyro)
