"""Runs the demo's graph on the simulated robot, and scores it against the truth."""

import math
from contextlib import ExitStack, closing
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from quat_node._algebra import vector_angle
from quat_node._errors import printable
from quat_node.batch import Array
from quat_node.core._samples import SECOND
from quat_node.quaternion import Quaternion
from quat_node.ros import _wire
from quat_node.ros._topics import message_class
from quat_node.tools import _plot
from quat_node.tools._demo import graph, robot
from quat_node.tools._probe import Probe
from quat_node.tools._processes import NodeProcess

_SECONDS = 8.0
_RECORDED = {
    "driver/imu": _wire.IMU,
    "imu": _wire.IMU,
    "fused": _wire.IMU,
    "gimbal/raw": _wire.POSE,
    "gimbal/command": _wire.POSE,
    "force/body": _wire.VECTOR,
    "force/world": _wire.VECTOR,
}
_UP = (0.0, 0.0, 1.0)

# Seconds since the robot started, and the sample, by topic.
Streams = dict[str, list[tuple[float, Any]]]


def simulate(plot: Path) -> int:
    streams = _run()
    good = _score(streams)
    _draw(streams, plot)
    print(f"The plot is in {printable(str(plot))}")
    return 0 if good else 1


def _run() -> Streams:
    with ExitStack() as stack:
        probe = stack.enter_context(closing(Probe("demo")))
        simulated = robot.Robot(probe)
        recorded = {
            topic: probe.record(
                message_class(form.type_name), f"{graph.NAMESPACE}/{topic}", raw=True
            )
            for topic, form in _RECORDED.items()
        }
        nodes = graph.nodes()
        print(f"Starting {', '.join(node.name for node in nodes)}", flush=True)
        processes = []
        for command, name, parameters, remaps in nodes:
            process = NodeProcess(command, parameters, remaps, name=f"{graph.NAMESPACE}/{name}")
            processes.append(stack.enter_context(closing(process)))
        for process in processes:
            probe.connect(process)
        # These outputs appear once their nodes have found their inputs' types.
        for topic in ("gimbal/command", "force/world"):
            name = f"{graph.NAMESPACE}/{topic}"
            probe.wait_for(partial(probe.node.count_publishers, name), name)
        print(f"Simulating {_SECONDS:g} s of a robot with a sideways NED IMU", flush=True)
        simulated.run(lambda t: t > _SECONDS)
        end = simulated.start + int((_SECONDS - 0.5) * SECOND)
        for topic, messages in recorded.items():
            if topic != "fused" or len(nodes) > 4:
                probe.wait_for(partial(_reaches, end, topic, messages), f"output on {topic}")
        for process in processes:
            process.process.terminate()
    streams = {}
    for topic, messages in recorded.items():
        samples = map(_wire.Reader(_RECORDED[topic], topic).read, messages)
        streams[topic] = [((each.stamp - simulated.start) / SECOND, each) for each in samples]
    return streams


def _reaches(stamp: int, topic: str, messages: list[bytes]) -> bool:
    return bool(messages) and _wire.Reader(_RECORDED[topic], topic).read(messages[-1]).stamp > stamp


def _attitudes(stream: list[tuple[float, Any]]) -> list[tuple[float, Quaternion]]:
    return [(t, Quaternion.from_wxyz(sample.orientation)) for t, sample in stream]


def _score(streams: Streams) -> bool:
    def error(topic: str) -> list[float]:
        return [q.angle_to(robot.attitude(t)) for t, q in _attitudes(streams[topic])]

    tilt = [
        vector_angle(q.rotate_inverse(_UP), robot.attitude(t).rotate_inverse(_UP))
        for t, q in _attitudes(streams["fused"])
    ]
    aim = [
        (robot.attitude(t) * q).angle_to(robot.target(t))
        for t, q in _attitudes(streams["gimbal/raw"])
    ]
    force = [vector_angle(each.vectors[0], robot.WORLD_FORCE) for _, each in streams["force/world"]]
    speeds = [
        a.angle_to(b) / (end - start)
        for (start, a), (end, b) in pairwise(_attitudes(streams["gimbal/command"]))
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


def _rpy(attitudes: list[tuple[float, Quaternion]]) -> tuple[Array, Array]:
    wxyz = np.array([q.wxyz for _, q in attitudes])
    return np.array([t for t, _ in attitudes]), _plot.degrees_rpy(wxyz)


def _draw(streams: Streams, path: Path) -> None:
    figure, (driver, repaired, gimbal, force) = _plot.panels("quat_node on a simulated robot", 2, 2)
    figure.set_size_inches(11, 6)
    times, truth = _rpy([(t, robot.attitude(t)) for t, _ in streams["driver/imu"]])
    for axes, topic, title in (
        (driver, "driver/imu", "The driver: sideways, NED"),
        (repaired, "imu", "After imu_node"),
    ):
        lines = axes.plot(times, truth, color="#cccccc", linewidth=5)
        lines[0].set_label("truth")
        _plot.components(axes, *_rpy(_attitudes(streams[topic])), ("roll", "pitch", "yaw"))
        _plot.label(axes, title, "degrees")
    for topic, colour, name in (
        ("raw", "#999999", "compose_node"),
        ("command", "#0072b2", "smooth_node"),
    ):
        times, angles = _rpy(_attitudes(streams[f"gimbal/{topic}"]))
        gimbal.plot(times, angles[:, 2], color=colour, label=name)
    _plot.label(gimbal, "Gimbal yaw command", "degrees")
    body, world = (
        np.array([(t, *each.vectors[0]) for t, each in streams[f"force/{frame}"]])
        for frame in ("body", "world")
    )
    force.plot(body[:, 0], body[:, 1:], color="#999999", linewidth=1)[0].set_label("in the body")
    _plot.components(force, world[:, 0], world[:, 1:])
    _plot.label(force, "A steady force after rotate_node", "N")
    figure.savefig(path)
