"""Holds each velocity until the IMU reaches its stamp, and remembers whether the body moved."""

from collections import deque
from math import hypot, inf, isfinite

from quat_node._algebra import Mat3, Quat, Vec3
from quat_node.core._fusion.filter import AttitudeFilter
from quat_node.core._stream.samples import SECOND

# Odometry that stands still may read up to this.
_CREEP = 0.1


class VelocityQueue:
    def __init__(self) -> None:
        self.waiting: deque[tuple[int, Vec3, Mat3 | None, Quat, Vec3]] = deque(maxlen=1000)
        self.heard = False
        self.moved_at = -inf

    def deliver(self, stamp: int, time: float, estimator: AttitudeFilter) -> None:
        waiting = self.waiting
        # One that is over a second ahead is on another clock; the filter says so.
        while waiting and not 0 < waiting[0][0] - stamp < SECOND:
            sent, velocity, covariance, q_body_sensor, p_body_sensor = waiting.popleft()
            age = (stamp - sent) / SECOND
            estimator.add_velocity(age, velocity, covariance, q_body_sensor, p_body_sensor)
            self.heard = True
            if hypot(*filter(isfinite, velocity)) > _CREEP:
                self.moved_at = time
