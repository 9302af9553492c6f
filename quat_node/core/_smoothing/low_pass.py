"""The SLERP low-pass behind `time_constant`, exact for any spacing of its updates."""

from math import dist, expm1

from quat_node._algebra import angle_between, lerp, slerp
from quat_node.core._smoothing.pose import Pose

# It counts as there within this many radians or metres.
_CLOSE = 1e-6


class LowPass:
    def __init__(self, pose: Pose) -> None:
        self.time_constant = 0.0
        self.reset(pose)

    def reset(self, pose: Pose) -> None:
        self._pose = pose
        self.age = 0.0

    def ahead(self, setpoint: Pose, seconds: float) -> Pose:
        """Return its value `seconds` from now, or `setpoint` itself once it is there."""
        if not self.time_constant:
            return setpoint
        t = -expm1(-(self.age + seconds) / self.time_constant)
        q, p = slerp(self._pose[0], setpoint[0], t), lerp(self._pose[1], setpoint[1], t)
        there = max(angle_between(q, setpoint[0]), dist(p, setpoint[1])) < _CLOSE
        return setpoint if there else (q, p)
