"""imu_node's inputs while they wait for /tf."""

from collections.abc import Callable
from functools import partial
from typing import Any

from quat_node.core._imu.mount_queue import MountQueue
from quat_node.core._stream.gate import Rejected
from quat_node.ros._tf_listener import TfListener

Handler = Callable[[Any], None]

_CHECK_SECONDS = 0.1


class MountWait:
    def __init__(self, node: Any, queue: MountQueue[Handler], listener: TfListener) -> None:
        self._queue = queue
        self._now = node._now
        self._report = node._report
        listener.watchers.append(self._flush)
        # Ends a wait when no input speaks.
        node.create_timer(_CHECK_SECONDS, self._flush)

    def before(self, handle: Handler) -> Handler:
        return partial(self._add, handle)

    def _add(self, handle: Handler, sample: Any) -> None:
        self._queue.add(sample, handle, self._now())
        self._flush()

    def _flush(self) -> None:
        for sample, handle in self._queue.ready(self._now()):
            try:
                handle(sample)
            except Rejected as rejected:
                self._report.drop(rejected.reason, rejected.text)
