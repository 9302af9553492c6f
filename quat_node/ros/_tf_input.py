"""An input that comes from TF, in place of a topic."""

from collections.abc import Callable
from typing import Any

from quat_node.core._frames.chain import Chain
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.samples import PoseSample

# A static chain has no stamps of its own, so as a stream it repeats at the node's time.
_REPEAT_SECONDS = 0.1


class TfInput:
    """Counts each new stamp that the whole chain reaches; while `streams()`, hands its pose on."""

    def __init__(
        self,
        node: Any,
        name: str,
        topic: str,
        chain: Chain,
        handle: Callable[[PoseSample], None],
        streams: Callable[[], bool],
    ) -> None:
        self.name = name
        self.topic = topic
        self.received = 0
        self._node = node
        self._chain = chain
        self._handle = handle
        self._streams = streams
        self._stamp = 0
        self._repeater: Any = None
        self._repeating = False
        self._pace()

    def update(self) -> None:
        self._pace()
        stamp = self._chain.newest()
        if stamp and stamp != self._stamp:
            self._stamp = stamp
            self.received += 1
            if not self._streams():
                return
            # A link may have stopped long before the chain was joined.
            if stale := self._chain.why_stale(self._node._now()):
                self._node._report.drop("stale", stale)
            else:
                self._serve(stamp)

    def why_silent(self) -> str | None:
        if (slowest := self._chain.slowest()) is None:
            return self._chain.fault or None
        return self._chain.why_stale(self._node._now(), longest=1.0) or (
            f"the stamps of {slowest.name} do not advance; fix its publisher, or set stamp_source "
            "to arrival"
        )

    def _pace(self) -> None:
        if (self._chain.static and self._streams()) == self._repeating:
            return
        self._repeating = not self._repeating
        if self._repeater is None:
            self._repeater = self._node.create_timer(_REPEAT_SECONDS, self._repeat)
        elif self._repeating:
            self._repeater.reset()
        else:
            self._repeater.cancel()

    def _repeat(self) -> None:
        self.received += 1
        self._serve(self._node._now())

    def _serve(self, stamp: int) -> None:
        try:
            self._handle(self._chain.pose(stamp))
        except Rejected as rejected:
            self._node._report.drop(rejected.reason, rejected.text)
