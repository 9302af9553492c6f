"""`mount_from_tf` over a bag: inputs wait for /tf as they do live, by the times of recording."""

from collections.abc import Iterator

from quat_node._formats.tf_message import TfFeed
from quat_node.core._imu.mount_queue import MountQueue
from quat_node.tools._process.playback import TF, Entry


class MountWait:
    def __init__(self, queue: MountQueue[tuple[int, int]], feed: TfFeed) -> None:
        self._queue = queue
        self._feed = feed

    def release(self, entries: list[Entry]) -> Iterator[Entry]:
        """Take /tf out, and give the rest. Pass each to the pipeline before taking the next."""
        for time, item, source in entries:
            # Live, a timer has ended these waits meanwhile.
            yield from self._ready(time)
            if source >= TF:
                self._feed.add(item, time)
            else:
                self._queue.add(item, (time, source), time)
            yield from self._ready(time)

    def rest(self) -> Iterator[Entry]:
        return self._ready(-1)

    def _ready(self, now: int) -> Iterator[Entry]:
        return ((time, sample, source) for sample, (time, source) in self._queue.ready(now))
