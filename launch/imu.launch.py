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
            "velocity_input": ("velocity_in", "Odometry or a twist, for use_velocity:=true"),
            "rpy_output": ("rpy_out", "Roll, pitch and yaw as a Vector3Stamped"),
        },
    )
