"""rotate_node: the sandwich operator on a stream."""

from quat_node._formats import wire
from quat_node._formats.node_settings import RotateNodeSettings
from quat_node.core._frames.rotate import rotate_sample
from quat_node.core._stream.gate import Gate
from quat_node.core._stream.samples import PoseSample, VectorSample
from quat_node.ros._aligned import AlignedInputs
from quat_node.ros._node import StreamNode

__all__ = ["RotateNode"]


class RotateNode(StreamNode[RotateNodeSettings]):
    _NAME = "rotate_node"
    _SETTINGS = RotateNodeSettings

    def _connect(self) -> None:
        self._aligned = AlignedInputs(self, self._settings, Gate.vector, self._publish)
        self._input(
            "orientation_in", wire.ORIENTATIONS, self._aligned.on_pose, streams=lambda: False
        )
        self._input("vector_in", wire.VECTORS, self._aligned.on_sample, on_open=self._open_output)

    def _retune(self) -> None:
        self._aligned.aligner.settings = self._settings

    def _status(self) -> dict[str, str]:
        return self._aligned.status()

    def _open_output(self, form: wire.Format) -> None:
        self._vector_out = self._output("vector_out", form)

    def _publish(self, pose: PoseSample, sample: VectorSample) -> None:
        output = rotate_sample(self._settings, self._report, pose, sample)
        self._vector_out.send(output.stamp, output.frame, wire.vector_values(output))
