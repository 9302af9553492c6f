"""What Ctrl-C and SIGTERM do: a node finishes its callback, and a tool unwinds."""

import atexit
import signal
from collections.abc import Callable
from functools import partial


def stop_on_signals() -> Callable[[], bool]:
    """Return a function that tells whether Ctrl-C or SIGTERM has come."""
    caught: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: caught.append(number))
        # Python restores the default handlers as it exits, and `ros2 launch` may signal twice.
        atexit.register(signal.signal, number, signal.SIG_IGN)
    return partial(bool, caught)


def interrupt_on_signals() -> None:
    """Have both raise KeyboardInterrupt, also in a background job, which ignores SIGINT."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    # A lost terminal too, except under nohup.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
