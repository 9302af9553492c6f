"""Moves stamps to the time at which the sensor really measured."""

from quat_node.core._imu.step import Reading, Step
from quat_node.core._stream.gate import MAX_STAMP, Rejected
from quat_node.core._stream.samples import SECOND


class TimeOffset(Step):
    @property
    def needed(self) -> bool:
        return self._settings.time_offset != 0.0

    def apply(self, reading: Reading) -> None:
        reading.stamp = shifted(reading.stamp, self._settings.time_offset)


def shifted(stamp: int, seconds: float) -> int:
    stamp += round(seconds * SECOND)
    if not 0 <= stamp < MAX_STAMP:
        raise Rejected(
            "bad_stamp",
            f"time_offset moves a stamp to {stamp / SECOND:g} s, which no message can hold; "
            "unless the clock has only just started, check time_offset",
        )
    return stamp
