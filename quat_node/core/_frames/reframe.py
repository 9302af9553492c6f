"""Brings a pose into another frame through TF, for a stream that acts on arrival."""

from contextlib import suppress

from quat_node._algebra import ZERO, multiply, plus, rotate
from quat_node.core._frames.buffer import TfBuffer
from quat_node.core._frames.chain import Chain
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import SECOND, PoseSample

MAX_CHAINS = 8
# Long enough to subscribe to /tf and hear it, and short enough that a command is still meant.
PATIENCE = 2 * SECOND


class Reframer:
    """Poses come vetted by a Gate. `now` is the clock of the buffer's times of arrival."""

    def __init__(self, buffer: TfBuffer, report: Report, topic: str) -> None:
        self._buffer = buffer
        self._report = report
        self._topic = topic
        self._chains: dict[tuple[str, str], Chain] = {}
        self.waiting: tuple[PoseSample, str, int] | None = None
        self._fault = ""

    def reset(self) -> None:
        """Drop the pose that waits."""
        if self.waiting is not None:
            self._report.drop("wrong_frame", self._fault)
            self.waiting = None
        # A mistyped frame must not keep the node listening to /tf.
        for key in [key for key, chain in self._chains.items() if chain.fault]:
            self._buffer.release(self._chains.pop(key))

    def convert(self, sample: PoseSample, frame: str, now: int) -> PoseSample:
        """Return the pose in `frame`, or raise Rejected."""
        if sample.parent == frame:
            return sample
        try:
            if not frame or not sample.parent:
                raise Rejected("", "TF cannot join a frame that has no name; set header.frame_id")
            link = _at_or_newest(self._chain(frame, sample.parent), sample.stamp, now)
        except Rejected as rejected:
            raise Rejected(
                "wrong_frame",
                f"{self._topic} has a pose in {sample.parent!r}, but the stream is in {frame!r}, "
                f"and {rejected.text}. Or call ~/reset to change frames",
            ) from None
        q, position = link.orientation, sample.position
        position = position and plus(link.position or ZERO, rotate(q, position))
        return PoseSample(
            sample.stamp, frame, sample.child, multiply(q, sample.orientation), position
        )

    def admit(self, sample: PoseSample, frame: str, now: int) -> PoseSample | None:
        """Return the pose in `frame`; or None, and it waits for `retry` until the next comes."""
        if self.waiting is not None:
            if self.waiting[0].parent == sample.parent:
                self._report.drop("wrong_frame", self._fault)
            else:
                self.reset()
        self.waiting = (sample, frame, now)
        return self.retry(now)

    def retry(self, now: int) -> PoseSample | None:
        """Return the pose that waits, as soon as TF can place it."""
        if self.waiting is None:
            return None
        sample, frame, since = self.waiting
        if not 0 <= now - since <= PATIENCE:
            self.reset()
            return None
        try:
            sample = self.convert(sample, frame, now)
        except Rejected as rejected:
            self._fault = rejected.text
            return None
        self.waiting = None
        return sample

    def _chain(self, parent: str, child: str) -> Chain:
        chains = self._chains
        chain = chains.pop((parent, child), None) or self._buffer.chain(parent, child)
        chains[parent, child] = chain
        if len(chains) > MAX_CHAINS:
            self._buffer.release(chains.pop(next(iter(chains))))
        return chain


def _at_or_newest(chain: Chain, stamp: int, now: int) -> PoseSample:
    """A command's stamp may be zero, or of any clock."""
    if stale := chain.why_stale(now):
        raise Rejected("stale", stale)
    with suppress(Rejected):
        if stamp and chain.ready(stamp):
            return chain.pose(stamp)
    return chain.pose(chain.newest())
