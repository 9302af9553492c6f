"""Holds an IMU's inputs back, in their order, until /tf has reached their stamps."""

from collections import deque
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

from quat_node.core._frames.align import MAX_WAITING
from quat_node.core._imu.moving_mount import MovingMounts
from quat_node.core._stream.samples import SECOND, ImuSample, VelocitySample

T = TypeVar("T")

# As long as the longest gap that a link may have.
MAX_WAIT = SECOND // 2


class MountQueue(Generic[T]):
    """A sample whose wait runs out is passed on too: the pipeline drops it, and says why."""

    def __init__(self, mounts: MovingMounts) -> None:
        self._mounts = mounts
        self.waiting: deque[tuple[int, Any, T]] = deque()

    def add(self, sample: Any, tag: T, now: int) -> None:
        if not (sample.stamp or isinstance(sample, VelocitySample)):
            sample = sample._replace(stamp=now)
        self.waiting.append((now, sample, tag))

    def ready(self, now: int) -> Iterator[tuple[Any, T]]:
        """Give each sample with its tag. Pass it to the pipeline before taking the next."""
        waiting = self.waiting
        while waiting:
            arrived, sample, tag = waiting[0]
            may_wait = 0 <= now - arrived < MAX_WAIT and len(waiting) < MAX_WAITING
            if may_wait and not self._can_pass(sample):
                return
            waiting.popleft()
            yield sample, tag

    def _can_pass(self, sample: Any) -> bool:
        frame = sample.frame if isinstance(sample, ImuSample) else None
        return isinstance(sample, VelocitySample) or self._mounts.is_known(frame, sample.stamp)
