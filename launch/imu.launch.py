"""imu_node: any driver's IMU in, a REP 103/145 stream out."""

from launch import LaunchDescription

from quat_node._formats.node_settings import ImuNodeSettings
from quat_node.ros._launch import node_launch


def generate_launch_description() -> LaunchDescription:
    return node_launch(
        "imu_node",
        ImuNodeSettings,
        topics={
            "input": ("imu_in", "The driver's Imu topic"),
            "output": ("imu_out", "The repaired Imu topic"),
            "mag_input": ("mag_in", "The driver's MagneticField topic, if it has one"),
            "mag_output": ("mag_out", "The magnetic field in the output frame"),
            "rpy_output": ("rpy_out", "Roll, pitch and yaw as a Vector3Stamped"),
        },
        parameters=[
            "input_world",
            "input_axes",
            "acceleration_unit",
            "angular_velocity_unit",
            "orientation_source",
            "use_mag",
            "target_frame",
            "mount_roll",
            "mount_pitch",
            "mount_yaw",
            "remove_gravity",
            "tare_on_start",
            "publish_tf",
            "world_frame",
        ],
    )
