"""What is known without a velocity: a body's speed and its path stay bounded."""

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
)
from quat_node.core._fusion.builtin.strapdown import Span

POSITION, CRUISE = slice(SHARED, SHARED + 3), slice(SHARED + 3, SHARED + 6)
FIRST_CRUISE = 3.0
V0, VK, VP, P0, PK, TAU, LP, CK, C0, VMAX, ROUGH = (
    1e-4,
    1.0,
    1.0,
    1e-4,
    1.0,
    5.0,
    1.0,
    0.1,
    1e-4,
    1e4,
    1.0,
)


W0, F0 = 0.4, 1.0
SHAKE = 0.0


class Unaided:
    def __init__(self, estimate: Estimate) -> None:
        self.estimate = model.extended(estimate, np.repeat((100.0, FIRST_CRUISE), 3))
        self.model = model.Model(np.zeros(6))
        self._jacobian = np.zeros((3, SHARED + 6))
        self._jacobian[:, POSITION] = EYE
        self._slow = np.zeros(3)
        self.power = self.fast = F0
        self.t = 0.0
        self.v = self.j = np.zeros(3)

    def update(self, span: Span) -> None:
        estimate, seconds, transition = self.estimate, span.seconds, self.model.transition
        transition[POSITION, VELOCITY] = seconds * EYE
        transition[POSITION, UP] = -0.5 * seconds**2 * EYE
        transition[POSITION, ACCELERATION_BIAS] = -0.5 * seconds**2 * span.axes
        transition[POSITION, CRUISE] = -seconds * span.axes
        acc = span.gained / seconds
        if self.t == 0:
            self.a = acc
        self.t += seconds
        w = max(W0, 1.0 / (self.t + 1))
        self.v = self.v + span.gained - self.a * seconds - self.j * seconds**2 / 2
        self.a = self.a + self.j * seconds
        velocity = self.v
        self.v = self.v - 2 * w * seconds * velocity
        self.a = self.a + 2 * w * w * seconds * velocity
        self.j = self.j + w**3 * seconds * velocity
        self._slow += (velocity - self._slow) * (1 - exp(-seconds / LP))
        k = 1 - exp(-seconds / min(TAU, self.t + 2))
        self.power += k * (float(self._slow.dot(self._slow)) - self.power)
        self.fast += k * (float(velocity.dot(velocity)) - self.fast)
        self.model.walks[POSITION] = V0 + min(VK * self.power**VP, VMAX)
        self.model.walks[CRUISE] = C0 + CK * self.power
        self.model.predict(estimate, span, ROUGH * span.gyro_roughness + SHAKE * span.shake, False)
        estimate.mean[POSITION] += span.travelled
        estimate.correct(
            self._jacobian, -estimate.mean[POSITION], EYE * ((P0 + PK * self.fast) / seconds)
        )

    def restart(self, up: Array, stddev: float) -> None:
        self.estimate.replace(UP, up, EYE * stddev**2)
        self.estimate.replace(VELOCITY, np.zeros(3), EYE * 30.0**2)
        self.estimate.replace(POSITION, np.zeros(3), EYE * 100.0**2)
        self.estimate.replace(CRUISE, np.zeros(3), EYE * FIRST_CRUISE**2)
        self.t = 0.0
        self.v = self.j = np.zeros(3)

    def set_bias(self, bias: Array, covariance: Array) -> None:
        self.estimate.replace(GYRO_BIAS, bias, covariance)
