"""Keeps a stream of setpoints in one frame."""

from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.samples import PoseSample


class FrameCheck:
    def __init__(self, topic: str) -> None:
        self._topic = topic
        self.reset()

    def reset(self) -> None:
        self.frame: str | None = None

    def fix(self, frame: str) -> None:
        """The output has started in this frame; until then, any frame is admitted."""
        self.frame = frame

    def admit(self, sample: PoseSample) -> PoseSample:
        """Return the setpoint in the stream's frame, or raise Rejected."""
        if self.frame is not None and sample.parent != self.frame:
            raise Rejected(
                "wrong_frame",
                f"{self._topic} has a setpoint in {sample.parent!r}, but the stream is in "
                f"{self.frame!r}; transform it first, or call ~/reset to change frames",
            )
        return sample
