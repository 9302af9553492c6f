"""imu_node: any driver's IMU in, a REP 103/145 stream out."""

import time
from functools import partial

from rclpy.parameter import Parameter

from quat_node._errors import UserError
from quat_node._euler import to_euler
from quat_node._formats import wire
from quat_node._formats.imu_wire import ImuWriter
from quat_node._formats.node_settings import ImuNodeSettings
from quat_node.core._imu.pipeline import ImuPipeline
from quat_node.core._stream.samples import ABSENT, ImuSample, VectorSample
from quat_node.ros._input import Need
from quat_node.ros._mount_wait import Handler, MountWait
from quat_node.ros._node import StreamNode
from quat_node.ros._topics import NO_TF

__all__ = ["ImuNode"]

_LISTENER_CHECK_SECONDS = 0.05


class ImuNode(StreamNode[ImuNodeSettings]):
    _NAME = "imu_node"
    _SETTINGS = ImuNodeSettings

    def _connect(self) -> None:
        settings = self._settings
        self._pipeline = ImuPipeline(settings, self._report, self._now, topics=self._input_topics())
        self._send_imu = self._output("imu_out", wire.IMU).sender.send
        self._write_imu = ImuWriter().write
        self._mag_out = self._output("mag_out", wire.MAGNETIC_FIELD)
        self._rpy_out = self._output("rpy_out", wire.VECTOR, counted=False)
        self._rpy_wanted, self._rpy_checked = False, 0.0
        self._tf = self._tf_output("set world_frame") if settings.publish_tf else None
        self._open_inputs()
        self._service("tare", partial(self._tare, "full"))
        self._service("tare_heading", partial(self._tare, "heading"))
        self._service("clear_tare", self._clear_tare)
        self._service("calibrate_gyro", self._calibrate_gyro)
        self._service("reset", self._reset)

    def _retune(self) -> None:
        self._pipeline.configure(self._settings)

    def _status(self) -> dict[str, str]:
        return self._pipeline.status()

    def _open_inputs(self) -> None:
        settings, pipeline = self._settings, self._pipeline
        listener = self._listen_to_tf(
            pipeline.frames, eager=settings.mount_from_tf, add_static=pipeline.add_static
        )
        if not listener.available and settings.target_frame:
            self._report.warn("no_tf", NO_TF)
        handlers: list[Handler] = [self._on_imu, self._on_mag, pipeline.update_velocity]
        if (queue := pipeline.mount_queue()) is not None:
            handlers = list(map(MountWait(self, queue, listener).before, handlers))
        on_imu, on_mag, on_velocity = handlers
        self._input("imu_in", [wire.IMU], on_imu)
        need = Need.MESSAGES if settings.use_mag else Need.NOTHING
        self._input("mag_in", [wire.MAGNETIC_FIELD], on_mag, need=need)
        if settings.use_velocity:
            self._input("velocity_in", wire.VELOCITIES, on_velocity)

    def _on_imu(self, sample: ImuSample) -> None:
        output = self._pipeline.update(sample)
        self._send_imu(self._write_imu(output))
        if self._tf is not None and (link := self._pipeline.transform(output)):
            self._tf.send(link)
        if (now := time.monotonic()) - self._rpy_checked > _LISTENER_CHECK_SECONDS:
            self._rpy_checked = now
            self._rpy_wanted = self._rpy_out.publisher.get_subscription_count() > 0
        if self._rpy_wanted and output.orientation_covariance is not ABSENT:
            self._rpy_out.send(output.stamp, output.frame, to_euler(output.orientation, "sxyz"))

    def _on_mag(self, sample: VectorSample) -> None:
        output = self._pipeline.update_mag(sample)
        self._mag_out.send(output.stamp, output.frame, wire.vector_values(output))

    def _tare(self, kind: str) -> tuple[bool, str]:
        if self._pipeline.tare(kind):
            return True, f"the {'attitude' if kind == 'full' else 'heading'} is now zero"
        return False, "there is no orientation to tare yet; /diagnostics says why"

    def _clear_tare(self) -> tuple[bool, str]:
        self._pipeline.clear_tare()
        return True, "the tare is cleared"

    def _calibrate_gyro(self) -> tuple[bool, str]:
        try:
            bias = self._pipeline.resting_gyro()
        except UserError as error:
            return False, str(error)
        # As the parameter, so that `ros2 param dump` keeps it.
        self.set_parameters([Parameter("gyro_bias", value=list(bias))])
        return True, f"gyro_bias is now [{', '.join(f'{value:.6f}' for value in bias)}]"

    def _reset(self) -> tuple[bool, str]:
        self._pipeline.reset()
        return True, "timing, fusion and tare start afresh"
