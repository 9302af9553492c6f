"""The spin loop.

rclpy's executor builds a new wait set and a task for every message, which is most of a Python
node's cost. So the streams get one small, reused wait set on the main thread, while the stock
executor sleeps in a second thread and wakes for services, parameters and diagnostics. A lock
lets only one callback run at a time, so the nodes need no locks of their own.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from weakref import WeakKeyDictionary

from rclpy.callback_groups import CallbackGroup
from rclpy.executors import SingleThreadedExecutor

from quat_node.ros import _internals
from quat_node.ros._node import StreamNode


def spin(node: StreamNode[Any], stopping: Callable[[], bool]) -> None:
    why = "executor is set to stock"
    if node._settings.executor == "fast":
        try:
            return _TwoLoops(node).run(stopping)
        except _internals.Changed as change:
            why = f"this rclpy differs from those that the fast loop knows ({change})"
    node.get_logger().info(f"using the stock executor, which takes more CPU: {why}")
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    try:
        while not stopping():
            executor.spin_once(timeout_sec=0.25)
    finally:
        executor.shutdown()
    return None


class _Hidden(CallbackGroup):
    """The stock executor passes over an entity whose group never lets it run."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class _TwoLoops:
    def __init__(self, node: StreamNode[Any]) -> None:
        self._node = node
        self._executor = SingleThreadedExecutor(context=node.context)
        self._lock = threading.Lock()
        self._hidden = _Hidden()
        self._groups: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()
        self._wake = node.create_guard_condition(lambda: None, self._hidden)
        self._streams: tuple[list[Any], list[Any]] = ([], [])
        self._dismissed = threading.Event()
        self._failure: BaseException | None = None

    def run(self, stopping: Callable[[], bool]) -> None:
        """However it ends, it leaves the node fit for another executor."""
        try:
            _internals.rehearse_next_task(self._executor)
            self._executor.add_node(self._node)
            self._claim_streams()
            self._run_both(stopping)
        finally:
            self._executor.shutdown()
            for entity, group in self._groups.items():
                entity.callback_group = group

    def _run_both(self, stopping: Callable[[], bool]) -> None:
        housekeeper = threading.Thread(target=self._keep_house, name="housekeeping")
        housekeeper.start()
        try:
            while not stopping() and self._failure is None:
                self._serve_streams(stopping)
        finally:
            # By a task, since a shutdown would destroy what that thread may be about to wait on.
            self._executor.create_task(self._dismissed.set)
            housekeeper.join()
        if self._failure is not None:
            raise self._failure

    def _serve_streams(self, stopping: Callable[[], bool]) -> None:
        """Serve until the node's subscriptions or timers change."""
        with ExitStack() as stack:
            with self._lock:
                streams = self._streams
                serve_once = stack.enter_context(
                    _internals.reused_wait_set(self._node.context, *streams, self._wake, self._lock)
                )
            while streams is self._streams and not stopping():
                serve_once()

    def _keep_house(self) -> None:
        try:
            while not self._dismissed.is_set():
                task = _internals.next_task(self._executor)
                with self._lock:
                    task()
                    if task.exception() is not None:
                        raise task.exception()
                    self._claim_streams()
        except BaseException as error:
            self._failure = error
            self._streams = ([], [])

    def _claim_streams(self) -> None:
        """Take every subscription and timer that is not housekeeping, /clock included."""
        node = self._node
        # Each entry of the wait set costs time at every message, so an input earns its place.
        left = node._housekeeping + [
            each.subscription for each in node._inputs if not each.received
        ]
        subscriptions, timers = (
            [entity for entity in entities if entity not in left]
            for entities in (node.subscriptions, node.timers)
        )
        if (subscriptions, timers) != self._streams:
            # In Fast DDS, waiting on a subscription's QoS events also wakes for each message.
            events = [one for each in subscriptions for one in _internals.event_handlers(each)]
            for entity in subscriptions + timers + events:
                self._groups.setdefault(entity, entity.callback_group)
                entity.callback_group = self._hidden
            self._streams = (subscriptions, timers)
            self._wake.trigger()
