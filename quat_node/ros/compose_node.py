"""compose_node: two pose streams in, their product out."""

from quat_node._formats import wire
from quat_node._formats.node_settings import ComposeNodeSettings
from quat_node.core._frames.compose import Composer
from quat_node.core._stream.gate import Gate
from quat_node.core._stream.samples import PoseSample
from quat_node.ros._aligned import AlignedInputs
from quat_node.ros._node import StreamNode

__all__ = ["ComposeNode"]


class ComposeNode(StreamNode[ComposeNodeSettings]):
    _NAME = "compose_node"
    _SETTINGS = ComposeNodeSettings

    def _connect(self) -> None:
        settings = self._settings
        self._composer = Composer(settings, self._report)
        self._pose_out = self._output("pose_out", wire.POSE)
        self._covariance_out = self._output(
            "pose_with_covariance_out", wire.POSE_WITH_COVARIANCE, counted=False
        )
        naming = "set parent_frame and child_frame to two different names"
        self._tf = self._tf_output(naming) if settings.child_frame else None
        self._aligned: AlignedInputs[PoseSample] | None = None
        self._a_gate = Gate(self._input_topics()[0], self._report, self._now)
        if settings.use_b:
            self._connect_both()
        else:
            self._input("a_in", wire.ORIENTATIONS, lambda a: self._publish(self._a_gate.pose(a)))

    def _connect_both(self) -> None:
        """B's stamps drive the output. A static B has none, so then A's do."""
        aligned = self._aligned = AlignedInputs(self, self._settings, Gate.pose, self._publish)
        b = self._chain("b_in")

        def a_drives() -> bool:
            return b is not None and b.static

        def on_a(a: PoseSample) -> None:
            if b is not None and b.static:
                a = self._a_gate.pose(a)
                self._publish(a, b.pose(a.stamp))
            else:
                aligned.on_pose(a)

        self._input("a_in", wire.ORIENTATIONS, on_a if b else aligned.on_pose, streams=a_drives)
        self._input("b_in", wire.ORIENTATIONS, aligned.on_sample, streams=lambda: not a_drives())

    def _retune(self) -> None:
        self._composer.configure(self._settings)
        if self._aligned is not None:
            self._aligned.aligner.settings = self._settings

    def _status(self) -> dict[str, str]:
        return {} if self._aligned is None else self._aligned.status()

    def _publish(self, a: PoseSample, b: PoseSample | None = None) -> None:
        pose = self._composer.compose(a, b)
        values = wire.pose_values(pose)
        self._pose_out.send(pose.stamp, pose.parent, values)
        if pose.covariance is not None:
            self._covariance_out.send(pose.stamp, pose.parent, values + pose.covariance)
        if self._tf is not None:
            self._tf.send(pose)
