"""Learns how often setpoints come, and so when the next one is overdue."""

# Changes closer together than this are a moving target, not separate steps.
STREAM_INTERVAL = 0.3


class Cadence:
    def __init__(self) -> None:
        self.interval = 0.0
        self._changes = 0

    def add(self, interval: float) -> None:
        """Note a new setpoint; a long `interval` since the last begins a new stream."""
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
