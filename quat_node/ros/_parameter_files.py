"""Looks over the files after --params-file, where ROS itself is slow, terse or silent."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from quat_node._errors import UserError, printable
from quat_node.ros._parameter_yaml import Broken, check_size, names_in, read_sections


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
        for path in self._paths:
            if str(path) in failure:
                try:
                    read_sections(path)
                except Broken as error:
                    raise UserError(f"{path}, {error}") from None

    def missed(self, node_name: str, known: Collection[str]) -> Iterator[str]:
        """Warn of each file that has this node's parameters only under other names."""
        for path in self._paths:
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
