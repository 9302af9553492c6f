"""Subscribes a TfBuffer to /tf_static, and to /tf only while a chain may move."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from quat_node._formats.tf_message import TfFeed, TfReader
from quat_node.core._frames.buffer import TfBuffer
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.samples import PoseSample
from quat_node.ros._topics import DEPTH, OVERRIDES, recode, tf_message_class

# Every publisher on the robot shares this one queue.
TF_DEPTH = 1000


class TfListener:
    """Calls each of `watchers` after news that may matter. Without tf2_msgs it hears nothing.

    `eager` listens to /tf even before the first chain is asked for. `add_static` replaces the
    buffer's own, for an owner that must know of each static link.
    """

    def __init__(
        self,
        node: Any,
        buffer: TfBuffer,
        *,
        eager: bool = False,
        add_static: Callable[[PoseSample], None] | None = None,
    ) -> None:
        self.buffer = buffer
        self.watchers: list[Callable[[], None]] = []
        self._node = node
        self._now = node._now
        self._eager = eager
        self._add_static = add_static or buffer.add_static
        self._subscription: Any = None
        self._type = tf_message_class()
        self.available = self._type is not None
        if not self.available:
            return
        plain = partial(recode, self._type)
        self._feed = TfFeed(buffer, node._report, node._settings.stamp_source == "arrival", plain)
        self._static_reader = TfReader("/tf_static", None, plain)
        qos = QoSProfile(depth=DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node._housekeeping.append(
            node.create_subscription(self._type, "/tf_static", self._on_static, qos, raw=True)
        )
        buffer.on_route = self._subscribe
        self._subscribe()

    def tidy(self) -> None:
        """Leave /tf if nothing needs it. Only housekeeping may: its executor holds the handles."""
        if self._subscription is not None and not self._needed():
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
            self._feed.reset()

    def _needed(self) -> bool:
        return self.buffer.needs_tf if self.buffer.chains else self._eager

    def _subscribe(self) -> None:
        if self._subscription is None and self._needed():
            qos = QoSProfile(depth=TF_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._subscription = self._node.create_subscription(
                self._type, "/tf", self._on_moving, qos, qos_overriding_options=OVERRIDES, raw=True
            )

    def _on_moving(self, data: bytes) -> None:
        if self._feed.add(data, self._now()):
            for watcher in self.watchers:
                watcher()

    def _on_static(self, data: bytes) -> None:
        try:
            for link in self._static_reader.read(data):
                self._add_static(link)
        except Rejected as rejected:
            self._node._report.drop(rejected.reason, rejected.text)
        self.tidy()
        for watcher in self.watchers:
            watcher()
