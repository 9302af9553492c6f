"""rotate_node: a vector stream, rotated by an orientation stream."""

from launch import LaunchDescription

from quat_node._formats.node_settings import RotateNodeSettings
from quat_node.ros._launch import node_launch


def generate_launch_description() -> LaunchDescription:
    return node_launch(
        "rotate_node",
        RotateNodeSettings,
        topics={
            "orientation_input": ("orientation_in", "Any message with an orientation"),
            "input": ("vector_in", "A vector, point, twist, acceleration, wrench or field"),
            "output": ("vector_out", "The rotated stream, of the same type"),
        },
    )
