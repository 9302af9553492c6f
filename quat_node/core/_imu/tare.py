"""The last IMU step: a change of world that zeroes the heading or the whole attitude."""

from math import atan2, hypot

from quat_node._algebra import Quat, conjugate, from_yaw, heading, rotate
from quat_node.core._stream.covariance import CovarianceMap, scaled_matrix


class Tare:
    def __init__(self, kind: str, q_world_body: Quat) -> None:
        self.q_tared_world = conjugate(q_world_body if kind == "full" else _heading(q_world_body))
        self.covariance = CovarianceMap(scaled_matrix(self.q_tared_world, 1.0))


def _heading(q: Quat) -> Quat:
    # Yaw is what people read, but it means nothing once the nose is near the vertical.
    x, y, _ = rotate(q, (1.0, 0.0, 0.0))
    return from_yaw(atan2(y, x)) if hypot(x, y) > 0.1 else heading(q)
