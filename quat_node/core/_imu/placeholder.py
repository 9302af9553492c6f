"""Decides whether a run of exact identities is only the message's default value."""

from math import atan2, hypot, radians

from quat_node._algebra import IDENTITY, ZERO, Quat, Vec3, plus, rotate
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._imu.source import Source
from quat_node.core._imu.step import Reading, Step
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import ABSENT, SECOND

_BLOCK = 10
# A turn too slow for one block shows in the sum, which forgets so that drift never adds up.
_TURN, _TURN_SECONDS = radians(5.0), 30.0


class Placeholder(Step):
    """Fusion runs unseen meanwhile, so it has the bias and the heading when it takes over."""

    def __init__(self, settings: ImuSettings, report: Report, source: Source) -> None:
        super().__init__(settings, report)
        self._source = source

    @property
    def needed(self) -> bool:
        return self._settings.orientation_source == "auto"

    def reset(self) -> None:
        self._begun = self._convicted = False
        self._stamp = 0
        self._turned = 0.0
        self._gyros: list[Vec3] = []
        self._accelerations: list[Vec3] = []

    def apply(self, reading: Reading) -> None:
        if reading.sample[2] != IDENTITY:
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
                self._add_turn(reading, reading.orientation)
                return
            self._convicted = reading.restarted = True
            self._report.warn(
                "placeholder",
                f"the orientation stays exactly the identity while {evidence}, so one is "
                "fused; set orientation_source to fusion or message to decide this yourself",
            )
        reading.orientation, reading.orientation_covariance = None, ABSENT

    def _add_turn(self, reading: Reading, q: Quat) -> None:
        seconds, self._stamp = (reading.stamp - self._stamp) / SECOND, reading.stamp
        fusion = self._source.fusion
        # A simulator's exact rest has nothing more to teach.
        if reading.gyro == ZERO and fusion is not None and fusion.settled:
            return
        rate = rotate(q, plus(reading.gyro, self._source.rehearse(reading), -1.0))[2]
        if 0.0 < seconds < 1.0:
            self._turned += seconds * (rate - self._turned / _TURN_SECONDS)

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
        if abs(self._turned) > _TURN:
            return f"the gyro has turned {abs(self._turned) / radians(1.0):.0f} degrees"
        if tilted and length > 0.5 * gravity:
            return f"gravity shows a tilt of {tilt / radians(1.0):.0f} degrees"
        return ""


def _median(vectors: list[Vec3]) -> Vec3:
    x, y, z = (sorted(axis)[len(axis) // 2] for axis in zip(*vectors, strict=True))
    return (x, y, z)
