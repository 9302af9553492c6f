"""The output's time: ticks that a late timer skipped, stalls, and jumps of the clock."""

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


class TickClock:
    """Measures each tick, and tells a stall from a step."""

    def __init__(self, rate: float) -> None:
        self._period = 1.0 / rate
        self._last = 0
        self._last_interval = 0.0
        self.stalled = False

    def advance(self, now: int) -> float:
        """Return the seconds since the last tick; 0 if this one is to be left out."""
        seconds = (now - self._last) / SECOND
        if -1.0 <= seconds <= 0.0:
            return 0.0
        # A coarse /clock makes every tick long, and that is no stall.
        usual = max(self._period, min(self._last_interval, 0.25))
        self._last, self._last_interval = now, seconds
        self.stalled = not 0.0 < seconds <= max(0.1, 4.0 * usual)
        return abs(seconds)

    def since_tick(self, now: int) -> float:
        return min(max((now - self._last) / SECOND, 0.0), self._period)
