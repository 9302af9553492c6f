"""Reads imu_node's parameters for the tools: from a ROS parameter file, and from -p."""

import codecs
from collections.abc import Iterator
from pathlib import Path

import yaml

from quat_node._errors import UserError
from quat_node.core._imu_settings import ImuSettings
from quat_node.core._settings import SettingError, unknown_name
from quat_node.tools._terminal import warn

MAX_FILE_BYTES = 1 << 20
_MAX_DEPTH = 16
_LIVE_ONLY = ("use_sim_time", "executor", "qos_overrides", "start_type_description_service")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class _Broken(Exception):
    def __init__(self, line: int, text: str) -> None:
        super().__init__(f"line {line}: {text}")


def load_parameters(path: Path | None, assignments: list[str]) -> dict[str, object]:
    """Return the values that were given, each checked and converted."""
    values: dict[str, object] = {}
    if path is not None:
        try:
            for name, node in _entries(_document(_text(path))):
                try:
                    _assign(values, name, _scalar(node))
                except SettingError as error:
                    raise _Broken(_line(node), str(error)) from None
        except _Broken as error:
            raise UserError(f"{path}, {error}") from None
    for assignment in assignments:
        name, separator, text = assignment.partition(":=")
        if not separator:
            raise UserError(f"-p {assignment} needs the form name:=value")
        quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
        _assign(values, name.strip(), text[1:-1] if quoted else text)
    return values


def _assign(values: dict[str, object], name: str, value: object) -> None:
    definitions = ImuSettings.definitions()
    if name in definitions:
        values[name] = definitions[name].parse(name, value)
    elif name.partition(".")[0] not in _LIVE_ONLY:
        warn(unknown_name(name, definitions))


def _text(path: Path) -> str:
    with path.open("rb") as stream:
        data = stream.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise UserError(f"{path} is over {MAX_FILE_BYTES} bytes; give a parameter file")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # A legacy code page does no harm in a comment; in a value it is refused below.
    return data.decode(encoding, errors="replace")


def _document(text: str) -> yaml.Node | None:
    try:
        document: yaml.Node | None = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark, start = error.problem_mark, error.context_mark
        since = f", {error.context} from line {start.line + 1}" if start else ""
        fault = f"{error.problem}{since}; check quotes, colons, and indent with spaces"
        if "\xa0" in text:
            line = text.count("\n", 0, text.index("\xa0")) + 1
            fault += f" (line {line} has a no-break space)"
        raise _Broken(mark.line + 1 if mark else 1, fault) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise _Broken(line, "a control character; save the file as plain text") from None
    except RecursionError:
        raise _Broken(1, "nested too deeply for a parameter file") from None
    return document


def _entries(document: yaml.Node | None) -> Iterator[tuple[str, yaml.Node]]:
    """Give the wildcard sections' parameters, then those of the IMU node's own section."""
    sections = list(_sections(document, "", set())) if document else []
    if not sections:
        raise _Broken(1, "no parameters; start with the lines `/**:` and `  ros__parameters:`")
    known = ImuSettings.definitions()
    wild = [each for each in sections if each[0].endswith("*")]
    named = [each for each in sections if each not in wild]
    ours = [each for each in named if each[0].endswith("/imu_node")] or [
        each for each in named if any(str(key.value) in known for key, _ in each[1].value)
    ]
    if len({name for name, _ in ours}) > 1:
        names = " and ".join(name for name, _ in ours)
        raise _Broken(_line(ours[1][1]), f"both {names} could be the IMU node; keep one")
    # With nothing else to go by, misspelt names still get their warnings.
    for _, section in wild + ours or named:
        for key, node in section.value:
            yield str(key.value), node


def _sections(node: yaml.Node, name: str, seen: set[int]) -> Iterator[tuple[str, yaml.Node]]:
    if not isinstance(node, yaml.MappingNode) or id(node) in seen or name.count("/") > _MAX_DEPTH:
        raise _Broken(
            _line(node), "expected a node name or `/**`, then `ros__parameters:` under it"
        )
    seen.add(id(node))
    for key, value in node.value:
        if key.value != "ros__parameters":
            yield from _sections(value, f"{name}/{str(key.value).strip('/')}", seen)
        elif isinstance(value, yaml.MappingNode) and name:
            yield name, value
        else:
            raise _Broken(_line(key), "`ros__parameters:` needs a node above it and values below")


def _scalar(node: yaml.Node) -> object:
    if not isinstance(node, yaml.ScalarNode):
        return ["..."]
    if not node.value and not node.style:
        raise _Broken(_line(node), 'a name has no value; give one, or "" for an empty text')
    if "\ufffd" in node.value:
        raise _Broken(_line(node), "this value is not UTF-8; save the file as UTF-8")
    return node.value


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1
