"""Keeps a stream of setpoints in one frame, and brings others into it through TF."""

from contextlib import suppress

from quat_node.core._frames.buffer import TfBuffer
from quat_node.core._frames.reframe import Reframer
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import PoseSample


class FrameCheck:
    def __init__(self, topic: str, report: Report, transforms: TfBuffer) -> None:
        self._reframer = Reframer(transforms, report, topic)
        self.reset()

    def reset(self) -> None:
        self.frame: str | None = None
        self.stop()

    def stop(self) -> None:
        """Give up a setpoint that waits for TF."""
        self._reframer.reset()

    def fix(self, frame: str) -> None:
        """The output has started in this frame; until then, any frame is admitted."""
        self.frame = frame

    def admit(self, sample: PoseSample, now: int) -> PoseSample | None:
        """Return the setpoint in the stream's frame; or None, and it waits for TF."""
        return sample if self.frame is None else self._reframer.admit(sample, self.frame, now)

    def placed(self, now: int) -> PoseSample | None:
        """Return a setpoint that has waited, once TF can place it."""
        return self._reframer.waiting and self._reframer.retry(now)

    def prefer(self, sample: PoseSample, frame: str, now: int) -> PoseSample:
        """Return the setpoint in `frame`, if the stream has none yet and TF joins the two."""
        with suppress(Rejected):
            if self.frame is None:
                return self._reframer.convert(sample, frame, now)
        return sample
