"""Reads the public recordings that lie beside the checkout, for benchmarks and tests."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.spatial.transform import Rotation, Slerp

from bench import DATA
from quat_node import batch
from quat_node.batch import Array

TRIALS = ("02", "07", "16", "25")
FLIGHTS = ("B2_circle_slow_rep1", "B3_figure8_fast_rep1")
G = 9.80665
# On its side, and yawed by -90 degrees; wxyz.
HUSKY_MOUNT = (0.5, 0.5, -0.5, -0.5)
_FRD = Rotation.from_quat([1, 0, 0, 0])
_NED = Rotation.from_quat([1, 1, 0, 0])


@dataclass(frozen=True)
class Trial:
    """One BROAD trial, in SI units. `truth` is wxyz, with NaN gaps."""

    period: float
    gyro: Array
    acceleration: Array
    field: Array
    truth: Array
    scored: Array

    def errors(self, rows: Array, estimates: Array) -> tuple[float, float]:
        """Return the inclination and total RMSE in degrees, as BROAD's authors define them."""
        keep = self.scored[rows]
        e = batch.multiply_wxyz(estimates[keep], batch.conjugate_wxyz(self.truth[rows][keep]))
        e /= np.linalg.norm(e, axis=1, keepdims=True)
        cosines = (np.hypot(e[:, 0], e[:, 3]), np.abs(e[:, 0]))
        tilt, total = (np.degrees(2 * np.arccos(np.minimum(c, 1))) for c in cosines)
        return float(np.sqrt(np.mean(tilt**2))), float(np.sqrt(np.mean(total**2)))


@cache
def broad(number: str) -> Trial:
    (path,) = (DATA / "broad").glob(f"{number}_*.mat")
    data = loadmat(path)
    gyro, acceleration, field, truth = (
        np.ascontiguousarray(data[name], dtype=float)
        for name in ("imu_gyr", "imu_acc", "imu_mag", "opt_quat")
    )
    scored = data["movement"].ravel().astype(bool) & np.isfinite(truth).all(axis=1)
    return Trial(1 / data["sampling_rate"].item(), gyro, acceleration, field * 1e-6, truth, scored)


def eth_poses(name: str) -> tuple[Array, Array, Array]:
    """Return the times, positions and xyzw quaternions of one ETH hand-eye stream."""
    table = np.loadtxt(DATA / "eth_hand_eye" / f"{name}.csv", delimiter=",")
    return table[:, 0], table[:, 1:4], table[:, 4:]


@dataclass(frozen=True)
class Recording:
    """An IMU's stream in SI units and its own FLU axes; attitudes are wxyz, in a z-up world.

    Every array but `velocity` has a row for each of `times`, which start at zero.
    """

    times: Array
    gyro: Array
    acceleration: Array
    field: Array | None = None
    # From another instrument, with NaN rows where it has no value or is not to be scored.
    truth: Array | None = None
    # The device's own estimate.
    onboard: Array | None = None
    # Of the body, in the body's axes.
    velocity_times: Array | None = None
    velocity: Array | None = None
    velocity_covariance: Array | None = None
    q_body_sensor: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0)
    p_body_sensor: tuple[float, ...] = (0.0, 0.0, 0.0)


def wxyz(rotation: Rotation) -> Array:
    return np.roll(rotation.as_quat(), 1, axis=-1)


@cache
def handheld(number: str) -> Recording:
    """Return a BROAD trial."""
    trial = broad(number)
    times = np.arange(len(trial.gyro)) * trial.period
    truth = np.where(trial.scored[:, None], trial.truth, np.nan)
    return Recording(times, trial.gyro, trial.acceleration, trial.field, truth)


@cache
def comma2k19() -> Recording:
    def load(name: str) -> Array:
        return np.load(DATA / "comma2k19" / name)

    times, frames = load("processed_log/IMU/gyro/t"), load("global_pose/frame_times")
    x, y, z = load("global_pose/frame_positions").T
    # The ellipsoid's normal, from WGS 84's squared eccentricity.
    latitude, longitude = np.arctan2(z, np.hypot(x, y) * (1 - 6.69438e-3)), np.arctan2(y, x)
    ecef_enu = Rotation.from_euler("ZX", np.c_[longitude + np.pi / 2, np.pi / 2 - latitude])
    ecef_sensor = Rotation.from_quat(np.roll(load("global_pose/frame_orientations"), -1, axis=1))
    known = (times >= frames[0]) & (times <= frames[-1])
    truth = np.full((len(times), 4), np.nan)
    truth[known] = wxyz(Slerp(frames, ecef_enu.inv() * ecef_sensor * _FRD)(times[known]))
    forward, left, up = 0.9977, -0.0143, 0.0660
    travel = Rotation.from_euler("ZY", [np.arctan2(left, forward), -np.arcsin(up)])
    return Recording(
        times - times[0],
        _FRD.apply(load("processed_log/IMU/gyro/value")),
        _FRD.apply(load("processed_log/IMU/accelerometer/value")),
        truth=truth,
        velocity_times=load("processed_log/CAN/speed/t") - times[0],
        velocity=load("processed_log/CAN/speed/value") * [1.0, 0.0, 0.0],
        q_body_sensor=tuple(wxyz(travel.inv()).tolist()),
    )


