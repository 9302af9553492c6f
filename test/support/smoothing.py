"""Random limits and targets for the smoother, and a stream of setpoints with its own clock."""

import math

import numpy as np
from helpers import ns, pose, scipy_rotations

from bench.motion import derivatives, peak, turns
from quat_node import Quaternion
from quat_node.core._smoothing.setpoints import SetpointStream
from quat_node.core._smoothing.settings import SetpointSettings
from quat_node.core._stream.report import Report

NAMES = [
    f"max_{kind}_{order}"
    for kind in ("angular", "linear")
    for order in ("speed", "acceleration", "jerk")
]
TOLERANCE = 1e-4


def yaw(degrees):
    return Quaternion.from_rpy(0, 0, math.radians(degrees))


def random_rotation(rng):
    return Quaternion.from_wxyz(rng.normal(size=4)).normalized()


def random_limits(rng, jerk):
    def draw():
        speed = 10 ** rng.uniform(-0.2, 0.8)
        acceleration = speed * 10 ** rng.uniform(0, 1.3)
        return speed, acceleration, acceleration * 10 ** rng.uniform(0.2, 1.7) if jerk else 0

    return dict(zip(NAMES, draw() + draw(), strict=True))


def nearby(rng, motion):
    angle, distance = 10 ** rng.uniform(-3, 0.49, 2)
    turn = Quaternion.from_axis_angle(rng.normal(size=3), angle)
    return turn * motion.orientation, motion.position + rng.normal(size=3) * distance / 3


def uneven(rng):
    tick = rng.choice([0.005, 0.01, 0.02])
    return lambda: tick * rng.uniform(0.3, 1.7)


def assert_within(trace, limits):
    for name, reached in zip(NAMES, trace.peaks(), strict=True):
        assert not limits[name] or reached <= limits[name] * (1 + TOLERANCE), name


class Stream(SetpointStream):
    def __init__(self, transforms=None, **settings):
        self.report, self.now, self.outputs = Report(), ns(100), []
        super().__init__(SetpointSettings(**settings), self.report, transforms=transforms)

    def send(self, q, **fields):
        self.add_setpoint(pose(0, q, **fields), self.now)

    def measure(self, sample):
        self.add_measured(sample, self.now)

    def run(self, ticks, dt=0.01):
        for _ in range(ticks):
            self.now += ns(dt)
            if result := self.tick(self.now):
                self.outputs.append(result[0])
        return self.outputs[-1] if self.outputs else None

    def peaks(self):
        times = np.array([out.stamp - self.outputs[0].stamp for out in self.outputs]) / 1e9
        steps = turns(scipy_rotations([out.orientation for out in self.outputs]))
        return [peak(each) for each in derivatives(times, steps)]
