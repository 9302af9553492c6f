"""Keeps an output's rate when the system wakes its timer a little late."""

from quat_node.core._stream.samples import SECOND

# Anything later is a stall, which is never made up for.
_MAX_LATENESS = SECOND // 50


class Ticks:
    def __init__(self, rate: float, start: int) -> None:
        self._period = int(SECOND / rate)
        self._start = self._last = start
        self._slot = 0

    def up_to(self, now: int) -> list[int]:
        """Return `now`, after the stamps of any ticks that the timer has just skipped."""
        slot, elapsed = (now - self._start) // self._period, now - self._last
        count = slot - self._slot if elapsed <= _MAX_LATENESS else 1
        self._slot, self._last = slot, now
        return [now - elapsed * index // count for index in range(count - 1, 0, -1)] + [now]
