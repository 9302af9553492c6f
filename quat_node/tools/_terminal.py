"""What the tools print. Text from a bag is data, and must never act on a terminal."""

import sys
from typing import Any

from quat_node._errors import printable, require


def warn(text: str) -> None:
    require("tqdm").tqdm.write(f"warning: {printable(text)}", file=sys.stderr)


def progress(total: int, items: Any = None) -> Any:
    """Return a progress bar on stderr, which redraws only rarely into a file."""
    pause = 0.1 if sys.stderr.isatty() else 5.0
    return require("tqdm").tqdm(items, total=total, unit="msg", mininterval=pause)
