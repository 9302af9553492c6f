"""Compares the demo's outputs with the simulated truth."""

import math
from itertools import pairwise

from quat_node._algebra import vector_angle
from quat_node.quaternion import Quaternion
from quat_node.tools._demo import graph, robot
from quat_node.tools._demo.simulated import Streams, attitudes

_UP = (0.0, 0.0, 1.0)


def tilt_errors(streams: Streams, topic: str) -> list[float]:
    return [
        vector_angle(q.rotate_inverse(_UP), robot.attitude(t).rotate_inverse(_UP))
        for t, q in attitudes(streams[topic])
    ]


def _jitter(streams: Streams, topic: str) -> float:
    """The marker only yaws, so any tilt is noise, however late a busy machine delivers it."""
    tilts = [vector_angle(q.rotate(_UP), _UP) for _, q in attitudes(streams[topic])]
    return math.hypot(*tilts) / math.sqrt(len(tilts))


def print_score(streams: Streams) -> bool:
    """Return whether every result is right."""

    def error(topic: str) -> float:
        return max(q.angle_to(robot.attitude(t)) for t, q in attitudes(streams[topic]))

    aim = max(
        (robot.attitude(t) * q).angle_to(robot.target(t))
        for t, q in attitudes(streams["gimbal/raw"])
    )
    force = max(
        vector_angle(each.vectors[0], robot.WORLD_FORCE) for _, each in streams["force/world"]
    )
    speed = max(
        a.angle_to(b) / (end - start)
        for (start, a), (end, b) in pairwise(attitudes(streams["gimbal/command"]))
    )
    miss = max(
        min(q.angle_to(rest) for _, q in attitudes(streams["marker/tracked"]))
        for rest in (Quaternion.from_rpy(0.0, 0.0, yaw) for yaw in robot.MARKER_YAWS)
    )
    unaided, aided = (max(tilt_errors(streams, topic)) for topic in ("unaided", "fused"))
    seen, tracked = (_jitter(streams, f"marker/{topic}") for topic in ("seen", "tracked"))
    limit = math.degrees(graph.MAX_SPEED)
    # What is measured, its value in radians, and the most degrees that still count as right.
    rows = [
        ("the driver alone", "largest attitude error", error("driver/imu"), math.inf),
        ("imu_node", "largest attitude error", error("imu"), 1e-6),
        ("fusion alone", "largest tilt error (noisy IMU, 2% lost)", unaided, math.inf),
        ("imu_node, use_velocity", "largest tilt error (the same IMU)", aided, 2.0),
        ("compose_node", "largest gimbal aim error", aim, 0.5),
        ("rotate_node", "largest force direction error", force, 0.5),
        ("smooth_node", f"top speed a second (limit {limit:.1f})", speed, limit * 1.0001),
        ("the camera alone", "RMS jitter of the marker", seen, math.inf),
        ("smooth_node, track", "RMS jitter of the marker", tracked, math.degrees(seen)),
        ("smooth_node, track", "miss of the marker's resting poses", miss, 0.5),
    ]
    print(f"\n{'degrees':>74}")
    for who, what, value, bound in rows:
        wrong = not math.degrees(value) <= bound
        print(f"{who:<24}{what:<41}{math.degrees(value):>9.3g}{'  WRONG' * wrong}")
    return all(math.degrees(value) <= bound for _, _, value, bound in rows)
