"""3x3 covariances, with ROS's two flags: all zeros is unknown, and a leading -1 is absent."""

from collections.abc import Callable

from quat_node._algebra import Mat3, Quat, congruent, to_matrix
from quat_node.core._stream.samples import ABSENT, diagonal


def rotated(covariance: Mat3, q: Quat) -> Mat3:
    return ABSENT if covariance[0] == -1.0 else congruent(to_matrix(q), covariance)


def isotropic(stddev: float | None) -> Mat3 | None:
    return None if stddev is None else diagonal(stddev**2, stddev**2, stddev**2)


def scaled_matrix(q: Quat, scale: float) -> Mat3:
    # Rounding noise would leak a huge variance into its neighbours at a quarter turn.
    entries = (round(m) if abs(m - round(m)) < 1e-15 else m for m in to_matrix(q))
    return tuple(scale * entry for entry in entries)


class CovarianceMap:
    """A fixed linear map, behind an optional check.

    Drivers repeat one covariance, so the last result is kept.
    """

    def __init__(self, matrix: Mat3, check: Callable[[Mat3], None] | None = None) -> None:
        self._matrix = matrix
        self._check = check
        self._given: Mat3 = ABSENT
        self._result: Mat3 = ABSENT

    def apply(self, covariance: Mat3) -> Mat3:
        if covariance is not self._given and covariance != self._given:
            if self._check is not None:
                self._check(covariance)
            self._given = covariance
            self._result = ABSENT if covariance[0] == -1.0 else congruent(self._matrix, covariance)
        return self._result
