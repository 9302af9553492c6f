"""Runs the demo's graph on the simulated robot, and records what it publishes."""

import time
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

from quat_node._formats import wire
from quat_node.core._stream.samples import SECOND
from quat_node.quaternion import Quaternion
from quat_node.ros._topics import message_class
from quat_node.tools._demo import graph, robot
from quat_node.tools._live.node_process import NodeProcess
from quat_node.tools._live.probe import Probe

SECONDS = 8.0
_RECORDED = {
    "driver/imu": wire.IMU,
    "imu": wire.IMU,
    "fused": wire.IMU,
    "unaided": wire.IMU,
    "marker/seen": wire.QUATERNION,
    "marker/tracked": wire.QUATERNION,
    "gimbal/raw": wire.POSE,
    "gimbal/command": wire.POSE,
    "force/body": wire.VECTOR,
    "force/world": wire.VECTOR,
}

# Seconds since the robot started, and the sample, by topic.
Streams = dict[str, list[tuple[float, Any]]]


def simulate() -> Streams:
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
        for topic in ("gimbal/command", "force/world", "marker/tracked"):
            name = f"{graph.NAMESPACE}/{topic}"
            probe.wait_for(partial(probe.node.count_publishers, name), name)
        probe.wait_for(simulated.publishers["wheels"].get_subscription_count, "the velocity input")
        # A target from before the first attitude that a node has heard would wait out max_wait.
        probe.wait_for(partial(_attitude_arrives, probe, simulated, processes), "the attitude")
        print(f"Simulating {SECONDS:g} s of a driving robot", flush=True)
        # A little longer, so that every stream has something after the end.
        simulated.run(lambda t: t > SECONDS + 0.5)
        end = simulated.start + int(SECONDS * SECOND)
        for topic, messages in recorded.items():
            probe.wait_for(partial(_reaches, end, topic, messages), f"output on {topic}")
        for process in processes:
            process.process.terminate()
    streams = {}
    for topic, messages in recorded.items():
        samples = map(wire.Reader(_RECORDED[topic], topic).read, messages)
        timed = (((each.stamp - simulated.start) / SECOND, each) for each in samples)
        streams[topic] = [(t, each) for t, each in timed if t >= 0.0]
    return streams


def _attitude_arrives(probe: Probe, simulated: robot.Robot, processes: list[NodeProcess]) -> bool:
    simulated.send_driver(time.time_ns())
    probe.spin_until(lambda: False, 0.05)
    counts = [
        status[key]
        for status in map(probe.status, processes)
        for key in status.keys() & {"a_in_received", "orientation_in_received"}
    ]
    return len(counts) == 2 and "0" not in counts


def _reaches(stamp: int, topic: str, messages: list[bytes]) -> bool:
    return bool(messages) and wire.Reader(_RECORDED[topic], topic).read(messages[-1]).stamp > stamp


def attitudes(stream: list[tuple[float, Any]]) -> list[tuple[float, Quaternion]]:
    return [(t, Quaternion.from_wxyz(sample.orientation)) for t, sample in stream]
