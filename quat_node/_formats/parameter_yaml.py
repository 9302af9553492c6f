"""The format of a ROS parameter file, read with line numbers and with no ROS import."""

import codecs
from collections.abc import Iterator
from pathlib import Path

import yaml

from quat_node._errors import UserError

MAX_FILE_BYTES = 1 << 20
_MAX_DEPTH = 16
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


# A node's name or a wildcard, and the mapping under its `ros__parameters`.
Section = tuple[str, yaml.Node]


class Broken(Exception):
    """A fault at one line; the caller names the file."""

    def __init__(self, line: int, text: str) -> None:
        super().__init__(f"line {line}: {text}")


def read_sections(path: Path) -> list[Section]:
    return sections_in(read_data(path))


def read_data(path: Path) -> bytes:
    with path.open("rb") as stream:
        data = stream.read(MAX_FILE_BYTES + 1)
    check_size(path, len(data))
    return data


def sections_in(data: bytes) -> list[Section]:
    """The nodes' marks count characters in `decoded(data)`."""
    document = _document(decoded(data))
    sections = list(_sections(document, "", set())) if document else []
    if not sections:
        raise Broken(1, "no parameters; start with the lines `/**:` and `  ros__parameters:`")
    return sections


def names_in(section: Section) -> set[str]:
    return {str(key.value) for key, _ in section[1].value}


def line_of(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1


def check_size(path: Path, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise UserError(f"{path} is over {MAX_FILE_BYTES} bytes; give a parameter file")


def decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # A legacy code page does no harm in a comment; a value with one is refused later.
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
        raise Broken(mark.line + 1 if mark else 1, fault) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise Broken(line, "a control character; save the file as plain text") from None
    except RecursionError:
        raise Broken(1, "nested too deeply for a parameter file") from None
    return document


def _sections(node: yaml.Node, name: str, seen: set[int]) -> Iterator[Section]:
    if not isinstance(node, yaml.MappingNode) or id(node) in seen or name.count("/") > _MAX_DEPTH:
        raise Broken(
            line_of(node), "expected a node name or `/**`, then `ros__parameters:` under it"
        )
    seen.add(id(node))
    for key, value in node.value:
        if key.value != "ros__parameters":
            yield from _sections(value, f"{name}/{str(key.value).strip('/')}", seen)
        elif isinstance(value, yaml.MappingNode) and name:
            yield name, value
        else:
            raise Broken(line_of(key), "`ros__parameters:` needs a node above it and values below")
