"""The demo's nodes and wiring, for `quat_node demo` and for demo.launch.py alike."""

from typing import NamedTuple

from quat_node.tools._live.node_process import lossless

NAMESPACE = "/quat_demo"
WORLD, BASE, SENSOR = "demo_world", "demo_base", "demo_imu"
MAX_SPEED, MAX_ACCELERATION = 1.5, 6.0
_MAX_WAIT = 30.0


class DemoNode(NamedTuple):
    command: str
    name: str
    parameters: dict[str, object]
    remaps: dict[str, str]


def nodes() -> list[DemoNode]:
    """Return the graph, set to wait and to queue, so that a busy machine changes no result."""
    return [node._replace(parameters=node.parameters | _queues(node)) for node in _graph()]


def _queues(node: DemoNode) -> dict[str, object]:
    inputs, outputs = (
        [f"{NAMESPACE}/{topic}" for name, topic in node.remaps.items() if name.endswith(end)]
        for end in ("_in", "_out")
    )
    return lossless(inputs, outputs)


def _graph() -> list[DemoNode]:
    repair: dict[str, object] = {"input_world": "ned", "input_axes": "frd", "target_frame": BASE}
    limits = {"max_angular_speed": MAX_SPEED, "max_angular_acceleration": MAX_ACCELERATION}
    cheap = {"imu_in": "cheap/imu"}
    return [
        DemoNode(
            "imu",
            "imu_node",
            repair | {"world_frame": WORLD, "tf_parent": "world"},
            {"imu_in": "driver/imu", "imu_out": "imu"},
        ),
        DemoNode(
            "compose",
            "compose_node",
            {"invert_a": True, "child_frame": "demo_target", "max_wait": _MAX_WAIT},
            {"a_in": "imu", "b_in": "target", "pose_out": "gimbal/raw"},
        ),
        DemoNode(
            "smooth",
            "smooth_node",
            {"child_frame": "demo_gimbal", **limits},
            {"setpoint_in": "gimbal/raw", "setpoint_out": "gimbal/command"},
        ),
        DemoNode(
            "rotate",
            "rotate_node",
            {"output_frame": WORLD, "max_wait": _MAX_WAIT},
            {"orientation_in": "imu", "vector_in": "force/body", "vector_out": "force/world"},
        ),
        DemoNode(
            "imu",
            "fusion_node",
            {"use_velocity": True, "publish_tf": False},
            cheap | {"velocity_in": "wheels", "imu_out": "fused", "rpy_out": "fused_rpy"},
        ),
        DemoNode(
            "imu",
            "unaided_node",
            {"publish_tf": False},
            cheap | {"imu_out": "unaided", "rpy_out": "unaided_rpy"},
        ),
        DemoNode(
            "smooth",
            "track_node",
            {"mode": "track", "child_frame": "demo_marker", **limits},
            {
                "setpoint_in": "marker/seen",
                "setpoint_out": "marker/tracked",
                "twist_out": "marker/twist",
            },
        ),
    ]
