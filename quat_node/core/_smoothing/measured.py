"""The machine's own pose, and whether the output may start from it."""

from quat_node._algebra import ZERO
from quat_node.core._smoothing.pose import Pose
from quat_node.core._stream.gate import Gate
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import PoseSample


class Measured:
    """It has no `reset`: where the machine is does not depend on the stream of setpoints."""

    def __init__(self, topic: str, report: Report) -> None:
        self._gate = Gate(topic, report, int)
        self._report = report
        self._sample: PoseSample | None = None

    def add(self, sample: PoseSample) -> None:
        self._sample = self._gate.pose(sample, timed=False)

    def start_pose(self, setpoint: PoseSample) -> Pose | None:
        """Return the pose to start from, or say why there is none."""
        measured = self._sample
        if measured is None:
            fault = "it has sent nothing; publish the measured pose there"
        elif measured.parent and setpoint.parent and measured.parent != setpoint.parent:
            fault = f"it is in {measured.parent!r}; give it in the setpoint's {setpoint.parent!r}"
        else:
            both = measured.position is not None and setpoint.position is not None
            return measured.orientation, (both and measured.position) or setpoint.position or ZERO
        self._report.warn("no_measured", f"waiting to start from {self._gate.topic}, but {fault}")
        return None
