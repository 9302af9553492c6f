"""smooth_node: jumpy setpoints in, a steady, limited stream out."""

from launch import LaunchDescription

from quat_node._formats.node_settings import SmoothNodeSettings
from quat_node.ros._launch import node_launch


def generate_launch_description() -> LaunchDescription:
    return node_launch(
        "smooth_node",
        SmoothNodeSettings,
        topics={
            "input": (
                "setpoint_in",
                "Setpoints: PoseStamped, QuaternionStamped, Pose or Quaternion",
            ),
            "output": ("setpoint_out", "The smoothed stream, of the same type"),
            "measured_input": ("measured_in", "The measured pose, for start_from:=measured"),
            "twist_output": ("twist_out", "Velocities for feed-forward"),
        },
    )
