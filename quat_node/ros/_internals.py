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

# Python runs a signal's handler only once the wait has returned.
_WAIT_NANOSECONDS = 250_000_000
# A fast stream ends each wait soon anyway, so it can do without the costly guard condition.
# One that misses such a brief wait gets the guard back for a while.
_BRIEF_NANOSECONDS, _GUARDED_WAITS = 15_000_000, 200


class Changed(Exception):
    """A call here is gone from this rclpy, or takes or returns something else."""

    def __init__(self, error: Exception) -> None:
        super().__init__(f"{type(error).__name__}: {error}".partition("\n")[0])


def parameter_overrides(node: Any) -> dict[str, Any]:
    """Return every value given at start, declared or not; empty if rclpy hides them."""
    try:
        return {name: given.value for name, given in node._parameter_overrides.items()}
    except (AttributeError, TypeError):
        return {}


def bytes_publisher(publisher: Any) -> Callable[[bytes], None]:
    """Return `publish` without its per-call type checks. It raises TypeError if it has changed."""
    publish: Callable[[bytes], None] = getattr(publisher.handle, "publish_raw", publisher.publish)
    return publish


def event_handlers(subscription: Any) -> list[Any]:
    return list(getattr(subscription, "event_handlers", ()))


def next_task(executor: Any) -> Any:
    """Wait for the stock executor's next piece of work, and return it undone."""
    task, _, _ = executor.wait_for_ready_callbacks()
    return task


def rehearse_next_task(executor: Any) -> None:
    """Try it on an executor that has no node yet: a task that is lost would block its entity."""
    try:
        made = executor.create_task(lambda: True)
        next_task(executor)()
        _expect(made.result() is True, "a task does not run when it is called")
    except Exception as error:
        raise Changed(error) from error


@contextmanager
def reused_wait_set(
    context: Any, subscriptions: Sequence[Any], timers: Sequence[Any], wake: Any, lock: Any
) -> Iterator[Callable[[], None]]:
    """Give a function that waits once, and runs what is ready while it holds `lock`.

    The guard condition `wake` ends a wait early. Both raise Changed, but never for an error in
    a callback.
    """
    with ExitStack() as stack:
        try:
            # An entered handle outlives a destroy from another thread.
            for owner in (context, wake, *subscriptions, *timers):
                stack.enter_context(owner.handle)
            serve_once = _server(context, subscriptions, timers, wake, lock)
        except Exception as error:
            raise Changed(error) from error
        yield serve_once


def _server(
    context: Any, subscriptions: Sequence[Any], timers: Sequence[Any], wake: Any, lock: Any
) -> Callable[[], None]:
    wait_set = _rclpy.WaitSet(len(subscriptions), 1, len(timers), 0, 0, 0, context.handle)
    clear, wait, is_ready = wait_set.clear_entities, wait_set.wait, wait_set.is_ready
    additions = [(wait_set.add_subscription, each.handle) for each in subscriptions]
    additions += [(wait_set.add_timer, each.handle) for each in timers]
    add_guard, guard, guarded = wait_set.add_guard_condition, wake.handle, _GUARDED_WAITS
    # With nothing else to wake for, asking costs more than a take that finds nothing.
    alone = len(additions) == 1
    readers = [
        (index, each.handle.take_message, each.msg_type, each.raw, each.callback)
        for index, each in enumerate(subscriptions)
    ]
    ticks = [(each.handle, each.callback) for each in timers]

    # Another result from these would raise nothing, and leave the node deaf.
    wake.trigger()
    wait_set.add_guard_condition(wake.handle)
    wait(0)
    _expect(is_ready("guard_condition", 0) is True, "is_ready misses what is ready")
    for handle, _ in ticks:
        _expect(type(handle.is_timer_ready()) is bool, "is_timer_ready gives no boolean")

    def serve_once() -> None:
        nonlocal guarded
        in_callback = served = False
        try:
            clear()
            for add, handle in additions:
                add(handle)
            if guarded:
                add_guard(guard)
            wait(_WAIT_NANOSECONDS if guarded else _BRIEF_NANOSECONDS)
            with lock:
                for index, take, message_type, raw, callback in readers:
                    if (alone or is_ready("subscription", index)) and (
                        taken := take(message_type, raw)
                    ):
                        message = taken[0]
                        if type(message) is not (bytes if raw else message_type):
                            raise TypeError(f"take_message gives {type(message).__name__}")
                        in_callback = served = True
                        callback(message)
                        in_callback = False
                for handle, callback in ticks:
                    if handle.is_timer_ready():
                        handle.call_timer()
                        in_callback = served = True
                        callback()
                        in_callback = False
            if not served:
                guarded = _GUARDED_WAITS
            elif guarded:
                guarded -= 1
        except Exception as error:
            if in_callback:
                raise
            raise Changed(error) from error

    return serve_once


def _expect(holds: bool, otherwise: str) -> None:
    if not holds:
        raise TypeError(otherwise)
