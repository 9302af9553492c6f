"""Passes on the driver's orientation, or fuses one, and says so where it can do neither."""

from collections.abc import Callable

from quat_node._algebra import (
    IDENTITY,
    ZERO,
    Mat3,
    Quat,
    Vec3,
    conjugate,
    from_yaw,
    heading,
    multiply,
    plus,
)
from quat_node._errors import missing_module
from quat_node.core._fusion.filter import AttitudeFilter
from quat_node.core._fusion.fusion import Fusion
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._imu.step import Reading, Step
from quat_node.core._imu.tare import yaw_of
from quat_node.core._imu.watch import Watch
from quat_node.core._stream.covariance import rotated
from quat_node.core._stream.report import Problem, Report
from quat_node.core._stream.samples import ABSENT, diagonal


class Source(Step):
    def __init__(
        self,
        settings: ImuSettings,
        report: Report,
        watch: Watch,
        make_filter: Callable[[], AttitudeFilter] | None,
    ) -> None:
        self._watch = watch
        self._make_filter = make_filter
        self._settings = settings
        self.fusion: Fusion | None = None
        super().__init__(settings, report)

    def configure(self, settings: ImuSettings) -> None:
        before, self._settings = self._settings, settings
        if self.fusion is not None:
            self.fusion.configure(settings)
            if settings.gyro_bias != before.gyro_bias:
                self.fusion.zero_bias()
        if settings.declination and not settings.use_mag:
            self._report.warn("no_use_mag", "declination does nothing unless use_mag is true")

    def reset(self) -> None:
        self.name = "none"
        self.fusion, self._missing = None, ""
        self._from_driver: Quat | None = None
        self._q_world_fused: Quat | None = None
        self._rehearsing = False
        settings = self._settings
        if settings.orientation_source == "fusion" or settings.use_mag or settings.use_velocity:
            self._start_fusion()

    def status(self) -> dict[str, str]:
        fusion = self.fusion if self.name == "fusion" else None
        return {"orientation_source": self.name, **(fusion.status() if fusion else {})}

    def apply(self, reading: Reading) -> None:
        if reading.orientation is not None:
            self.name, self._from_driver = "message", reading.orientation
            return
        if reading.restarted:
            self._from_driver = None
        self.name = "none"
        if fault := self._why_not_fuse(reading):
            self._report.warn("no_orientation", f"the orientation is flagged absent: {fault}")
        elif not self._watch.gravity.shows_tilt:
            self._wait_for_gravity(reading)
        elif fusion := self.fusion or self._start_fusion():
            self.name = "fusion"
            self._fuse(fusion, reading)
        else:
            self._report.error(
                "no_fusion", f"the orientation stays flagged absent, because {self._missing}"
            )

    def rehearse(self, reading: Reading) -> Vec3:
        """Fuse in silence, so as to be ready if it is needed. Return the gyro's bias."""
        fusion = self._watch.gravity.worth_fusing and (self.fusion or self._start_fusion())
        if not fusion or reading.acceleration_covariance is ABSENT:
            return ZERO
        self._rehearsing = True
        self._advance(fusion, reading)
        self._rehearsing = False
        return fusion.bias()

    def _pass_on(self, key: str, problem: Problem) -> None:
        if not self._rehearsing:
            self._report.tell(key, problem)

    def _start_fusion(self) -> Fusion | None:
        try:
            if not self._missing:
                self.fusion = Fusion(self._settings, Report(self._pass_on), self._make_filter)
        except ModuleNotFoundError as error:
            self._missing = missing_module(error.name or "vqf")
        return self.fusion

    def _why_not_fuse(self, reading: Reading) -> str:
        if self._settings.orientation_source == "message":
            return "the driver gives none; set orientation_source to auto to fuse one"
        if reading.gyro_covariance is ABSENT or reading.acceleration_covariance is ABSENT:
            return (
                "the driver gives none, and flags its gyro or acceleration absent; if they are "
                "real, set angular_velocity_stddev and linear_acceleration_stddev"
            )
        return ""

    def _wait_for_gravity(self, reading: Reading) -> None:
        # Only in the fused world can gravity show again under a violent motion.
        self.rehearse(reading)
        if not self._watch.gravity.undecided:
            self._report.warn(
                "no_orientation",
                "the orientation is flagged absent: the acceleration holds no gravity to fuse; "
                "turn its removal off in the driver",
            )

    def _advance(self, fusion: Fusion, reading: Reading) -> tuple[Quat, Mat3]:
        for late in reading.withheld:
            fusion.update(late.stamp, late.gyro, late.acceleration)
        q, covariance = fusion.update(reading.stamp, reading.gyro, reading.acceleration)
        self._watch.fused = q
        if self._q_world_fused is None:
            # A filter starts the sensor's heading near zero, which a mount can turn anywhere.
            mount = reading.mount
            body = multiply(q, mount.q_sensor_body)
            is_sensor = not (mount.turns or self._settings.target_frame)
            self._q_world_fused = IDENTITY if is_sensor else conjugate(yaw_of(body))
        return q, covariance

    def _fuse(self, fusion: Fusion, reading: Reading) -> None:
        settings = self._settings
        q, covariance = self._advance(fusion, reading)
        reading.fused, reading.real_heading = True, fusion.has_field
        q = self._with_heading(q, reading.real_heading)
        if not fusion.heading_known:
            reading.heading_variance = covariance[8]
            covariance = (*covariance[:8], covariance[0])
        if settings.orientation_stddev is not None:
            variance = settings.orientation_stddev**2
            covariance = diagonal(variance, variance, variance)
        if settings.orientation_covariance_axes == "body":
            covariance = rotated(covariance, conjugate(q))
        reading.orientation, reading.orientation_covariance = q, covariance
        if settings.remove_gyro_bias:
            reading.gyro = plus(reading.gyro, fusion.bias(), -1.0)

    def _with_heading(self, q: Quat, magnetic: bool) -> Quat:
        handover, self._from_driver = self._from_driver, None
        if magnetic:
            declination = self._settings.declination
            return multiply(from_yaw(-declination), q) if declination else q
        if handover is not None:
            # Go on from the driver's heading, so that a dropout causes no jump.
            self._q_world_fused = heading(multiply(handover, conjugate(q)))
        turn = self._q_world_fused or IDENTITY
        return q if turn is IDENTITY else multiply(turn, q)