@cache
def crazyflie(flight: str) -> Recording:
    table = _table(DATA / "crazyflie" / f"{flight}.csv")
    times = table["t"] - table["t"][0]
    truth = Rotation.from_quat(_columns(table, "q", "xyzw"))
    return Recording(
        times,
        _columns(table, "imu_gyro_"),
        _columns(table, "imu_acc_") * G,
        truth=wxyz(truth),
        onboard=wxyz(Rotation.from_quat(_columns(table, "att_stateEstimate_q", "xyzw"))),
        velocity_times=times,
        velocity=truth.inv().apply(_columns(table, "v")),
    )


@cache
def vn100() -> Recording:
    table = _table(DATA / "vn100" / "data_going_in_circles.csv")
    table = table[np.isfinite(table["timestamp_sec_imu"])]
    times = table["timestamp_sec_imu"] - table["timestamp_sec_imu"][0]
    times = times + table["timestamp_nanosec_imu"] * 1e-9
    gyro, acceleration, field = (
        _FRD.apply(_columns(table, name))
        for name in ("angular_velocity_", "linear_acceleration_", "magnetic_field_")
    )
    onboard = _NED * Rotation.from_quat(_columns(table, "orientation_", "xyzw")) * _FRD
    return Recording(times - times[0], gyro, acceleration, field, onboard=wxyz(onboard))


@cache
def phantom(number: int) -> Recording:
    """Return IMU 1 or 2 of the multirotor."""
    table = _table(DATA / "phantom" / f"IMU_{number}.csv")
    onboard = Rotation.from_euler("xyz", _columns(table, "Euler_", "XYZ"), degrees=True)
    gyro, acceleration = np.radians(_columns(table, "Gyr_", "XYZ")), _columns(table, "Acc_", "XYZ")
    return Recording(table["time"], gyro, acceleration, onboard=wxyz(onboard))


@cache
def husky() -> Recording:
    """Needs rosbags."""
    bag, odometry = DATA / "husky" / "test1.bag", "/husky_velocity_controller/odom"
    (stamps, imu), (velocity_stamps, moves) = _topic(bag, "/imu/data"), _topic(bag, odometry)
    return Recording(
        (stamps - stamps[0]) * 1e-9,
        _vectors(imu, "angular_velocity"),
        _vectors(imu, "linear_acceleration"),
        onboard=_vectors(imu, "orientation", "wxyz"),
        velocity_times=(velocity_stamps - stamps[0]) * 1e-9,
        velocity=_vectors([each.twist.twist for each in moves], "linear"),
        velocity_covariance=moves[0].twist.covariance.reshape(6, 6)[:3, :3],
        q_body_sensor=(0.5**0.5, 0.5**0.5, 0.0, 0.0),
    )


@cache
def microstrain(name: str) -> Recording:
    """Return `magsweep` or `neuro_labra_lattia_pyorii`, with the field as sent. Needs rosbags."""
    (stamps, imu), (field_stamps, fields), (_, fused) = (
        _topic(DATA / "microstrain" / name, f"/imu/{topic}")
        for topic in ("data_raw", "mag", "data")
    )
    onboard = {
        _stamp(each): row
        for each, row in zip(fused, _vectors(fused, "orientation", "wxyz"), strict=True)
    }
    times, field_times = (stamps - stamps[0]) * 1e-9, (field_stamps - stamps[0]) * 1e-9
    field = [np.interp(times, field_times, axis) for axis in _vectors(fields, "magnetic_field").T]
    return Recording(
        times,
        _vectors(imu, "angular_velocity"),
        _vectors(imu, "linear_acceleration"),
        np.stack(field, axis=1),
        onboard=np.array([onboard.get(stamp, [np.nan] * 4) for stamp in stamps.tolist()]),
    )


def _table(path: Path) -> Array:
    return np.genfromtxt(path, delimiter=",", names=True)


def _columns(table: Array, prefix: str, axes: str = "xyz") -> Array:
    return np.stack([table[prefix + axis] for axis in axes], axis=1)


def _topic(bag: Path, topic: str) -> tuple[Array, list[Any]]:
    """Return the header stamps in nanoseconds, and the messages."""
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    with AnyReader([bag], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
        rows = reader.messages([each for each in reader.connections if each.topic == topic])
        messages = [reader.deserialize(data, connection.msgtype) for connection, _, data in rows]
    return np.array([_stamp(each) for each in messages]), messages


def _stamp(message: Any) -> int:
    return int(message.header.stamp.sec) * 10**9 + int(message.header.stamp.nanosec)


def _vectors(messages: list[Any], name: str, axes: str = "xyz") -> Array:
    return np.array([[getattr(getattr(each, name), axis) for axis in axes] for each in messages])
