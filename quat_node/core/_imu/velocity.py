"""Hands the body's velocity to fusion, with the sensor's place on that body."""

from quat_node._algebra import ZERO, Quat, Vec3, cross, multiply, plus, rotate
from quat_node.core._imu.mount import Mount, Mounts
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._imu.source import Source
from quat_node.core._imu.step import Reading, Step
from quat_node.core._stream.gate import Gate
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import VelocitySample


class VelocityAid(Step):
    def __init__(
        self, settings: ImuSettings, report: Report, gate: Gate, mounts: Mounts, source: Source
    ) -> None:
        self._gate = gate
        self._mounts = mounts
        self._source = source
        super().__init__(settings, report)

    @property
    def needed(self) -> bool:
        return self._settings.use_velocity

    def reset(self) -> None:
        self._gate.reset()
        self._last: Reading | None = None
        self._placed_for: tuple[str, Mount] | None = None

    def apply(self, reading: Reading) -> None:
        self._last = reading

    def update(self, sample: VelocitySample) -> None:
        """Its values pass as they are: fusion judges them, and says what is wrong."""
        if (last := self._last) is None:
            return
        frame = self._gate.frame(sample.frame)
        # Without a stamp it is as old as the last IMU sample, whatever clock that is on.
        stamp = self._gate.stamp(sample.stamp) if sample.stamp else last.stamp
        if self._source.name == "message":
            self._report.warn(
                "velocity_unused",
                "use_velocity does nothing while the driver's own orientation is passed on; "
                "set orientation_source to fusion",
            )
        elif fusion := self._source.fusion:
            mount = self._mounts.when(stamp, last.mount)
            if self._placed_for != (frame, mount):
                self._placed_for = (frame, mount)
                self._pose = self._mounts.imu_in(frame, mount)
            velocity = sample.linear
            if mount.rate is not ZERO:
                velocity = plus(velocity, _by_the_joint(mount, *self._pose))
            fusion.add_velocity(stamp, velocity, sample.covariance, *self._pose)


def _by_the_joint(mount: Mount, q_body_sensor: Quat, position: Vec3) -> Vec3:
    """Fusion takes the body to turn as the gyro does; this is the speed that it then misses."""
    speed = rotate(multiply(q_body_sensor, mount.q_sensor_body), mount.speed)
    return plus(speed, cross(rotate(q_body_sensor, mount.rate), position), -1.0)
