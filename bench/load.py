"""Puts a bounded, paced load on one node's process, and measures what it costs."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from rclpy.qos import QoSProfile, ReliabilityPolicy

from bench.bags import turning_imu
from bench.usage import cpu_seconds
from quat_node._formats import wire
from quat_node.core._stream.samples import SECOND, PoseSample
from quat_node.ros._topics import message_class, tf_message_class
from quat_node.tools._live.node_process import NodeProcess
from quat_node.tools._live.probe import Probe

# One lap of the test motion; messages are encoded from a table, to keep the sender cheap.
_LAP_SECONDS, _TABLE = 4 * math.pi, 12_566
_SAMPLES = [turning_imu(0, index / 1000) for index in range(_TABLE)]
_IMU = [wire.imu_values(each) for each in _SAMPLES]
_POSE = [(math.sin(i / 2000) / 4, 0.0, 1.0, *values[:4]) for i, values in enumerate(_IMU)]
_STILL = [(0.0,) * 6] * _TABLE
_TF = wire.TRANSFORM._replace(type_name="tf2_msgs/msg/TFMessage")
_VECTOR = [each.acceleration for each in _SAMPLES]


@dataclass(frozen=True)
class Feed:
    """An input, sent with every `every`-th tick and stamped `lag` ticks in the past."""

    topic: str
    form: wire.Format
    table: list[Any]
    every: int = 1
    lag: float = 0.0


# The inputs and the output of each job, whose first word is its node.
# Aligned samples fall between two known poses.
JOBS = {
    "imu": ([Feed("imu_in", wire.IMU, _IMU)], "imu_out", wire.IMU),
    "imu aided": (
        [Feed("imu_in", wire.IMU, _IMU), Feed("velocity_in", wire.TWIST, _STILL, every=20)],
        "imu_out",
        wire.IMU,
    ),
    "smooth": ([Feed("setpoint_in", wire.POSE, _POSE, every=33)], "setpoint_out", wire.POSE),
    "compose": (
        [Feed("a_in", wire.POSE, _POSE), Feed("b_in", wire.POSE, _POSE, lag=0.5)],
        "pose_out",
        wire.POSE,
    ),
    "rotate tf": (
        [Feed("tf", _TF, _POSE), Feed("vector_in", wire.VECTOR, _VECTOR, lag=0.5)],
        "vector_out",
        wire.VECTOR,
    ),
    "rotate": (
        [
            Feed("orientation_in", wire.POSE, _POSE),
            Feed("vector_in", wire.VECTOR, _VECTOR, lag=0.5),
        ],
        "vector_out",
        wire.VECTOR,
    ),
}


@dataclass(frozen=True)
class Result:
    sent: int
    send_rate: float
    outputs: list[bytes]
    cpu: float
    seconds: float
    latencies: np.ndarray


class Load:
    """Feeds a node and hears it. The messages are taken raw, without an executor."""

    def __init__(self, probe: Probe, job: str, namespace: str = "") -> None:
        self._feeds, output, self.form = JOBS[job]
        sensor = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._senders = [
            (
                feed,
                probe.publisher(
                    message_class(feed.form.type_name), f"{namespace}/{feed.topic}", sensor
                ),
                _write_link if feed.form is _TF else wire.Writer(feed.form).write,
            )
            for feed in self._feeds
        ]
        listen = probe.node.create_subscription
        self._output = listen(
            message_class(self.form.type_name), f"{namespace}/{output}", _ignore, 4000, raw=True
        )
        # With listeners, so that these are really sent.
        if not any(each.topic_name == "/tf" for each in probe.node.subscriptions):
            listen(tf_message_class(), "/tf", _ignore, 1, raw=True)
        listen(message_class(wire.TWIST.type_name), f"{namespace}/twist_out", _ignore, 1, raw=True)
        # A node with a timer goes on by itself, and stamps its own outputs.
        self._answers = self._feeds[0].every == 1
        self._ticks = self._sent_at = self._paused = 0

    def send(self, rate: float) -> None:
        self._sent_at = time.time_ns()
        now = self._sent_at - self._paused
        row = int(now / SECOND % _LAP_SECONDS * 1000) % _TABLE
        for feed, publisher, write in self._senders:
            if self._ticks % feed.every == 0:
                frame = "world" if feed.form is wire.POSE else "imu_link"
                publisher.publish(
                    write(now - int(feed.lag * SECOND / rate), frame, "", feed.table[row])
                )
        self._ticks += 1

    def take(self, keep: Callable[[bytes, int], None]) -> None:
        """Pass on each waiting output, with the time at which DDS received it."""
        while taken := self._output.handle.take_message(self._output.msg_type, True):
            keep(taken[0], taken[1]["received_timestamp"])

    def until_first_output(self, node: NodeProcess) -> None:
        heard, deadline = [], time.monotonic() + 30
        while not heard:
            node.check_alive()
            if time.monotonic() > deadline:
                raise TimeoutError(f"{node.name} gives no output: {node.log()}")
            self.send(200)
            time.sleep(0.005)
            self.take(lambda data, _: heard.append(data))

    def run(self, node: NodeProcess, rate: float, seconds: float) -> Result:
        self._drain(lambda *_: None)
        outputs, arrivals = [], []

        def keep(data: bytes, arrival: int) -> None:
            outputs.append(data)
            arrivals.append(arrival)

        count, cpu, start = (
            round(rate * seconds),
            cpu_seconds(node.process.pid),
            time.perf_counter(),
        )
        if self._answers and self._sent_at:
            # The stamps go on where they stopped, since a gap would start a filter over.
            self._paused += time.time_ns() - self._sent_at - round(SECOND / rate)
        for tick in range(count):
            if (pause := start + tick / rate - time.perf_counter()) > 0:
                time.sleep(pause)
            self.take(keep)
            self.send(rate)
        send_rate = count / (time.perf_counter() - start)
        if self._answers:
            self._drain(keep)
        cpu, seconds = cpu_seconds(node.process.pid) - cpu, time.perf_counter() - start
        reader = wire.Reader(self.form, "")
        stamps = np.array([reader.read(data).stamp for data in outputs]) + self._paused
        return Result(
            count, send_rate, outputs, cpu, seconds, (np.array(arrivals) - stamps) / SECOND
        )

    def _drain(self, keep: Callable[[bytes, int], None]) -> None:
        """Take until a backlog has passed; a node with a timer never falls silent."""
        for _ in range(20 if self._answers else 1):
            time.sleep(0.03)
            taken = []
            self.take(lambda *each: taken.append(each))  # noqa: B023
            for each in taken:
                keep(*each)
            if not taken:
                return


def _write_link(stamp: int, frame: str, _: str, values: wire.Values) -> bytes:
    x, y, z, w = values[3:]
    return wire.TfWriter().write(PoseSample(stamp, "world", frame, (w, x, y, z), values[:3]))


def _ignore(_: bytes) -> None:
    pass
