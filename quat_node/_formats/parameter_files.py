"""Looks over the files after --params-file, where ROS itself is slow, terse or silent."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from quat_node._errors import UserError, printable
from quat_node._formats.parameter_yaml import Broken, check_size, names_in, read_sections


class ParameterFiles:
    def __init__(self, arguments: list[str]) -> None:
        """Refuse a huge file at once: ROS would parse it for minutes, deaf to signals."""
        paths = [Path(name) for flag, name in pairwise(arguments) if flag == "--params-file"]
        for path in paths:
            if not path.exists():
                raise UserError(f"--params-file {path} does not exist; check the path")
            check_size(path, path.stat().st_size)
        # A pipe can be read only once, and that is ROS's turn.
        self._paths = [path for path in paths if path.is_file()]

    def explain(self, failure: str) -> None:
        """Raise the line and the remedy for a file that ROS's error names, if they are known."""
        for path in (path for path in self._paths if str(path) in failure):
            try:
                read_sections(path)
                path.read_text(encoding="utf-8")
            except Broken as error:
                raise UserError(f"{path}, {error}") from None
            except UnicodeDecodeError as error:
                line = error.object.count(b"\n", 0, error.start) + 1
                raise UserError(f"{path}, line {line}: not UTF-8; save the file as UTF-8") from None

    def missed(self, node_name: str, known: Collection[str]) -> Iterator[str]:
        """Warn of each file that is empty, or has this node's parameters under other names."""
        for path in self._paths:
            if not path.read_bytes().strip():
                yield printable(f"{path} is empty, so it sets nothing; write it again")
            with suppress(Broken):
                ours = [each[0] for each in read_sections(path) if names_in(each) & {*known}]
                if ours and not any(_addresses(name, node_name) for name in ours):
                    yield printable(
                        f"{path} sets nothing here: its section is for {ours[0]}, and this node is "
                        f"{node_name}; unless that is meant, name the section {node_name} or /**"
                    )


def _addresses(section: str, node_name: str) -> bool:
    pattern = re.escape(section).replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"/\w+")
    return re.fullmatch(pattern, node_name) is not None
