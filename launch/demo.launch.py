"""All four nodes on a simulated robot, under /quat_demo, until Ctrl-C."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from quat_node.tools._demo.graph import NAMESPACE, nodes
from quat_node.tools._live.isolation import local_environment, reserve_domain


def start(context: LaunchContext) -> list[Action]:
    domain = context.launch_configurations["domain"] or str(reserve_domain())
    if not (domain.isdecimal() and int(domain) <= 232):
        raise ValueError(f"domain is {domain!r}; allowed: 0 to 232, or empty for a free one")
    # So that the simulated sensors can never reach a robot.
    common = {"env": local_environment(domain), "output": "screen"}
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
    where = LogInfo(msg=f"The demo runs on this machine only, with ROS_DOMAIN_ID={domain}")
    return [where, *graph, robot, rviz]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("rviz", default_value="false", description="true opens RViz"),
            DeclareLaunchArgument("domain", default_value="", description="Empty takes a free one"),
            OpaqueFunction(function=start),
        ]
    )
