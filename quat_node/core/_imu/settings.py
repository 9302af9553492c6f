"""The parameters of the IMU pipeline, shared by imu_node and the bag tools."""

from dataclasses import dataclass
from typing import Any

from quat_node._algebra import Mat3, Vec3
from quat_node.core._stream.list_settings import matrix, vector
from quat_node.core._stream.samples import IMU_WORLD
from quat_node.core._stream.settings import (
    SettingError,
    Settings,
    angle,
    choice,
    flag,
    frame_name,
    number,
)

STANDARD_GRAVITY = 9.80665
IMU_INPUTS = ("imu_in", "mag_in", "velocity_in")


def _position(description: str) -> Any:
    return number(None, "m", -1e3, 1e3, description, tunable=True)


@dataclass(frozen=True, kw_only=True)
class ImuSettings(Settings):
    input_world: str = choice(
        ("enu", "ned", "nwu"), "World frame of the driver's orientation; the output is always ENU"
    )
    input_axes: str = choice(
        ("flu", "frd", "optical"),
        "Axes that the driver's numbers are in, where its frame id means FLU",
    )
    input_order: str = choice(
        ("xyzw", "wxyz"), "wxyz if the driver put w, x, y, z into the fields x, y, z, w"
    )
    input_inverted: bool = flag(False, "The driver gives the world in the sensor")
    acceleration_unit: str = choice(
        ("m/s^2", "g"),
        "Unit of the driver's acceleration",
        aliases={"m/s2": "m/s^2", "m/s²": "m/s^2"},
    )
    angular_velocity_unit: str = choice(("rad/s", "deg/s"), "Unit of the driver's gyro")
    gyro_bias: Vec3 = vector(
        "rad/s", "Subtracted from the gyro, in the driver's axes", tunable=True
    )
    gyro_matrix: Mat3 = matrix("Multiplies the gyro, after its bias is subtracted")
    acceleration_bias: Vec3 = vector("m/s^2", "Subtracted from the acceleration, likewise")
    acceleration_matrix: Mat3 = matrix("Multiplies the acceleration, likewise")
    mag_bias: Vec3 = vector("", "Hard iron: subtracted from the field, in its unit as sent")
    mag_matrix: Mat3 = matrix("Soft iron: multiplies the field, likewise")
    time_offset: float = number(
        0.0,
        "s",
        -1e10,
        1e10,
        "Added to the stamps of the IMU and its magnetometer; negative if they report late",
    )
    orientation_stddev: float | None = number(
        None, "rad", 0.0, 1e3, "Replaces the orientation's covariance", tunable=True
    )
    angular_velocity_stddev: float | None = number(
        None, "rad/s", 0.0, 1e3, "Replaces the gyro's covariance, and its absent flag", tunable=True
    )
    linear_acceleration_stddev: float | None = number(
        None,
        "m/s^2",
        0.0,
        1e3,
        "Replaces the acceleration's covariance, and its absent flag",
        tunable=True,
    )
    orientation_covariance_axes: str = choice(
        ("world", "body"), "Axes of the orientation's covariance, in and out"
    )
    orientation_source: str = choice(
        ("auto", "message", "fusion"),
        "auto fuses when the orientation is flagged absent, zero, NaN or a placeholder identity",
    )
    fusion_filter: str = choice(
        ("auto", "vqf", "builtin"), "auto is builtin with use_velocity or without vqf, else vqf"
    )
    use_velocity: bool = flag(
        False, "Fusion tells the vehicle's acceleration from gravity by velocity_in"
    )
    estimate_gyro_bias: bool = flag(True, "Fusion learns the gyro's bias; false keeps gyro_bias")
    unknown_heading_stddev: float = number(
        1e3,
        "rad",
        0.0,
        1e6,
        "What fusion claims for a heading without a magnetometer",
        tunable=True,
    )
    use_mag: bool = flag(False, "Fusion takes its heading from the magnetometer")
    declination: float = angle(
        0.0, "Magnetic north, east of true north; corrects a fused magnetic heading", tunable=True
    )
    remove_gyro_bias: bool = flag(
        False, "Subtract the bias that fusion estimates from the output's gyro", tunable=True
    )
    target_frame: str = frame_name(
        "", "Express the output in this frame; the mount comes from /tf_static"
    )
    mount_roll: float | None = angle(
        None, "Roll of the sensor in target_frame, as in a URDF; replaces the lookup", tunable=True
    )
    mount_pitch: float | None = angle(None, "Pitch of the sensor, likewise", tunable=True)
    mount_yaw: float | None = angle(None, "Yaw of the sensor, likewise", tunable=True)
    mount_x: float | None = _position("x of the sensor in target_frame; unset takes it from TF")
    mount_y: float | None = _position("y of the sensor, likewise")
    mount_z: float | None = _position("z of the sensor, likewise")
    mount_from_tf: bool = flag(
        False, "Follow /tf too, for a mount that moves or is published there"
    )
    remove_lever_arm: bool = flag(
        False, "Give the acceleration of target_frame's origin, not the sensor's", tunable=True
    )
    remove_gravity: bool = flag(False, "Subtract gravity from the acceleration", tunable=True)
    gravity: float = number(
        STANDARD_GRAVITY, "m/s^2", 0.1, 100.0, "Strength of local gravity", tunable=True
    )
    reject_spikes: bool = flag(
        False,
        "Drop a jump of the gyro, or of the orientation beyond the gyro's, unless it lasts",
        tunable=True,
    )
    tare_on_start: str = choice(
        ("none", "heading", "full"), "Zero the heading, or the whole attitude, at the first sample"
    )
    publish_tf: bool = flag(True, "Publish the attitude on /tf")
    world_frame: str = frame_name(IMU_WORLD, "Name of the world frame in TF", required=True)
    tf_parent: str = choice(
        ("body", "world"),
        "body hangs world_frame under the output frame as a leaf; world publishes world to body",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.publish_tf and self.world_frame == self.target_frame:
            raise SettingError(
                f"parameter world_frame is {self.world_frame!r}; allowed: any name but "
                "target_frame's, since a frame cannot be its own parent"
            )
