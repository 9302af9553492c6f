"""A plain rclpy node that feeds other nodes and records what they publish."""

import os
import time
from collections.abc import Callable, Iterable
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped
from rcl_interfaces.srv import ListParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from quat_node._algebra import ZERO
from quat_node.core._stream.samples import PoseSample
from quat_node.ros._middleware import seeing_all_topics
from quat_node.ros._topics import tf_message_class
from quat_node.tools._live.node_process import PATIENCE_SECONDS, POLL_SECONDS, NodeProcess, wait_for

DEPTH = 4000
_REPEAT_SECONDS = 3.0
_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Probe:
    def __init__(self, name: str) -> None:
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, signal_handler_options=SignalHandlerOptions.NO)
        with seeing_all_topics():
            self.node = rclpy.create_node(f"{name}_{os.getpid()}", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self._watched: list[NodeProcess] = []
        self._statuses: dict[str, Any] | None = None

    def close(self) -> None:
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.try_shutdown(context=self.context)

    def publisher(self, message_type: Any, topic: str, qos: Any = DEPTH) -> Any:
        return self.node.create_publisher(message_type, topic, qos)

    def record(
        self, message_type: Any, topic: str, qos: Any = DEPTH, raw: bool = False
    ) -> list[Any]:
        """Return a list that fills while the probe spins."""
        messages: list[Any] = []
        self.listen(message_type, topic, messages.append, qos, raw)
        return messages

    def listen(
        self,
        message_type: Any,
        topic: str,
        callback: Callable[[Any], None],
        qos: Any = DEPTH,
        raw: bool = False,
    ) -> None:
        # rclpy inspects the callback's signature, which a built-in method lacks.
        self.node.create_subscription(message_type, topic, lambda m: callback(m), qos, raw=raw)

    def publish_static(self, links: Iterable[PoseSample]) -> Any:
        message = tf_message_class()()
        for link in links:
            transform = TransformStamped(child_frame_id=link.child)
            transform.header.frame_id = link.parent
            q = transform.transform.rotation
            q.w, q.x, q.y, q.z = map(float, link.orientation)
            shift = transform.transform.translation
            shift.x, shift.y, shift.z = map(float, link.position or ZERO)
            message.transforms.append(transform)
        publisher = self.publisher(type(message), "/tf_static", _LATCHED)
        publisher.publish(message)
        return publisher

    def spin_until(self, condition: Callable[[], object], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition():
            if (left := deadline - time.monotonic()) <= 0.0:
                return False
            self.executor.spin_once(timeout_sec=min(left, POLL_SECONDS))
        return True

    def wait_for(
        self, condition: Callable[[], object], what: str, seconds: float = PATIENCE_SECONDS
    ) -> None:
        """Spin until the condition holds; fail early if a connected node has died."""
        wait_for(condition, what, self._watched, seconds, self.executor.spin_once)

    def call(self, service_type: Any, name: str, request: Any = None) -> Any:
        """The request must be safe to repeat: DDS drops an answer to a client it has yet to see."""
        client = self.node.create_client(service_type, name)
        futures = []

        def answered() -> bool:
            futures.append(client.call_async(request or service_type.Request()))
            return self.spin_until(lambda: any(each.done() for each in futures), _REPEAT_SECONDS)

        try:
            self.wait_for(client.service_is_ready, name)
            self.wait_for(answered, f"an answer from {name}")
            return next(each for each in futures if each.done()).result()
        finally:
            self.node.destroy_client(client)

    def connect(self, process: NodeProcess, *publishers: Any) -> None:
        """Wait until nothing sent between the probe and the node can be missed."""
        self._watched.append(process)
        self.status(process)
        # Endpoints are announced in order, so a node that answers knows all the earlier ones.
        self.call(ListParameters, f"{process.name}/list_parameters")
        for publisher in publishers:
            self.wait_for(
                publisher.get_subscription_count, f"a subscriber of {publisher.topic_name}"
            )

    def status(self, process: NodeProcess) -> dict[str, str]:
        """Return the node's latest diagnostic values, with its `level` and `message`."""
        if self._statuses is None:
            statuses = self._statuses = {}
            self.node.create_subscription(
                DiagnosticArray,
                "/diagnostics",
                lambda message: statuses.update((each.name, each) for each in message.status),
                100,
            )
        if (status := self._statuses.get(process.name)) is None:
            return {}
        summary = {"level": str(status.level[0]), "message": status.message}
        return summary | {pair.key: pair.value for pair in status.values}
