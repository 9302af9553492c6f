"""Turns an estimate's covariance into the one that is published for roll and pitch."""

from math import radians

from quat_node._algebra import Quat, congruent, rotate, to_matrix
from quat_node.core._fusion.builtin.state import UP, Array, Estimate
from quat_node.core._fusion.builtin.strapdown import Span

# The unaided estimate assumes a worse gyro than most, so that it recovers from one.
_UNAIDED_SHARE, _UNAIDED_FLOOR = 0.5, radians(0.2)
# A lasting level force is the motion's or an error of the tilt, and nothing tells which. This
# share of its lean is claimed, beyond the lean that a hand's motion leaves.
_LEAN_SHARE, _USUAL_LEAN = 0.45, radians(1.2)


class Claim:
    def __init__(self) -> None:
        self._lean_square = 0.0

    def about(
        self, q_world_gyro: Quat, estimate: Estimate, span: Span, period: float, force: Array | None
    ) -> tuple[float, float, float]:
        """Return xx, xy and yy. An unaided estimate comes with the force of the last seconds."""
        of_up = tuple(estimate.covariance[UP, UP].ravel().tolist())
        xx, xy, _, _, yy = congruent(to_matrix(q_world_gyro), of_up)[:5]
        up = estimate.mean[UP]
        # No tilt is more than a radian in doubt, even with no force at all.
        k = 1.0 / max(float(up.dot(up)), xx + yy)
        # A rate may have been sampled anywhere in its step.
        extra = span.spin * period**2 / 36.0
        if force is not None:
            x, y, z = force.tolist()
            x, y, z = rotate(q_world_gyro, (x, y, z))
            square = (x * x + y * y) / (x * x + y * y + z * z + 1e-12)
            self._lean_square += (square - self._lean_square) * min(span.seconds, 1.0)
            extra += 0.5 * _LEAN_SHARE**2 * max(self._lean_square - _USUAL_LEAN**2, 0.0)
            extra += _UNAIDED_FLOOR**2
            k *= _UNAIDED_SHARE
        return k * yy + extra, -k * xy, k * xx + extra
