"""Joins a stream whose gyro and acceleration come in messages of their own, as cameras send."""

from quat_node._algebra import ZERO, Mat3, Vec3
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.report import JOINED
from quat_node.core._stream.samples import ImuSample

# A whole stream may hold a zero too, but does not keep switching between the halves.
_SWITCHES = 4
# No sensor's two rates are further apart than this.
_LONGEST_RUN = 25


class Halves:
    """Each gyro message gets the latest acceleration, so the output has the gyro's rate."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._switches = self._run = 0
        self._was_gyro: bool | None = None
        self._held: tuple[Vec3, Mat3] | None = None

    def join(self, sample: ImuSample) -> ImuSample:
        _, _, _, _, gyro, gyro_covariance, acceleration, covariance = sample
        is_gyro = acceleration == ZERO or covariance[0] == -1.0
        if not (is_gyro or gyro == ZERO or gyro_covariance[0] == -1.0):
            self._switches = 0
            return sample
        self._run = self._run + 1 if is_gyro == self._was_gyro else 0
        if self._run > _LONGEST_RUN:
            self._switches = 0
        elif not self._run:
            # A living gyro beside no acceleration all but proves it.
            self._switches += _SWITCHES - 1 if is_gyro and gyro != ZERO else 1
        self._was_gyro = is_gyro
        if not is_gyro:
            self._held = (acceleration, covariance)
        if self._switches < _SWITCHES or self._held is None:
            return sample
        if is_gyro:
            return ImuSample(*sample[:6], *self._held)
        raise Rejected(
            JOINED,
            "the gyro and the acceleration come in separate messages, so they are joined, at the "
            "gyro's rate",
        )
