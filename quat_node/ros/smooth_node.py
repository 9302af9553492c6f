"""smooth_node: jumpy setpoints in, a steady, limited stream out."""

from quat_node._formats import wire
from quat_node._formats.node_settings import SmoothNodeSettings
from quat_node.core._smoothing.setpoints import SetpointStream
from quat_node.core._smoothing.ticks import Ticks
from quat_node.core._stream.samples import PoseSample
from quat_node.ros._input import Need
from quat_node.ros._node import StreamNode

__all__ = ["SmoothNode"]


class SmoothNode(StreamNode[SmoothNodeSettings]):
    _NAME = "smooth_node"
    _SETTINGS = SmoothNodeSettings

    def _connect(self) -> None:
        settings = self._settings
        transforms = self._listen_to_tf().buffer
        self._stream = SetpointStream(settings, self._report, self._input_topics(), transforms)
        self._twist_out = self._output("twist_out", wire.TWIST, counted=False)
        naming = "give the setpoints a frame id that differs from child_frame"
        self._tf = self._tf_output(naming) if settings.child_frame else None
        self._input(
            "setpoint_in",
            wire.SETPOINTS,
            self._on_setpoint,
            need=Need.PUBLISHER,
            on_open=self._open_output,
        )
        need = Need.PUBLISHER if settings.start_from == "measured" else Need.NOTHING
        self._input("measured_in", wire.ORIENTATIONS, self._on_measured, need=need)
        self._service("stop", self._stop)
        self._service("reset", self._reset)

    def _retune(self) -> None:
        self._stream.configure(self._settings)

    def _status(self) -> dict[str, str]:
        return {"state": self._stream.state()}

    def _open_output(self, form: wire.Format) -> None:
        self._setpoint_out = self._output("setpoint_out", form)
        self._timer = self.create_timer(1.0 / self._settings.rate, self._on_timer)
        # An idle node costs nothing: the first setpoint starts the ticks.
        self._timer.cancel()
        self._ticks: Ticks | None = None

    def _on_setpoint(self, sample: PoseSample) -> None:
        now = self._now()
        self._stream.add_setpoint(sample, now)
        if self._ticks is None:
            self._timer.reset()
            self._ticks = Ticks(self._settings.rate, now)

    def _on_measured(self, sample: PoseSample) -> None:
        self._stream.add_measured(sample, self._now())

    def _on_timer(self) -> None:
        for stamp in self._ticks.up_to(self._now()) if self._ticks else ():
            self._tick(stamp)

    def _tick(self, stamp: int) -> None:
        if (result := self._stream.tick(stamp)) is None:
            return
        pose, linear, angular = result
        output = self._setpoint_out
        output.send(pose.stamp, pose.parent, wire.pose_values(pose)[-output.form.doubles :])
        self._twist_out.send(pose.stamp, pose.parent, linear + angular)
        # A type without a header has no frame to hang the leaf on.
        if self._tf is not None and output.form.names:
            self._tf.send(pose)

    def _stop(self) -> tuple[bool, str]:
        self._stream.stop()
        return True, "braking; the output holds until the next setpoint"

    def _reset(self) -> tuple[bool, str]:
        self._stream.reset()
        return (
            True,
            f"silent until the next setpoint, which starts from {self._settings.start_from}",
        )
