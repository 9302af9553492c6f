"""Decides how much of the target's velocity the output may copy."""

from math import exp, hypot

from quat_node._algebra import Vec3, dot

_MEMORY = 0.7
# The mean cosine between the two velocities at which none of it is copied, and all.
_NONE, _ALL = 0.5, 0.85


class Trust:
    """An output that is out of step with its target would swing wider than it by copying.

    That happens when the target turns about faster than the limits allow.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.share = 1.0
        self._along = self._both = 0.0

    def add(self, target: Vec3, output: Vec3, seconds: float) -> None:
        kept = exp(-seconds / _MEMORY)
        self._along = kept * self._along + seconds * dot(target, output)
        self._both = kept * self._both + seconds * hypot(*target) * hypot(*output)
        cosine = self._along / self._both if self._both else 1.0
        self.share = min(max((cosine - _NONE) / (_ALL - _NONE), 0.0), 1.0)
