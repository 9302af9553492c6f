"""Turns an estimate's covariance into the one that is published for roll and pitch."""

from math import radians

from quat_node._algebra import Quat, Vec3, congruent, to_matrix, vector_angle
from quat_node.core._fusion.builtin.liveliness import Liveliness
from quat_node.core._fusion.builtin.state import UP, Array, Estimate
from quat_node.core._fusion.builtin.strapdown import Span

# What no estimate sees: an accelerometer's scale, and how square it sits in its case.
_FLOOR = radians(0.25)
# The unaided estimate assumes a worse gyro than most, so that it recovers from one.
_UNAIDED_SHARE = 0.5
# A lasting level force is the motion's or an error of the tilt, and nothing tells which. A share
# of its lean is claimed, beyond what a hand's motion leaves: more if no rest has shown the level,
# and all of it while the gyro is shaken by well over _SHAKEN rad/s.
_RESTED_SHARE, _UNRESTED_SHARE, _USUAL_LEAN, _SHAKEN = 0.3, 0.55, radians(1.5), 0.15
_MEMORY = 4.0
# The share of the way to the unaided estimate that is claimed until a velocity is proven right.
_UNPROVEN_SHARE = 0.3


class Claim:
    def __init__(self) -> None:
        self._lean_square = self._shake = 0.0

    def unaided(
        self, estimate: Estimate, span: Span, liveliness: Liveliness, rested: bool
    ) -> tuple[float, float]:
        """Return a factor for the estimate's covariance, and a variance to add to the tilt's."""
        k = min(span.seconds / _MEMORY, 1.0)
        square = _squared_angle(liveliness.force, estimate.mean[UP]) if liveliness.settled else 0.0
        rising = square > self._lean_square
        self._lean_square += (square - self._lean_square) * (
            min(span.seconds, 1.0) if rising else k
        )
        self._shake += k * (min(span.shake, 1.0) - self._shake)
        share = (_RESTED_SHARE if rested else _UNRESTED_SHARE) ** 2
        share += (1.0 - share) * self._shake / (self._shake + _SHAKEN**2)
        lean_square = max(self._lean_square - _USUAL_LEAN**2, 0.0)
        return _UNAIDED_SHARE, share * lean_square


def unproven(aided: Estimate, unaided: Estimate) -> float:
    """Return the variance to add to the tilt's while the velocity may yet be wrong."""
    return _UNPROVEN_SHARE**2 * _squared_angle(aided.mean[UP], unaided.mean[UP])


def about(q_world_gyro: Quat, estimate: Estimate, factor: float, extra: float) -> Vec3:
    """Return xx, xy and yy about the world's axes."""
    of_up = tuple(estimate.covariance[UP, UP].ravel().tolist())
    xx, xy, _, _, yy = congruent(to_matrix(q_world_gyro), of_up)[:5]
    up = estimate.mean[UP]
    # No tilt is more than a radian in doubt, even with no force at all.
    k = factor / max(float(up.dot(up)), xx + yy)
    extra = 0.5 * extra + _FLOOR**2
    return k * yy + extra, -k * xy, k * xx + extra


def _squared_angle(a: Array, b: Array) -> float:
    (x, y, z), (u, v, w) = a.tolist(), b.tolist()
    return min(vector_angle((x, y, z), (u, v, w)), 1.0) ** 2
