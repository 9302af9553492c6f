"""What listening to a busy /tf costs, beside a plain rclpy subscriber that does nothing."""

import statistics
import sys
import time
from contextlib import closing
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.serialization import serialize_message

from bench.usage import cpu_seconds
from quat_node._algebra import IDENTITY
from quat_node._formats import wire
from quat_node.core._stream.samples import PoseSample
from quat_node.ros._topics import tf_message_class
from quat_node.tools._live.isolation import isolate
from quat_node.tools._live.node_process import NodeProcess
from quat_node.tools._live.probe import Probe

LINKS, RATE, SECONDS = 50, 100, 5.0
PUBLISHERS = (1, 5, 10, 50)
_PLAIN = """
import contextlib, rclpy
from tf2_msgs.msg import TFMessage
rclpy.init()
node = rclpy.create_node("plain")
node.create_subscription(TFMessage, "/tf", lambda message: None, 100)
with contextlib.suppress(KeyboardInterrupt):
    rclpy.spin(node)
"""


def unrelated(first: int, count: int) -> bytes:
    message = tf_message_class()()
    for index in range(first, first + count):
        link = TransformStamped(child_frame_id=f"robot/link_{index + 1}")
        link.header.frame_id = f"robot/link_{index}" if index else "base_link"
        message.transforms.append(link)
    return bytes(serialize_message(message))


def play(senders: list[tuple[Any, bytes]], needed: Any, seconds: float) -> int:
    """The publishers are spread over the period, so that each message wakes a listener anew."""
    write, start, ticks = wire.TfWriter().write, time.perf_counter(), round(seconds * RATE)
    for tick in range(ticks):
        for turn, (publisher, data) in enumerate(senders):
            due = start + (tick + turn / len(senders)) / RATE
            time.sleep(max(due - time.perf_counter(), 0.0))
            publisher.publish(data)
        needed.publish(write(PoseSample(time.time_ns(), "base_link", "tool", IDENTITY)))
    return ticks


def measure(publishers: int, repeats: int) -> list[tuple[float, float]]:
    """Return the share of a core that the plain subscriber and ours took, in each run."""
    each, runs = LINKS // publishers, []
    with (
        closing(Probe("bench")) as probe,
        closing(NodeProcess("plain", program=(sys.executable, "-c", _PLAIN))) as plain,
        closing(NodeProcess("rotate", {"orientation_frames": "base_link tool"})) as ours,
    ):
        needed, *others = (
            probe.publisher(tf_message_class(), "/tf", 100) for _ in range(publishers + 1)
        )
        senders = [(other, unrelated(index * each, each)) for index, other in enumerate(others)]
        probe.connect(ours)
        probe.wait_for(
            lambda: all(one.get_subscription_count() == 2 for one in (needed, *others)), "listeners"
        )
        sent = play(senders, needed, 1.0)
        for _ in range(repeats):
            start = time.perf_counter()
            before = [cpu_seconds(node.process.pid) for node in (plain, ours)]
            sent += play(senders, needed, SECONDS)
            after = [cpu_seconds(node.process.pid) for node in (plain, ours)]
            seconds = time.perf_counter() - start
            runs.append(((after[0] - before[0]) / seconds, (after[1] - before[1]) / seconds))
        plain.check_alive()
        probe.wait_for(
            lambda: int(probe.status(ours).get("orientation_in_received", 0)) >= 0.99 * sent,
            "the node to have heard its own link",
        )
    return runs


def main(repeats: int = 3) -> None:
    print(f"| {LINKS} unrelated links at {RATE} Hz | Plain, % of a core | Ours | Ratio | Range |")
    print("|---|---|---|---|---|")
    for publishers in PUBLISHERS:
        runs = measure(publishers, repeats)
        plain, ours = (100 * statistics.median(column) for column in zip(*runs, strict=True))
        ratios = [b / a for a, b in runs]
        name = "In one message" if publishers == 1 else f"From {publishers} publishers"
        print(
            f"| {name} | {plain:.1f} | {ours:.1f} | {statistics.median(ratios):.2f} "
            f"| {min(ratios):.2f} to {max(ratios):.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    isolate()
    main()
