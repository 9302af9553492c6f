"""The IMU pipeline: repair, fuse if needed, mount, remove gravity, tare.

imu_node and the bag tool both run this object.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from quat_node._algebra import (
    IDENTITY,
    Mat3,
    Quat,
    Vec3,
    conjugate,
    multiply,
    plus,
    rotate,
    same_side,
    transform,
)
from quat_node.core._frames.static_tree import StaticTree
from quat_node.core._imu.mount import Mount, given_mount, imu_mount, mag_in_imu, mag_mount
from quat_node.core._imu.placeholder import PlaceholderTest, SpikeTest
from quat_node.core._imu.repair import Q_FLU_AXES, Repair
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._imu.source import FusedAttitude, causal_filter
from quat_node.core._imu.tare import Tare
from quat_node.core._imu.tf_link import attitude_link
from quat_node.core._imu.watch import Watch
from quat_node.core._stream.covariance import rotated
from quat_node.core._stream.gate import Gate
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import ABSENT, ImuSample, PoseSample, VectorSample, quickly

if TYPE_CHECKING:
    from quat_node.core._fusion.vqf_filter import VqfFilter


class ImuPipeline:
    """`update` and `update_mag` raise Rejected for a sample that must be dropped."""

    def __init__(
        self,
        settings: ImuSettings,
        report: Report,
        arrival: Callable[[], int],
        *,
        topics: tuple[str, str] = ("imu_in", "mag_in"),
        make_filter: Callable[[], VqfFilter] = causal_filter,
    ) -> None:
        self._report = report
        self._make_filter = make_filter
        self._gate, self._mag_gate = (Gate(topic, report, arrival) for topic in topics)
        self._tree = StaticTree(report)
        self._imu_frame: str | None = None
        self._output = IDENTITY
        self.configure(settings)
        self.reset()

    def configure(self, settings: ImuSettings) -> None:
        self._settings = settings
        self._repair = Repair(settings, self._gate)
        self._in_body = settings.orientation_covariance_axes == "body"
        self._spikes = SpikeTest() if settings.reject_spikes else None
        self._mount: Mount | None = None
        if given_mount(settings) and not settings.target_frame:
            self._report.warn(
                "no_target_frame",
                "a mount is given, but the output keeps the sensor's frame id; set target_frame",
            )
        if settings.declination and not settings.use_mag:
            self._report.warn("no_use_mag", "declination does nothing unless use_mag is true")

    def reset(self) -> None:
        """Forget what the stream has taught: timing, fusion and tare."""
        self._gate.reset()
        self._mag_gate.reset()
        self._watch = Watch(self._report)
        self._fused: FusedAttitude | None = None
        self._placeholder: PlaceholderTest | None = None
        self._from_driver: Quat | None = None
        self._untared: Quat | None = None
        self._tare: Tare | None = None
        self._tare_due = self._settings.tare_on_start != "none"
        # What gave the heading when `tare_on_start` acted; empty after any other tare.
        self._start_heading = ""
        self._source = "none"
        if self._settings.orientation_source == "fusion" or self._settings.use_mag:
            self._fused = FusedAttitude(self._report, self._make_filter)

    def add_static(self, link: PoseSample) -> None:
        self._tree.add(link.parent, link.child, link.orientation)
        self._mount = None

    def tare(self, kind: str) -> bool:
        """Zero the `heading` or the `full` attitude; False if there is none yet."""
        if self._untared is not None:
            self._tare = Tare(kind, self._untared)
            self._tare_due, self._start_heading = False, ""
        return self._untared is not None

    def clear_tare(self) -> None:
        self._tare = None
        self._tare_due, self._start_heading = False, ""

    def status(self) -> dict[str, str]:
        fusion = self._fused.fusion if self._fused and self._source == "fusion" else None
        return {
            "orientation_source": self._source,
            "static_frames": str(len(self._tree)),
            "tared": str(self._tare is not None).lower(),
            **(fusion.status() if fusion else {}),
        }

    def update(self, sample: ImuSample) -> ImuSample:
        settings, repair, watch = self._settings, self._repair, self._watch
        stamp, frame, raw, _, gyro, gyro_covariance, acceleration, acceleration_covariance = sample
        gyro, gyro_covariance = repair.gyro.apply(gyro, gyro_covariance)
        acceleration, acceleration_covariance = repair.acceleration.apply(
            acceleration, acceleration_covariance
        )
        has_gyro = gyro_covariance is not ABSENT
        has_acceleration = acceleration_covariance is not ABSENT
        q, covariance = repair.orientation(sample)
        mount = self._mount
        if mount is None or frame != mount.sensor_frame:
            mount = self._find_mount(frame)
        stamp = self._gate.stamp(stamp)

        if raw != IDENTITY:
            self._placeholder = None
        elif q is not None and has_gyro and self._is_placeholder(q, gyro, acceleration):
            q, covariance = None, ABSENT
        if q is not None and self._spikes is not None:
            self._spikes.check(stamp, q, gyro if has_gyro else None)
        if not watch.looked <= stamp < watch.look_again:
            seen = (gyro if has_gyro else None, acceleration if has_acceleration else None)
            watch.look(settings, mount, stamp, q, *seen)
        if q is not None:
            self._source, self._from_driver = "message", q
        else:
            q, covariance, gyro = self._fuse(stamp, gyro, acceleration, has_gyro, has_acceleration)

        if mount.turns:
            gyro, acceleration = (
                transform(mount.matrix, gyro),
                transform(mount.matrix, acceleration),
            )
            gyro_covariance = mount.gyro_covariance.apply(gyro_covariance)
            acceleration_covariance = mount.acceleration_covariance.apply(acceleration_covariance)
            if q is not None:
                q = multiply(q, mount.q_sensor_body)
                if self._in_body:
                    covariance = mount.orientation_covariance.apply(covariance)
        if settings.remove_gravity and has_acceleration:
            acceleration = self._without_gravity(q, acceleration)
        if q is not None:
            self._untared = q
            if self._tare is not None or self._tare_due:
                q, covariance = self._tared(q, covariance)
            self._output = same_side(q, self._output)
        attitude = (stamp, mount.frame, self._output, covariance)
        return quickly(
            ImuSample, (*attitude, gyro, gyro_covariance, acceleration, acceleration_covariance)
        )

    def update_mag(self, sample: VectorSample) -> VectorSample:
        stamp, frame, (field,), covariance = self._mag_gate.vector(sample)
        q_flu_axes = Q_FLU_AXES[self._settings.input_axes]
        if self._settings.use_mag:
            self._fuse_field(stamp, frame, rotate(q_flu_axes, field))
        frame, q_body_mag = mag_mount(self._settings, self._tree, self._imu_frame, frame)
        q = multiply(q_body_mag, q_flu_axes)
        return VectorSample(
            stamp, frame, (rotate(q, field),), covariance and rotated(covariance, q)
        )

    def transform(self, output: ImuSample) -> PoseSample | None:
        return attitude_link(self._settings, self._tree, self._report, output)

    def _find_mount(self, frame_id: str) -> Mount:
        self._imu_frame = self._gate.frame(frame_id)
        mount = imu_mount(self._settings, self._tree, self._imu_frame)
        # Keyed by the name as sent, so that a leading slash costs nothing next time.
        mount.sensor_frame = frame_id
        self._mount = mount
        return mount

    def _is_placeholder(self, q: Quat, gyro: Vec3, acceleration: Vec3) -> bool:
        if self._settings.orientation_source != "auto":
            return False
        test = self._placeholder = self._placeholder or PlaceholderTest()
        if not test.evidence:
            test.add(q, gyro, acceleration, self._settings.gravity)
            if test.evidence:
                self._report.warn(
                    "placeholder",
                    f"the orientation stays exactly the identity while {test.evidence}, so one is "
                    "fused; set orientation_source to fusion or message to decide this yourself",
                )
                self._from_driver = None
                self._tare_due = self._tare_due or bool(self._start_heading)
        return bool(test.evidence)

    def _fuse(
        self, stamp: int, gyro: Vec3, acceleration: Vec3, has_gyro: bool, has_acceleration: bool
    ) -> tuple[Quat | None, Mat3, Vec3]:
        settings = self._settings
        if settings.orientation_source == "message":
            fault = "the driver gives none; set orientation_source to auto to fuse one"
        elif not (has_gyro and has_acceleration):
            fault = (
                "the driver gives none, and flags its gyro or acceleration absent; if they are "
                "real, set angular_velocity_stddev and linear_acceleration_stddev"
            )
        elif not self._watch.shows_tilt:
            fault = "the acceleration holds no gravity to fuse; turn its removal off in the driver"
        else:
            fused = self._fused = self._fused or FusedAttitude(self._report, self._make_filter)
            q, covariance = fused.update(settings, stamp, gyro, acceleration, self._from_driver)
            self._source, self._from_driver = "none" if q is None else "fusion", None
            if settings.remove_gyro_bias and fused.fusion:
                gyro = plus(gyro, fused.fusion.bias(), -1.0)
            return q, covariance, gyro
        self._source = "none"
        self._report.warn("no_orientation", f"the orientation is flagged absent: {fault}")
        return None, ABSENT, gyro

    def _fuse_field(self, stamp: int, frame: str, field: Vec3) -> None:
        if self._source == "message":
            self._report.warn(
                "mag_unused",
                "use_mag does nothing while the driver's own orientation is passed on; "
                "set orientation_source to fusion",
            )
        elif (q_imu_mag := mag_in_imu(self._tree, self._imu_frame, frame)) is not None:
            if self._fused and self._fused.fusion:
                self._fused.fusion.add_field(stamp, rotate(q_imu_mag, field))
        elif self._imu_frame is not None:
            self._report.warn(
                "no_mag_mount",
                f"fusion leaves out the magnetometer until /tf_static joins {frame!r} and "
                f"{self._imu_frame!r}; publish that transform, or give both one frame id",
            )

    def _without_gravity(self, q: Quat | None, acceleration: Vec3) -> Vec3:
        if q is None:
            self._report.warn(
                "gravity_kept", "remove_gravity needs an orientation, so gravity is left in"
            )
        elif self._watch.has_gravity:
            return plus(acceleration, rotate(conjugate(q), (0.0, 0.0, -self._settings.gravity)))
        return acceleration

    def _tared(self, q: Quat, covariance: Mat3) -> tuple[Quat, Mat3]:
        fusion = self._fused and self._fused.fusion
        heading = "known" if self._source == "message" or (fusion and fusion.has_field) else "gyro"
        # The first real heading comes as a jump, which would undo a tare made before it.
        if (
            self._tare is None
            or self._tare_due
            or (self._start_heading, heading) == ("gyro", "known")
        ):
            self._tare = Tare(self._settings.tare_on_start, q)
            self._tare_due, self._start_heading = False, heading
        if not self._in_body:
            covariance = self._tare.covariance.apply(covariance)
        return multiply(self._tare.q_tared_world, q), covariance
