"""Turns an estimate's covariance into the one that is published for roll and pitch."""

from math import radians
from typing import NamedTuple

from quat_node._algebra import Quat, Vec3, congruent, to_matrix, vector_angle
from quat_node.core._fusion.builtin.state import UP, Array, Estimate
from quat_node.core._fusion.builtin.strapdown import Span
from quat_node.core._fusion.builtin.unaided import Unaided

# What no estimate sees: an accelerometer's scale, and how square it sits in its case.
_FLOOR = radians(0.25)
# The unaided estimate assumes a worse gyro than most, so that it recovers from one.
_UNAIDED_SHARE = 0.5
# A lasting level force is the motion's or an error of the tilt, and nothing tells which. A share
# of its lean is claimed, beyond what a hand's motion leaves: more if no rest has shown the level,
# and all of it while the gyro is shaken.
_RESTED_SHARE, _UNRESTED_SHARE, _USUAL_LEAN = 0.3, 0.55, radians(1.5)
_LEAN_RISES, _LEAN_FALLS = 1.0, 4.0
# The share of the way to the unaided estimate that is claimed, once a velocity that leads
# elsewhere has gone this long without being proven right.
_UNPROVEN_SHARE, _UNPROVEN_SECONDS = 0.4, 30.0


class Widening(NamedTuple):
    """A factor for an estimate's covariance, and a variance to add to the tilt's."""

    factor: float
    extra: float


class Claim:
    def __init__(self) -> None:
        self._lean_square = self._apart_square = 0.0

    def unaided(self, estimate: Estimate, source: Unaided, span: Span, rested: bool) -> Widening:
        liveliness = source.liveliness
        square = _squared_angle(liveliness.force, estimate.mean[UP]) if liveliness.settled else 0.0
        memory = _LEAN_RISES if square > self._lean_square else _LEAN_FALLS
        self._lean_square += (square - self._lean_square) * min(span.seconds / memory, 1.0)
        share = (_RESTED_SHARE if rested else _UNRESTED_SHARE) ** 2
        share += (1.0 - share) * source.shaken
        return Widening(_UNAIDED_SHARE, share * max(self._lean_square - _USUAL_LEAN**2, 0.0))

    def aided(self, estimate: Estimate, unaided: Estimate, span: Span, proven: bool) -> Widening:
        square = _squared_angle(estimate.mean[UP], unaided.mean[UP])
        self._apart_square += (square - self._apart_square) * min(
            span.seconds / _UNPROVEN_SECONDS, 1.0
        )
        if proven:
            self._apart_square = 0.0
        return Widening(1.0, _UNPROVEN_SHARE**2 * self._apart_square)


def about(q_world_gyro: Quat, estimate: Estimate, widening: Widening, turn_square: float) -> Vec3:
    """Return xx, xy and yy about the world's axes. `turn_square` is that of one sample's turn."""
    of_up = tuple(estimate.covariance[UP, UP].ravel().tolist())
    xx, xy, _, _, yy = congruent(to_matrix(q_world_gyro), of_up)[:5]
    up = estimate.mean[UP]
    # No tilt is more than a radian in doubt, even with no force at all.
    k = widening.factor / max(float(up.dot(up)), xx + yy)
    # A rate may have been sampled anywhere in its step, and about any of three axes.
    extra = 0.5 * widening.extra + _FLOOR**2 + turn_square / 36.0
    return k * yy + extra, -k * xy, k * xx + extra


def _squared_angle(a: Array, b: Array) -> float:
    (x, y, z), (u, v, w) = a.tolist(), b.tolist()
    return min(vector_angle((x, y, z), (u, v, w)), 1.0) ** 2
