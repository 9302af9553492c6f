"""Reads imu_node's parameters for the tools: from a ROS parameter file, and from -p."""

from collections.abc import Iterator
from pathlib import Path

import yaml

from quat_node._errors import UserError
from quat_node._formats.node_settings import ImuNodeSettings
from quat_node._formats.parameter_yaml import Broken, Section, line_of, names_in, read_sections
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.settings import SettingError, unknown_names
from quat_node.tools._terminal import warn

_ROS_OWN = ("use_sim_time", "qos_overrides", "start_type_description_service")


def load_parameters(
    path: Path | None, assignments: list[str], kind: type[ImuSettings] = ImuSettings
) -> dict[str, object]:
    """Return the given values that `kind` has, each checked and converted."""
    definitions, known = kind.definitions(), ImuNodeSettings.definitions()
    values: dict[str, object] = {}
    unknown = []

    def assign(name: str, value: object) -> None:
        if name in definitions:
            values[name] = definitions[name].parse(name, value)
        elif name not in known and name.partition(".")[0] not in _ROS_OWN:
            unknown.append(name)

    if path is not None:
        try:
            for name, node in _entries(read_sections(path)):
                try:
                    assign(name, _value(node))
                except SettingError as error:
                    raise Broken(line_of(node), str(error)) from None
        except Broken as error:
            raise UserError(f"{path}, {error}") from None
    for assignment in assignments:
        name, separator, text = assignment.partition(":=")
        if not separator:
            raise UserError(f"-p {assignment} needs the form name:=value")
        quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
        assign(name.strip(), text[1:-1] if quoted else text)
    for text in unknown_names(unknown, known):
        warn(text)
    return values


def imu_sections(sections: list[Section]) -> list[Section]:
    """Return the wildcard sections, then the IMU node's own."""
    known = ImuSettings.definitions()
    wild = [each for each in sections if each[0].endswith("*")]
    named = [each for each in sections if each not in wild]
    ours = [each for each in named if each[0].endswith("/imu_node")] or [
        each for each in named if names_in(each) & known.keys()
    ]
    if len({name for name, _ in ours}) > 1:
        names = " and ".join(name for name, _ in ours)
        raise Broken(line_of(ours[1][1]), f"both {names} could be the IMU node; keep one")
    # With nothing else to go by, misspelt names still get their warnings.
    return wild + ours or named


def _entries(sections: list[Section]) -> Iterator[tuple[str, yaml.Node]]:
    for _, section in imu_sections(sections):
        for key, node in section.value:
            yield str(key.value), node


def _value(node: yaml.Node) -> object:
    """Return text, or a list of texts: each parameter's definition does the converting."""
    if isinstance(node, yaml.SequenceNode):
        if any(isinstance(each, yaml.SequenceNode) for each in node.value):
            raise Broken(line_of(node), "ROS takes no list of lists; write the rows in one list")
        return [_scalar(each) for each in node.value]
    return _scalar(node)


def _scalar(node: yaml.Node) -> object:
    if not isinstance(node, yaml.ScalarNode):
        return {"...": "..."}
    if not node.value and not node.style:
        raise Broken(line_of(node), 'a name has no value; give one, or "" for an empty text')
    if "\ufffd" in node.value:
        raise Broken(line_of(node), "this value is not UTF-8; save the file as UTF-8")
    return node.value
