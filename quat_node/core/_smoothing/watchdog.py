"""Notices that the setpoints have stopped."""


class Watchdog:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._quiet = 0.0
        # From a timeout until the output follows setpoints again.
        self.tripped = False

    def feed(self) -> None:
        self._quiet = 0.0

    def expired(self, seconds: float, timeout: float) -> bool:
        """Let `seconds` pass, and tell whether the silence has outlasted `timeout`."""
        self._quiet += seconds
        return 0.0 < timeout < self._quiet
