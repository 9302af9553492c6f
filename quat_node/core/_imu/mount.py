"""How a sensor sits in the output frame: from parameters, or from /tf_static."""

from quat_node._algebra import (
    IDENTITY,
    ZERO,
    Quat,
    Vec3,
    conjugate,
    from_rpy,
    multiply,
    plus,
    rotate,
)
from quat_node.core._frames.static_tree import StaticTree
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._imu.step import Reading, Step
from quat_node.core._stream.covariance import CovarianceMap, scaled_matrix
from quat_node.core._stream.gate import Gate, Rejected
from quat_node.core._stream.report import Report

_UNSET = (None, None, None)


class Mount:
    """The sensor's way into the output frame, worked out once."""

    # How a joint moves the sensor on the body: about the sensor's axes, and along the body's.
    rate = speed = ZERO

    def __init__(self, frame: str, q_body_sensor: Quat, position: Vec3) -> None:
        self.frame = frame
        self.q_body_sensor = q_body_sensor
        self.position = position
        self.turns = q_body_sensor != IDENTITY
        self.q_sensor_body = conjugate(q_body_sensor)
        self.matrix = scaled_matrix(q_body_sensor, 1.0)
        self.orientation_covariance = CovarianceMap(self.matrix)
        self.gyro_covariance = CovarianceMap(self.matrix)
        self.acceleration_covariance = CovarianceMap(self.matrix)


class Mounts:
    """Finds each sensor's mount, or raises Rejected: identity is never assumed."""

    def __init__(self, settings: ImuSettings, report: Report, gate: Gate, tree: StaticTree) -> None:
        self._report = report
        self._gate = gate
        self._tree = tree
        self.imu_frame: str | None = None
        self.configure(settings)

    def configure(self, settings: ImuSettings) -> None:
        self._target = settings.target_frame
        roll, pitch, yaw = angles = (settings.mount_roll, settings.mount_pitch, settings.mount_yaw)
        given = angles != _UNSET
        self._given = from_rpy(roll or 0.0, pitch or 0.0, yaw or 0.0) if given else None
        self._position = (settings.mount_x, settings.mount_y, settings.mount_z)
        self._needs_position = settings.remove_lever_arm and self._position == _UNSET
        placed = given or self._position != _UNSET
        if self._needs_position and not self._target:
            self._report.warn(
                "no_lever_arm",
                "remove_lever_arm does nothing in the sensor's own frame; set target_frame",
            )
        if placed and not self._target:
            self._report.warn(
                "no_target_frame",
                "a mount is given, but the output keeps the sensor's frame id; set target_frame",
            )
        self.forget()

    def forget(self) -> None:
        # The name as sent, so that a leading slash costs nothing next time.
        self._frame_id: str | None = None

    def of(self, frame_id: str, stamp: int) -> Mount:
        if frame_id != self._frame_id:
            self.imu_frame = self._gate.frame(frame_id)
            self._mount = self._find(self.imu_frame)
            self._frame_id = frame_id
        return self._mount

    def when(self, stamp: int, latest: Mount) -> Mount:
        """Return the IMU's mount at another input's stamp."""
        return latest

    def imu_in(self, frame: str, mount: Mount) -> tuple[Quat, Vec3]:
        """Return the IMU's pose in a frame of the body; one that TF lacks is the output frame."""
        if self._target or self._given is None:
            link = self._tree.pose(frame, mount.frame)
            if link is not None:
                q, p = link
                return multiply(q, mount.q_body_sensor), plus(p, rotate(q, mount.position))
        if frame == self.imu_frame:
            return IDENTITY, ZERO
        return mount.q_body_sensor, mount.position

    def magnetometer_in_imu(self, frame: str) -> Quat | None:
        """Return `q_imu_mag`, if known. A magnetometer without a frame id is part of the IMU."""
        if not frame:
            return IDENTITY
        return None if self.imu_frame is None else self._tree.rotation(self.imu_frame, frame)

    def of_magnetometer(self, frame: str, stamp: int) -> tuple[str, Quat]:
        """Return the magnetometer's output frame and `q_body_mag`."""
        if (q_body_imu := self._imu_in_body(stamp)) is not None:
            # Until the IMU has spoken, the parameters describe the only sensor that is known.
            q_imu_mag = IDENTITY if self.imu_frame is None else self.magnetometer_in_imu(frame)
            if q_imu_mag is not None:
                return self._target or self.imu_frame or frame, multiply(q_body_imu, q_imu_mag)
        if not self._target:
            return frame, IDENTITY
        q_body_mag = self._tree.rotation(self._target, frame or self.imu_frame or "")
        if q_body_mag is None:
            raise Rejected(
                "no_mag_mount",
                f"waiting for /tf_static to join {self._target!r} and the magnetometer's "
                f"{frame!r}; publish that transform, or give it the IMU's frame id",
            )
        return self._target, q_body_mag

    def _imu_in_body(self, stamp: int) -> Quat | None:
        """Return the IMU's mount where the static tree does not hold it."""
        return self._given

    def _placed(self, from_tf: Vec3 | None) -> Vec3:
        pairs = zip(self._position, from_tf or ZERO, strict=True)
        x, y, z = (found if given is None else given for given, found in pairs)
        return (x, y, z)

    def _find(self, frame: str) -> Mount:
        target = self._target or frame
        pose = self._tree.pose(target, frame)
        q_body_sensor = self._given or (pose and pose[0])
        if q_body_sensor is None:
            raise Rejected(
                "no_mount",
                f"waiting for /tf_static to join {target!r} and {frame!r}; publish that transform "
                "(robot_state_publisher does), or set mount_roll, mount_pitch and mount_yaw",
            )
        if self._needs_position and pose is None:
            raise Rejected(
                "no_mount",
                f"remove_lever_arm waits for /tf_static to place {frame!r} in {target!r}; publish "
                "that transform, or set mount_x, mount_y and mount_z",
            )
        return Mount(target, q_body_sensor, self._placed(pose and pose[1]))


class IntoBody(Step):
    def apply(self, reading: Reading) -> None:
        mount = reading.mount
        if not mount.turns:
            return
        gyro = reading.gyro if mount.rate is ZERO else plus(reading.gyro, mount.rate, -1.0)
        # Written out, since every sample passes here.
        a, b, c, d, e, f, g, h, i = mount.matrix
        x, y, z = gyro
        reading.gyro = (a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z)
        x, y, z = reading.acceleration
        reading.acceleration = (a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z)
        reading.gyro_covariance = mount.gyro_covariance.apply(reading.gyro_covariance)
        reading.acceleration_covariance = mount.acceleration_covariance.apply(
            reading.acceleration_covariance
        )
        if reading.orientation is not None:
            reading.orientation = multiply(reading.orientation, mount.q_sensor_body)
            if self._settings.orientation_covariance_axes == "body":
                reading.orientation_covariance = mount.orientation_covariance.apply(
                    reading.orientation_covariance
                )
