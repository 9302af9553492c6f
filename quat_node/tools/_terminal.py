"""What the tools print. Text from a bag is data, and must never act on a terminal."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

from quat_node._errors import printable, require


def warn(text: str) -> None:
    require("tqdm").tqdm.write(f"warning: {printable(text)}", file=sys.stderr)


def progress(total: int, items: Any = None) -> Any:
    """Return a progress bar, which is drawn only if stderr is a terminal."""
    return require("tqdm").tqdm(items, total=total, unit="msg", disable=not sys.stderr.isatty())


@contextmanager
def surviving_closed_pipes() -> Iterator[None]:
    """Let a command finish its files, and keep its exit code, after a reader such as head left."""
    with open(os.devnull, "w") as nowhere:
        out: Any = _Outlet(sys.stdout or nowhere, nowhere)
        err: Any = _Outlet(sys.stderr or nowhere, nowhere)
        with redirect_stdout(out), redirect_stderr(err):
            yield


class _Outlet:
    """A stream that goes to `nowhere` from its first failure on."""

    def __init__(self, stream: TextIO, nowhere: TextIO) -> None:
        self._stream = stream
        self._nowhere = nowhere

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        # At once, so that stdout and stderr stay in order in one pipe.
        self.flush()
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            # Or Python would try the buffered text again as it exits, and complain.
            os.dup2(self._nowhere.fileno(), self._stream.fileno())
            if not isinstance(error, BrokenPipeError):
                raise
