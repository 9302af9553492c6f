"""compose_node: two pose streams in, their product out."""

from launch import LaunchDescription

from quat_node._formats.node_settings import ComposeNodeSettings
from quat_node.ros._launch import node_launch


def generate_launch_description() -> LaunchDescription:
    return node_launch(
        "compose_node",
        ComposeNodeSettings,
        topics={
            "a_input": ("a_in", "A: any message with an orientation"),
            "b_input": ("b_in", "B: likewise; there is one output for each"),
            "output": ("pose_out", "A * B * offset, as a PoseStamped"),
            "covariance_output": ("pose_with_covariance_out", "The same with its covariance"),
        },
    )
