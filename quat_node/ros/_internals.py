"""Every use of rclpy's semi-private interface, each with a way to do without it.

The names are the same from Humble to Kilted.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

try:
    from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
except ImportError:
    _rclpy = None

_NEEDED = {
    "WaitSet": (
        *("clear_entities", "wait", "is_ready"),
        *("add_subscription", "add_timer", "add_guard_condition"),
    ),
    "Subscription": ("take_message",),
    "Timer": ("is_timer_ready", "call_timer"),
}
# Python runs a signal's handler only once the wait has returned.
_WAIT_NANOSECONDS = 250_000_000


def missing_calls() -> list[str]:
    """Name what the fast loop needs and this rclpy lacks."""
    return [
        f"{owner}.{name}"
        for owner, names in _NEEDED.items()
        for name in names
        if not hasattr(getattr(_rclpy, owner, None), name)
    ]


def parameter_overrides(node: Any) -> dict[str, Any]:
    """Return every value given at start, declared or not; empty if rclpy hides them."""
    return {name: given.value for name, given in getattr(node, "_parameter_overrides", {}).items()}


def bytes_publisher(publisher: Any) -> Callable[[bytes], None]:
    """Return `publish` without its per-call type checks."""
    publish: Callable[[bytes], None] = getattr(publisher.handle, "publish_raw", publisher.publish)
    return publish


@contextmanager
def reused_wait_set(
    context: Any, subscriptions: Sequence[Any], timers: Sequence[Any], wake: Any, lock: Any
) -> Iterator[Callable[[], None]]:
    """Give a function that waits once, and runs what is ready while it holds `lock`.

    The guard condition `wake` ends a wait early.
    """
    with ExitStack() as stack:
        # An entered handle outlives a destroy from another thread.
        for owner in (context, wake, *subscriptions, *timers):
            stack.enter_context(owner.handle)
        wait_set = _rclpy.WaitSet(len(subscriptions), 1, len(timers), 0, 0, 0, context.handle)
        clear, wait, is_ready = wait_set.clear_entities, wait_set.wait, wait_set.is_ready
        additions = [(wait_set.add_subscription, each.handle) for each in subscriptions]
        additions += [(wait_set.add_timer, each.handle) for each in timers]
        additions += [(wait_set.add_guard_condition, wake.handle)]
        readers = [
            (index, each.handle.take_message, each.msg_type, each.raw, each.callback)
            for index, each in enumerate(subscriptions)
        ]
        ticks = [(each.handle, each.callback) for each in timers]

        def serve_once() -> None:
            clear()
            for add, handle in additions:
                add(handle)
            wait(_WAIT_NANOSECONDS)
            with lock:
                for index, take, message_type, raw, callback in readers:
                    if is_ready("subscription", index) and (taken := take(message_type, raw)):
                        callback(taken[0])
                for handle, callback in ticks:
                    if handle.is_timer_ready():
                        handle.call_timer()
                        callback()

        yield serve_once
