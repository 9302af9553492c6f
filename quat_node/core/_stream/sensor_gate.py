"""A gate for a sampled sensor, whose stamps must tell its samples apart."""

from quat_node.core._stream.gate import MAX_STAMP, Gate
from quat_node.core._stream.samples import SECOND

# No IMU samples this fast, so a smaller step is a burst or a broken clock.
_SMALLEST_STEP = SECOND // 20_000
# No burst takes this long to arrive.
_LONGEST_BURST = SECOND // 2
_FEWEST = 5


class SensorGate(Gate):
    """Uses the time of arrival while stamps crawl, or tick only in whole seconds."""

    _sent = _crawl = _crawl_began = 0
    _coarse = False

    def reset(self) -> None:
        super().reset()
        self._sent = self._crawl = 0
        self._coarse = False

    def stamp(self, stamp: int) -> int:
        step, self._sent = stamp - self._sent, stamp
        if _SMALLEST_STEP <= step < _LONGEST_BURST:
            self._crawl, self._coarse = 0, False
            if self._last < stamp < MAX_STAMP:
                self._last, self._repeats = stamp, 0
                return stamp
        elif stamp and 0 <= step < _SMALLEST_STEP and not self._coarse:
            now = self._arrival()
            self._crawl += 1
            if self._crawl == 1:
                self._crawl_began = now
            self._coarse = self._crawl >= _FEWEST and now - self._crawl_began > _LONGEST_BURST
        else:
            self._crawl = 0
        if self._coarse:
            return self._replace("has stamps that do not keep up with its samples")
        return Gate.stamp(self, stamp)
