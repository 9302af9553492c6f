"""Looks over the parameters on a node's command line, where ROS itself is slow, terse or silent."""

import re
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import pairwise
from pathlib import Path

import yaml

from quat_node._errors import UserError, printable
from quat_node._formats.parameter_yaml import Broken, Section, names_in, read_data, sections_in

_WHOLE = re.compile(r"[-+]?\d+")
_REAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)


class _File:
    def __init__(self, path: Path) -> None:
        """Refuse a huge file at once: ROS would parse it for minutes, deaf to signals."""
        if not path.exists():
            raise UserError(f"--params-file {path} does not exist; check the path")
        self.path = path
        self.data = read_data(path)
        self.sections: list[Section] = []
        self.fault = ""
        self._mended = self.data
        try:
            self.sections = sections_in(self.data)
            text = self.data.decode("utf-8-sig")
            if (mended := _as_reals(text, [values for _, values in self.sections])) != text:
                self._mended = mended.encode()
        except Broken as error:
            self.fault = str(error)
        except UnicodeDecodeError as error:
            line = error.object.count(b"\n", 0, error.start) + 1
            self.fault = f"line {line}: not UTF-8; save the file as UTF-8"

    def name_for_ros(self, copies: ExitStack) -> str:
        """Name a copy if the file needs mending, or is a pipe, which can be read only once."""
        if self._mended == self.data and self.path.is_file():
            return str(self.path)
        copy = Path(copies.enter_context(tempfile.TemporaryDirectory()), "parameters.yaml")
        copy.write_bytes(self._mended)
        return str(copy)


class ParameterFiles:
    def __init__(self, arguments: list[str]) -> None:
        self._arguments = list(arguments)
        self._files: dict[int, _File] = {}
        for place, (flag, value) in enumerate(pairwise(arguments), 1):
            if flag == "--params-file":
                self._files[place] = _File(Path(value))
            elif flag in ("-p", "--param"):
                self._arguments[place] = _mend_rule(value)

    @contextmanager
    def arguments_for_ros(self) -> Iterator[list[str]]:
        """Give arguments that ROS can parse, and turn its RuntimeError into a UserError."""
        arguments = list(self._arguments)
        with ExitStack() as copies:
            for place, file in self._files.items():
                arguments[place] = file.name_for_ros(copies)
            try:
                yield arguments
            except RuntimeError as error:
                reason = " ".join(re.sub(r", at \S+:\d+", "", str(error)).split())
                for place, file in self._files.items():
                    if file.fault and arguments[place] in str(error):
                        raise UserError(f"{file.path}, {file.fault}") from None
                    reason = reason.replace(arguments[place], str(file.path))
                raise UserError(
                    f"ROS cannot start with these arguments ({reason}); see --help"
                ) from None

    def missed(self, node_name: str, known: Collection[str]) -> Iterator[str]:
        """Warn of each file that is empty, or has this node's parameters under other names."""
        for file in self._files.values():
            if not file.data.strip():
                yield printable(f"{file.path} is empty, so it sets nothing; write it again")
            ours = [each[0] for each in file.sections if names_in(each) & {*known}]
            if ours and not any(_addresses(name, node_name) for name in ours):
                yield printable(
                    f"{file.path} sets nothing here: its section is for {ours[0]}, and this node "
                    f"is {node_name}; unless that is meant, name the section {node_name} or /**"
                )


def _mend_rule(rule: str) -> str:
    name, sign, value = rule.partition(":=")
    with suppress(yaml.YAMLError, RecursionError):
        return name + sign + _as_reals(value, [yaml.compose(value, Loader=yaml.SafeLoader)])
    return rule


def _as_reals(text: str, roots: list[yaml.Node | None]) -> str:
    """Add `.0` to the whole numbers in each list that also has real ones, which ROS refuses."""
    ends, seen, waiting = set(), set(), list(roots)
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        if isinstance(node, yaml.MappingNode):
            waiting += [value for _, value in node.value]
        elif isinstance(node, yaml.SequenceNode) and all(map(_is_number, node.value)):
            whole = [each for each in node.value if _WHOLE.fullmatch(each.value)]
            if len(whole) < len(node.value):
                ends |= {each.end_mark.index for each in whole}
    cuts = [0, *sorted(ends), len(text)]
    return ".0".join(text[start:end] for start, end in pairwise(cuts))


def _is_number(node: yaml.Node) -> bool:
    plain = isinstance(node, yaml.ScalarNode) and not node.style
    return plain and _REAL.fullmatch(node.value) is not None


def _addresses(section: str, node_name: str) -> bool:
    pattern = re.escape(section).replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"/\w+")
    return re.fullmatch(pattern, node_name) is not None
