"""What is known without a velocity: a body's speed and its path stay bounded."""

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
    skew,
)
from quat_node.core._fusion.builtin.strapdown import Span

POSITION, CRUISE = slice(SHARED, SHARED + 3), slice(SHARED + 3, SHARED + 6)
FC, V0, VK, V2, P0, PK, PS, CK, C0, ROUGH, SHAKE, SMAX = (
    3.0,
    1e-3,
    1.0,
    0.0,
    1e-3,
    0.3,
    1.0,
    0.1,
    1e-4,
    1.0,
    0.0,
    0.1,
)


class Unaided:
    def __init__(self) -> None:
        self.estimate = model.extended(model.first_estimate(np.zeros(3)), np.zeros(6))
        self.model = model.Model(np.zeros(6))
        self._jacobian = np.zeros((3, SHARED + 6))
        self._jacobian[:, POSITION] = EYE
        self.restart(np.zeros(3), 1.0)

    def restart(self, up: Array, stddev: float) -> None:
        self.estimate.replace(UP, up, EYE * stddev**2)
        self.estimate.replace(VELOCITY, np.zeros(3), EYE * 30.0**2)
        self.estimate.replace(POSITION, np.zeros(3), EYE * 100.0**2)
        self.estimate.replace(CRUISE, np.zeros(3), EYE * FC**2)
        self.liveliness = Liveliness()
        self._bias: Array | None = None

    def set_bias(self, bias: Array, covariance: Array) -> None:
        self.estimate.replace(GYRO_BIAS, bias, covariance)

    def update(self, span: Span) -> None:
        estimate, seconds, transition = self.estimate, span.seconds, self.model.transition
        lively = self.liveliness
        if self._bias is not None:
            lively.turn_faster(skew(lively.force).dot(span.axes.dot(span.bias - self._bias)))
        self._bias = span.bias
        lively.update(span)
        transition[POSITION, VELOCITY] = seconds * EYE
        transition[POSITION, UP] = -0.5 * seconds**2 * EYE
        transition[POSITION, ACCELERATION_BIAS] = -0.5 * seconds**2 * span.axes
        transition[POSITION, CRUISE] = -seconds * span.axes
        self.model.walks[POSITION] = V0 + VK * lively.slow + V2 * lively.slow**2
        self.model.walks[CRUISE] = C0 + CK * lively.slow
        self.model.predict(
            estimate, span, ROUGH * span.gyro_roughness + SHAKE * min(span.shake, SMAX), False
        )
        estimate.mean[POSITION] += span.travelled
        noise = (P0 + PK * lively.quick + PS * lively.slow) / seconds
        estimate.correct(self._jacobian, -estimate.mean[POSITION], EYE * noise)
