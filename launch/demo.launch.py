"""All four nodes on a simulated robot, under /quat_demo, until Ctrl-C."""

import os

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from quat_node.tools._demo.graph import NAMESPACE, nodes
from quat_node.tools._live.isolation import local_environment


def generate_launch_description() -> LaunchDescription:
    # On this machine only, so that the simulated sensors can never reach a robot.
    common = {"env": local_environment(int(os.environ.get("ROS_DOMAIN_ID", 0))), "output": "screen"}
    graph = [
        Node(
            package="quat_node",
            executable=f"{node.command}_node",
            name=node.name,
            namespace=NAMESPACE,
            parameters=[node.parameters],
            remappings=list(node.remaps.items()),
            **common,
        )
        for node in nodes()
    ]
    robot = Node(
        package="quat_node", executable="quat_node", arguments=["demo", "--robot-only"], **common
    )
    view = PathJoinSubstitution([FindPackageShare("quat_node"), "config", "demo.rviz"])
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", view],
        condition=IfCondition(LaunchConfiguration("rviz")),
        **common,
    )
    show = DeclareLaunchArgument("rviz", default_value="false", description="true opens RViz")
    return LaunchDescription([show, *graph, robot, rviz])
