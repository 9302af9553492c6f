"""Decides how much of the target's velocity the output may copy."""

from math import exp, hypot

from quat_node._algebra import ZERO, Vec3, dot, lerp

# Seconds: how far back the output's velocity is taken, and how long the two are compared for.
_EARLIER, _MEMORY = 0.3, 1.5
# The mean cosine between them at which none of the target's is copied, and all.
_NONE, _ALL = 0.2, 0.8


class Trust:
    """A velocity is known late, so copying one that keeps turning about would swing too wide.

    The sign of that is a target that does not go the way the output has just been going: it
    wobbles, or it is more than the limits can follow.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.share, self._earlier = 1.0, ZERO
        self._along = self._both = 0.0

    def add(self, target: Vec3, output: Vec3, seconds: float) -> None:
        earlier = self._earlier = lerp(output, self._earlier, exp(-seconds / _EARLIER))
        kept = exp(-seconds / _MEMORY)
        self._along = kept * self._along + seconds * dot(target, earlier)
        self._both = kept * self._both + seconds * hypot(*target) * hypot(*earlier)
        cosine = self._along / self._both if self._both else 1.0
        self.share = min(max((cosine - _NONE) / (_ALL - _NONE), 0.0), 1.0)
