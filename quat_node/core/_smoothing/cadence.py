"""Learns how often setpoints come, and so when the next one is overdue."""

from math import inf

# Changes closer together than this are a moving target, not separate steps.
STREAM_INTERVAL = 0.3


class Cadence:
    def __init__(self) -> None:
        self.interval = 0.0
        self._changes = 0
        self.reset()

    def reset(self) -> None:
        """Take the next setpoint as the first of a stream."""
        self.since_change = inf

    def add(self, delay: float) -> None:
        """Note a new setpoint, which came `delay` seconds after the last step."""
        interval, self.since_change = self.since_change + delay, -delay
        if interval > STREAM_INTERVAL:
            self._changes = 0
        elif interval > 0.0:
            self._changes += 1
            self.interval += (interval - self.interval) / min(self._changes, 10)

    @property
    def streaming(self) -> bool:
        return self._changes > 1

    @property
    def patience(self) -> float:
        """Return the seconds after a setpoint at which the next is overdue."""
        return 1.5 * self.interval + 0.03
