"""The file that `calibrate` writes: the given one, with the measured values put in."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from textwrap import indent

import yaml

from quat_node._formats.parameter_yaml import read_sections
from quat_node.tools._parameter_file import imu_sections
from quat_node.tools._parameter_writer import INDENT, Block, assignments, parameter_text

_TITLE = "imu_node parameters, with what `quat_node calibrate` measured."
_MAPPING = "tag:yaml.org,2002:map"


class Template:
    """Keeps the given file's values and comments. The IMU node's own move under `/**`."""

    def __init__(self, path: Path | None, values: Mapping[str, object]) -> None:
        sections = read_sections(path) if path else []
        ours = imu_sections(sections)
        self._values = values
        self._others = [each for each in sections if each not in ours]
        # Of two with one name, the later wins, as it does when the file is read.
        self._entries = {
            str(key.value): (key, node) for _, each in ours for key, node in each.value
        }
        # PyYAML's marks hold the whole text, with a closing NUL.
        self._lines = str(sections[0][1].start_mark.buffer)[:-1].splitlines() if path else []

    def filled(self, blocks: list[Block]) -> str:
        replaced = {name for block in blocks for name in block.values}
        kept = "\n".join(self._kept(replaced)).strip("\n").splitlines()
        if not (kept or blocks):
            blocks = [
                Block("Nothing needs a change. ROS needs one value here.", {"time_offset": 0.0})
            ]
        others = [
            f"\n{name}:\n  ros__parameters:\n{indent(_as_text(section), INDENT)}\n"
            for name, section in self._others
        ]
        return parameter_text(_TITLE, blocks, kept) + "".join(others)

    def _kept(self, replaced: Collection[str]) -> Iterator[str]:
        start = 0
        entries = sorted(self._entries.items(), key=lambda entry: entry[1][0].start_mark.line)
        for name, (key, node) in entries:
            above = self._comments(start, key.start_mark.line)
            start = key.start_mark.line + 1
            if name in replaced:
                # The comment right above it told of the old value.
                yield from above[: max((k for k, line in enumerate(above) if not line), default=0)]
                continue
            yield from above
            if isinstance(value := self._values.get(name), tuple):
                (text,) = assignments({name: value})
            else:
                text = _as_text(yaml.MappingNode(_MAPPING, [(key, node)]))
            yield indent(f"{text}  {self._beside(key, node)}".rstrip(), INDENT)
        yield from self._comments(start, len(self._lines))

    def _beside(self, key: yaml.Node, node: yaml.Node) -> str:
        """Return the comment after a value that stands on one line."""
        if node.end_mark.line != key.start_mark.line:
            return ""
        rest = self._lines[node.end_mark.line][node.end_mark.column :].strip()
        return rest if rest.startswith("#") else ""

    def _comments(self, start: int, end: int) -> list[str]:
        lines = [line.strip() for line in self._lines[start:end]]
        return [line and INDENT + line for line in lines if line[:1] in "#" and _TITLE not in line]


def _as_text(node: yaml.Node) -> str:
    return str(yaml.serialize(node, allow_unicode=True, width=10_000)).rstrip()
