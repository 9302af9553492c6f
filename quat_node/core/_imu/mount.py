"""How a sensor sits in the output frame: from parameters, or from /tf_static."""

from quat_node._algebra import IDENTITY, Quat, conjugate, from_rpy, multiply
from quat_node.core._frames.static_tree import StaticTree
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.covariance import CovarianceMap, scaled_matrix
from quat_node.core._stream.gate import Rejected


class Mount:
    """One sensor frame's way into the output frame, worked out once."""

    def __init__(self, sensor_frame: str, frame: str, q_body_sensor: Quat) -> None:
        self.sensor_frame = sensor_frame
        self.frame = frame
        self.turns = q_body_sensor != IDENTITY
        self.q_sensor_body = conjugate(q_body_sensor)
        self.matrix = scaled_matrix(q_body_sensor, 1.0)
        self.orientation_covariance = CovarianceMap(self.matrix)
        self.gyro_covariance = CovarianceMap(self.matrix)
        self.acceleration_covariance = CovarianceMap(self.matrix)


def given_mount(settings: ImuSettings) -> Quat | None:
    roll, pitch, yaw = settings.mount_roll, settings.mount_pitch, settings.mount_yaw
    if roll is None and pitch is None and yaw is None:
        return None
    return from_rpy(roll or 0.0, pitch or 0.0, yaw or 0.0)


def imu_mount(settings: ImuSettings, tree: StaticTree, frame: str) -> Mount:
    """Find the IMU's mount, or raise Rejected: identity is never assumed."""
    target = settings.target_frame or frame
    q_body_sensor = given_mount(settings) or tree.rotation(target, frame)
    if q_body_sensor is None:
        raise Rejected(
            "no_mount",
            f"waiting for /tf_static to join {target!r} and {frame!r}; publish that transform "
            "(robot_state_publisher does), or set mount_roll, mount_pitch and mount_yaw",
        )
    return Mount(frame, target, q_body_sensor)


def mag_in_imu(tree: StaticTree, imu_frame: str | None, mag_frame: str) -> Quat | None:
    """Return `q_imu_mag`, if known. A magnetometer without a frame id is part of the IMU."""
    if not mag_frame:
        return IDENTITY
    return None if imu_frame is None else tree.rotation(imu_frame, mag_frame)


def mag_mount(
    settings: ImuSettings, tree: StaticTree, imu_frame: str | None, mag_frame: str
) -> tuple[str, Quat]:
    """Return the magnetometer's output frame and `q_body_mag`, or raise Rejected."""
    q_body_imu = given_mount(settings)
    if q_body_imu is not None:
        # Until the IMU has spoken, the parameters describe the only sensor that is known.
        q_imu_mag = mag_in_imu(tree, mag_frame if imu_frame is None else imu_frame, mag_frame)
        if q_imu_mag is not None:
            return settings.target_frame or imu_frame or mag_frame, multiply(q_body_imu, q_imu_mag)
    if not settings.target_frame:
        return mag_frame, IDENTITY
    q_body_mag = tree.rotation(settings.target_frame, mag_frame or imu_frame or "")
    if q_body_mag is None:
        raise Rejected(
            "no_mag_mount",
            f"waiting for /tf_static to join {settings.target_frame!r} and the magnetometer's "
            f"{mag_frame!r}; publish that transform, or give it the IMU's frame id",
        )
    return settings.target_frame, q_body_mag
