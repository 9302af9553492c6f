"""Decides whether a run of exact identities is only the message's default value."""

from math import atan2, hypot, radians

from quat_node._algebra import Vec3, rotate
from quat_node.core._imu.step import Reading, Step
from quat_node.core._stream.samples import ABSENT

_BLOCK = 10


class Placeholder(Step):
    @property
    def needed(self) -> bool:
        return self._settings.orientation_source == "auto"

    def reset(self) -> None:
        self._begun = self._convicted = False
        self._gyros: list[Vec3] = []
        self._accelerations: list[Vec3] = []

    def apply(self, reading: Reading) -> None:
        if not reading.identity:
            if self._begun:
                self.reset()
            return
        if reading.orientation is None or reading.gyro_covariance is ABSENT:
            return
        self._begun = True
        if not self._convicted:
            self._gyros.append(reading.gyro)
            self._accelerations.append(rotate(reading.orientation, reading.acceleration))
            if len(self._gyros) < _BLOCK or not (evidence := self._evidence()):
                return
            self._convicted = reading.restarted = True
            self._report.warn(
                "placeholder",
                f"the orientation stays exactly the identity while {evidence}, so one is "
                "fused; set orientation_source to fusion or message to decide this yourself",
            )
        reading.orientation, reading.orientation_covariance = None, ABSENT

    def _evidence(self) -> str:
        # Medians, so that neither noise nor a bump convicts a simulator.
        rate = hypot(*_median(self._gyros))
        x, y, z = _median(self._accelerations)
        self._gyros, self._accelerations = [], []
        tilt, length, gravity = atan2(hypot(x, y), z), hypot(x, y, z), self._settings.gravity
        # A level body that speeds up keeps g on z; a tilted one keeps g as the length.
        tilted = tilt > radians(3.0) and abs(length - gravity) < abs(z - gravity)
        if rate > 0.1:
            return f"the gyro reads {rate:.2f} rad/s"
        if tilted and length > 0.5 * gravity:
            return f"gravity shows a tilt of {tilt / radians(1.0):.0f} degrees"
        return ""


def _median(vectors: list[Vec3]) -> Vec3:
    x, y, z = (sorted(axis)[len(axis) // 2] for axis in zip(*vectors, strict=True))
    return (x, y, z)
