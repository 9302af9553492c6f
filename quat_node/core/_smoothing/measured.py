"""The machine's own pose: whether the output may start from it, and whether it has strayed."""

from math import degrees, dist

from quat_node._algebra import ZERO, angle_between
from quat_node.core._smoothing.pose import Pose
from quat_node.core._stream.gate import Gate
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import SECOND, PoseSample

# More than a servo's steady error, in radians and metres.
_STRAY_ANGLE, _STRAY_DISTANCE = 0.1, 0.03
# Two frames may yet prove joined: subscribing to /tf and hearing it takes a moment.
_TIME_FOR_TF = SECOND


class Measured:
    """It has no `reset`: where the machine is does not depend on the stream of setpoints."""

    def __init__(self, topic: str, report: Report) -> None:
        self._gate = Gate(topic, report, int)
        self._report = report
        self._sample: PoseSample | None = None
        self._arrival = 0
        # A pose that was sent only once is true at any age, until the output has moved the machine.
        self._lasting = True
        self._apart_since: int | None = None

    @property
    def frame(self) -> str:
        return self._sample.parent if self._sample else ""

    def add(self, sample: PoseSample, now: int) -> None:
        sample = self._gate.pose(sample, timed=False)
        self._lasting &= self._sample is None
        self._sample, self._arrival = sample, now

    def note_start(self) -> None:
        self._lasting = False

    def start_pose(self, setpoint: PoseSample, now: int, max_age: float) -> Pose | None:
        """Return the pose to start from, or say why there is none."""
        if not self._is_apart(setpoint.parent):
            self._apart_since = None
        elif self._apart_since is None:
            self._apart_since = now
        if self._apart_since is not None and 0 <= now - self._apart_since < _TIME_FOR_TF:
            return None
        fault = self._fault(setpoint.parent, now, max_age)
        if fault or (measured := self._sample) is None:
            self._report.warn(
                "no_measured", f"waiting to start from {self._gate.topic}, but {fault}"
            )
            return None
        both = measured.position is not None and setpoint.position is not None
        return measured.orientation, (both and measured.position) or setpoint.position or ZERO

    def compare(self, held: Pose, setpoint: PoseSample, now: int, max_age: float) -> None:
        """Warn if the machine is not at `held`; `setpoint` shows the stream's frame and type."""
        if (measured := self._sample) is None or self._fault(setpoint.parent, now, max_age):
            return
        angle = angle_between(measured.orientation, held[0])
        distance = (
            dist(measured.position, held[1]) if measured.position and setpoint.position else 0
        )
        if angle > _STRAY_ANGLE or distance > _STRAY_DISTANCE:
            self._report.warn(
                "left_held_pose",
                f"{self._gate.topic} has left the held pose by {distance:.2f} m and "
                f"{degrees(angle):.0f} degrees, and the output would pull it back; if other means "
                "move it, set on_timeout to release and start_from to measured",
            )

    def _is_apart(self, frame: str) -> bool:
        return bool(self.frame and frame and self.frame != frame)

    def _fault(self, frame: str, now: int, max_age: float) -> str:
        if (measured := self._sample) is None:
            return "it has sent nothing; publish the measured pose there"
        if self._is_apart(frame):
            return (
                f"it is in {measured.parent!r} and the setpoint in {frame!r}; give both in one "
                "frame, or join the two in TF"
            )
        age = abs(now - self._arrival) / SECOND
        if age > max_age and not self._lasting:
            return (
                f"its last pose is {age:.1f} s old, over max_age ({max_age:g} s); "
                "check its publisher, or raise max_age"
            )
        return ""
