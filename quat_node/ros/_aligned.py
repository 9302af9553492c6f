"""Joins two inputs of a node through the time-alignment core."""

from collections.abc import Callable
from typing import Any, Generic

from quat_node.core._frames.align import Aligner, AlignSettings, ChainAligner, SampleQueue, T
from quat_node.core._stream.gate import Gate
from quat_node.core._stream.samples import PoseSample
from quat_node.ros._node import StreamNode

_CHECK_SECONDS = 0.02


class AlignedInputs(Generic[T]):
    """The node's first input gives the poses, and its second the samples."""

    def __init__(
        self,
        node: StreamNode[Any],
        settings: AlignSettings,
        vet: Callable[[Gate, T], T],
        serve: Callable[[PoseSample, T], None],
    ) -> None:
        topics = node._input_topics()
        self._history: Aligner[T] = Aligner(settings, node._report, topics)
        self.aligner: SampleQueue[T] = self._history
        if (chain := node._chain(node._settings.INPUTS[0])) is not None:
            self.aligner = ChainAligner(settings, node._report, topics, chain)
            node._listen_to_tf().watchers.append(self._on_tf)
        self._pose_gate, self._gate = (Gate(topic, node._report, node._now) for topic in topics)
        self._now = node._now
        self._vet: Callable[[Gate, T], T] = vet
        self._serve: Callable[[PoseSample, T], None] = serve
        # Ends a wait when neither input speaks; it runs only while something waits.
        self._timer = node.create_timer(_CHECK_SECONDS, self._check)
        self._checking = True

    def on_pose(self, pose: PoseSample) -> None:
        self._history.add_pose(self._pose_gate.pose(pose))
        if self.aligner.waiting:
            self._flush(self._now())

    def on_sample(self, sample: T) -> None:
        now = self._now()
        self.aligner.add_sample(self._vet(self._gate, sample), now)
        self._flush(now)
        if self.aligner.waiting and not self._checking:
            self._checking = True
            self._timer.reset()

    def status(self) -> dict[str, str]:
        return {"waiting": str(len(self.aligner.waiting)), "held": str(self.aligner.held)}

    def _on_tf(self) -> None:
        if self.aligner.waiting:
            self._flush(self._now())

    def _flush(self, now: int) -> None:
        for pose, sample in self.aligner.ready(now):
            self._serve(pose, sample)

    def _check(self) -> None:
        self._flush(self._now())
        if not self.aligner.waiting:
            self._checking = False
            self._timer.cancel()
