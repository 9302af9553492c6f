"""How a sensor sits in the output frame: from parameters, or from /tf_static."""

from quat_node._algebra import IDENTITY, Quat, conjugate, from_rpy, multiply, transform
from quat_node.core._frames.static_tree import StaticTree
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._imu.step import Reading, Step
from quat_node.core._stream.covariance import CovarianceMap, scaled_matrix
from quat_node.core._stream.gate import Gate, Rejected
from quat_node.core._stream.report import Report


class Mount:
    """The sensor's way into the output frame, worked out once."""

    def __init__(self, frame: str, q_body_sensor: Quat) -> None:
        self.frame = frame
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
        given = angles != (None, None, None)
        self._given = from_rpy(roll or 0.0, pitch or 0.0, yaw or 0.0) if given else None
        if given and not self._target:
            self._report.warn(
                "no_target_frame",
                "a mount is given, but the output keeps the sensor's frame id; set target_frame",
            )
        self.forget()

    def forget(self) -> None:
        # The name as sent, so that a leading slash costs nothing next time.
        self._frame_id: str | None = None

    def of(self, frame_id: str) -> Mount:
        if frame_id != self._frame_id:
            self.imu_frame = self._gate.frame(frame_id)
            self._mount = self._find(self.imu_frame)
            self._frame_id = frame_id
        return self._mount

    def magnetometer_in_imu(self, frame: str) -> Quat | None:
        """Return `q_imu_mag`, if known. A magnetometer without a frame id is part of the IMU."""
        if not frame:
            return IDENTITY
        return None if self.imu_frame is None else self._tree.rotation(self.imu_frame, frame)

    def of_magnetometer(self, frame: str) -> tuple[str, Quat]:
        """Return the magnetometer's output frame and `q_body_mag`."""
        if self._given is not None:
            # Until the IMU has spoken, the parameters describe the only sensor that is known.
            q_imu_mag = IDENTITY if self.imu_frame is None else self.magnetometer_in_imu(frame)
            if q_imu_mag is not None:
                return self._target or self.imu_frame or frame, multiply(self._given, q_imu_mag)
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

    def _find(self, frame: str) -> Mount:
        target = self._target or frame
        q_body_sensor = self._given or self._tree.rotation(target, frame)
        if q_body_sensor is None:
            raise Rejected(
                "no_mount",
                f"waiting for /tf_static to join {target!r} and {frame!r}; publish that transform "
                "(robot_state_publisher does), or set mount_roll, mount_pitch and mount_yaw",
            )
        return Mount(target, q_body_sensor)


class IntoBody(Step):
    def apply(self, reading: Reading) -> None:
        mount = reading.mount
        if not mount.turns:
            return
        reading.gyro = transform(mount.matrix, reading.gyro)
        reading.acceleration = transform(mount.matrix, reading.acceleration)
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
