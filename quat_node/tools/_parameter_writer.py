"""Writes imu_node parameter files, so that ROS's parser and PyYAML read the same values."""

import json
import sys
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from quat_node._errors import UserError, printable
from quat_node.tools._terminal import warn

INDENT = "    "


@dataclass(frozen=True)
class Block:
    """Values under one comment. Suggestions are written commented out."""

    comment: str
    values: Mapping[str, object]
    suggestions: Mapping[str, object] = field(default_factory=dict)

    def lines(self) -> list[str]:
        return [
            *comment_lines(self.comment, INDENT),
            *(INDENT + each for each in assignments(self.values)),
            *(f"{INDENT}# {each}" for each in assignments(self.suggestions)),
        ]


def parameter_text(title: str, blocks: Iterable[Block], kept: Iterable[str] = ()) -> str:
    """Return a file with one `/**` section, which starts with the `kept` lines as they are."""
    lines = [*comment_lines(title, ""), "/**:", "  ros__parameters:", *kept]
    for block in blocks:
        lines += [""] * (lines[-1] != "  ros__parameters:") + block.lines()
    return "\n".join([*lines, ""])


def comment_lines(text: str, indent: str) -> list[str]:
    # Plain ASCII reads the same under every locale and editor.
    plain = printable(text).encode("ascii", "backslashreplace").decode()
    return textwrap.wrap(plain, 96, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")


def assignments(values: Mapping[str, object]) -> list[str]:
    return [f"{name}: {_value(value)}" for name, value in values.items()]


def _value(value: object) -> str:
    if isinstance(value, list | tuple):
        # ROS refuses a list that mixes whole and real numbers.
        return f"[{', '.join(_value(float(each)) for each in value)}]"
    if isinstance(value, float):
        # To PyYAML, which launch uses, 1e-05 is a text.
        digits, e, exponent = repr(float(value) + 0.0).partition("e")
        return digits + ".0" * ("." not in digits) + e + exponent
    return json.dumps(value, ensure_ascii=False)


def check_parameter_path(path: Path | None, flag: str) -> None:
    """Fail before the work, not after it."""
    if path is None:
        return
    if not path.parent.is_dir():
        raise UserError(f"{flag} {path}: there is no folder {path.parent}; create it first")
    if path.is_dir() or path.suffix in (".bag", ".mcap", ".db3") or path.name == "metadata.yaml":
        raise UserError(f"{flag} {path} names a bag or a folder; give a file such as imu.yaml")


def save_parameters(path: Path, text: str) -> None:
    """Keep a different file that is in the way: it may hold someone's edits."""
    content = text.encode()
    if path.is_file() and (old := path.read_bytes()) not in (b"", content):
        backups = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
        backup = next(each for each in backups if not each.exists())
        backup.write_bytes(old)
        warn(f"the earlier {path} is kept as {backup}")
    path.write_bytes(content)
    print(f"wrote {printable(str(path))}", file=sys.stderr)
