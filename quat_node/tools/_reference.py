"""Parameter definitions as text for --help."""

import textwrap

from quat_node._formats.node_settings import NODES
from quat_node.core._stream.settings import Settings


def parameter_help(settings: type[Settings]) -> str:
    entries = []
    for name, definition in settings.definitions().items():
        text = f"{definition.description}. Allowed: {definition.allowed}."
        entries += [f"  {name} (default: {definition.default_text})"]
        entries += textwrap.wrap(text, 96, initial_indent=" " * 6, subsequent_indent=" " * 6)
    return "\n".join(entries)


def node_help(command: str, summary: str) -> str:
    settings = NODES[command]
    return (
        f"usage: quat_node {command} [--ros-args [-r {settings.INPUTS[0]}:=TOPIC] "
        "[-p name:=value] [--params-file FILE]]\n\n"
        f"{command}_node: {summary}\n\n"
        f"subscribes to: {', '.join(settings.INPUTS)}\n"
        f"publishes: {', '.join(settings.OUTPUTS)}\n\n"
        f"parameters:\n{parameter_help(settings)}"
    )
