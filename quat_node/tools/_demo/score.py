"""Compares the demo's outputs with the simulated truth."""

import math
from itertools import pairwise

from quat_node._algebra import vector_angle
from quat_node.tools._demo import graph, robot
from quat_node.tools._demo.simulated import Streams, attitudes

_UP = (0.0, 0.0, 1.0)


def print_score(streams: Streams) -> bool:
    """Return whether every result is right."""

    def error(topic: str) -> list[float]:
        return [q.angle_to(robot.attitude(t)) for t, q in attitudes(streams[topic])]

    tilt = [
        vector_angle(q.rotate_inverse(_UP), robot.attitude(t).rotate_inverse(_UP))
        for t, q in attitudes(streams["fused"])
    ]
    aim = [
        (robot.attitude(t) * q).angle_to(robot.target(t))
        for t, q in attitudes(streams["gimbal/raw"])
    ]
    force = [vector_angle(each.vectors[0], robot.WORLD_FORCE) for _, each in streams["force/world"]]
    speeds = [
        a.angle_to(b) / (end - start)
        for (start, a), (end, b) in pairwise(attitudes(streams["gimbal/command"]))
    ]
    # What is measured, its values in radians, and the most degrees that still count as right.
    rows = [
        ("the driver alone", "attitude error", error("driver/imu"), math.inf),
        ("imu_node", "attitude error", error("imu"), 1e-6),
        ("imu_node, fusing", "tilt error (noisy IMU, 2% lost)", tilt, 2.0),
        ("compose_node", "gimbal aim error", aim, 0.5),
        ("rotate_node", "force direction error", force, 0.5),
    ]
    limit = math.degrees(graph.MAX_SPEED)
    rows.append(("smooth_node", f"speed a second (limit {limit:.1f})", speeds, limit * 1.0001))
    print(f"\n{'':<18}{'largest':<34}{'degrees':>9}{'samples':>9}")
    good = True
    for who, what, values, bound in rows:
        if values:
            worst = math.degrees(max(values))
            good &= worst <= bound
            print(f"{who:<18}{what:<34}{worst:>9.3g}{len(values):>9}{'  WRONG' * (worst > bound)}")
    if not tilt:
        print("Fusion is left out: pip install vqf")
    return good
