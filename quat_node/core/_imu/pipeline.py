"""The IMU pipeline, as the list of its steps. imu_node and the bag tools both run this object."""

from collections.abc import Callable, Sequence
from typing import Any

from quat_node._algebra import IDENTITY, Vec3, same_side
from quat_node.core._frames.buffer import TfBuffer
from quat_node.core._fusion.filter import AttitudeFilter
from quat_node.core._imu.gravity import RemoveGravity
from quat_node.core._imu.gyro_zero import GyroZero
from quat_node.core._imu.halves import Halves
from quat_node.core._imu.heading_claim import UnknownHeading
from quat_node.core._imu.lever_arm import RemoveLeverArm
from quat_node.core._imu.magnetometer import Magnetometer
from quat_node.core._imu.mount import IntoBody, Mounts
from quat_node.core._imu.mount_queue import MountQueue
from quat_node.core._imu.moving_mount import MovingMounts
from quat_node.core._imu.placeholder import Placeholder
from quat_node.core._imu.repair import Repair
from quat_node.core._imu.settings import IMU_INPUTS, ImuSettings
from quat_node.core._imu.source import Source
from quat_node.core._imu.spikes import GyroSpikes, OrientationSpikes
from quat_node.core._imu.start_level import StartLevel
from quat_node.core._imu.step import Step
from quat_node.core._imu.tare import Tare
from quat_node.core._imu.tf_link import AttitudeLink
from quat_node.core._imu.time_offset import TimeOffset
from quat_node.core._imu.velocity import VelocityAid
from quat_node.core._imu.watch import Watch
from quat_node.core._stream.gate import Gate
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import (
    ImuSample,
    PoseSample,
    VectorSample,
    VelocitySample,
    quickly,
)
from quat_node.core._stream.sensor_gate import SensorGate


class ImuPipeline:
    """Each `update` raises Rejected for a sample that must be dropped.

    Without `takes_requests`, nothing is kept for `resting_gyro`.
    """

    def __init__(
        self,
        settings: ImuSettings,
        report: Report,
        arrival: Callable[[], int],
        *,
        topics: Sequence[str] = (),
        make_filter: Callable[[], AttitudeFilter] | None = None,
        takes_requests: bool = True,
    ) -> None:
        self._report = report
        names = (*topics, *IMU_INPUTS[len(topics) :])
        self._gate, mag_gate = (SensorGate(name, report, arrival) for name in names[:2])
        own = settings.world_frame if settings.tf_parent == "body" else settings.target_frame
        self.frames = TfBuffer(report, own if settings.publish_tf else "")
        self._tree = self.frames.static
        self._halves = Halves()
        self._mounts = (
            MovingMounts(settings, report, self._gate, self.frames)
            if settings.mount_from_tf
            else Mounts(settings, report, self._gate, self._tree)
        )
        watch = Watch(settings, report)
        source = Source(settings, report, watch, make_filter)
        velocity_gate = Gate(names[2], report, arrival)
        self._velocity = VelocityAid(settings, report, velocity_gate, self._mounts, source)
        self._gyro_zero = GyroZero(settings, report)
        self._tare = Tare(settings, report)
        self._steps: list[Step] = [
            TimeOffset(settings, report),
            GyroSpikes(settings, report),
            *([self._gyro_zero] if takes_requests else []),
            Placeholder(settings, report, source),
            OrientationSpikes(settings, report),
            watch,
            self._velocity,
            source,
            IntoBody(settings, report),
            RemoveLeverArm(settings, report),
            StartLevel(settings, report, self._tare),
            RemoveGravity(settings, report, watch),
            self._tare,
            UnknownHeading(settings, report, self._tare),
        ]
        self._magnetometer = Magnetometer(settings, report, mag_gate, self._mounts, source)
        self._output = IDENTITY
        self._plan(settings)

    def configure(self, settings: ImuSettings) -> None:
        self._mounts.configure(settings)
        self._magnetometer.configure(settings)
        for step in self._steps:
            step.configure(settings)
        self._plan(settings)

    def reset(self) -> None:
        """Forget what the stream has taught: timing, fusion and tare."""
        self._gate.reset()
        self._halves.reset()
        self._magnetometer.reset()
        for step in self._steps:
            step.reset()

    def add_static(self, link: PoseSample) -> None:
        self.frames.add_static(link)
        self._link.forget()
        self._mounts.forget()

    def mount_queue(self) -> MountQueue[Any] | None:
        """Return a queue for every input to pass first, if the mount follows /tf."""
        return MountQueue(self._mounts) if isinstance(self._mounts, MovingMounts) else None

    def tare(self, kind: str) -> bool:
        """Zero the `heading` or the `full` attitude; False if there is none yet."""
        return self._tare.zero(kind)

    def clear_tare(self) -> None:
        self._tare.clear()

    def resting_gyro(self) -> Vec3:
        """Return the present reading as a `gyro_bias`, or raise UserError if the sensor moves."""
        return self._gyro_zero.measure()

    def status(self) -> dict[str, str]:
        values = {key: value for step in self._steps for key, value in step.status().items()}
        return values | {"static_frames": str(len(self._tree))}

    def update(self, sample: ImuSample) -> ImuSample:
        reading = self._repair.read(self._halves.join(sample))
        reading.mount = self._mounts.of(reading.frame, reading.stamp)
        reading.stamp = self._gate.stamp(reading.stamp)
        for apply in self._planned:
            apply(reading)
        if reading.orientation is not None:
            self._output = same_side(reading.orientation, self._output)
        fields = (
            reading.stamp,
            reading.mount.frame,
            self._output,
            reading.orientation_covariance,
            reading.gyro,
            reading.gyro_covariance,
            reading.acceleration,
            reading.acceleration_covariance,
        )
        return quickly(ImuSample, fields)

    def update_mag(self, sample: VectorSample) -> VectorSample:
        return self._magnetometer.update(sample)

    def update_velocity(self, sample: VelocitySample) -> None:
        self._velocity.update(sample)

    def transform(self, output: ImuSample) -> PoseSample | None:
        return self._link.of(output)

    def _plan(self, settings: ImuSettings) -> None:
        self._settings = settings
        self._repair = Repair(settings, self._gate)
        self._link = AttitudeLink(settings, self._report, self._tree)
        self._planned = [step.apply for step in self._steps if step.needed]
