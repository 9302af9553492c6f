"""Takes gravity out of the acceleration, with the attitude from before any tare."""

from quat_node._algebra import conjugate, plus, rotate
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._imu.step import Reading, Step
from quat_node.core._imu.watch import Watch
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import ABSENT


class RemoveGravity(Step):
    def __init__(self, settings: ImuSettings, report: Report, watch: Watch) -> None:
        super().__init__(settings, report)
        self._watch = watch

    @property
    def needed(self) -> bool:
        return self._settings.remove_gravity

    def apply(self, reading: Reading) -> None:
        if reading.acceleration_covariance is ABSENT:
            return
        if (q := reading.orientation) is None:
            self._report.warn(
                "gravity_kept", "remove_gravity needs an orientation, so gravity is left in"
            )
        elif self._watch.gravity.present:
            down = rotate(conjugate(q), (0.0, 0.0, -self._settings.gravity))
            reading.acceleration = plus(reading.acceleration, down)
