"""A new MCAP bag that appears whole, or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Final

from rosbags.rosbag2 import StoragePlugin, Writer

from quat_node._errors import UserError
from quat_node.tools._bags.bag import typestore

# Topic, time of recording, serialized message.
Outgoing = tuple[str, int, bytes]

# The oldest version of the bag format that rosbags writes, and so the most widely read.
BAG_VERSION: Final = 8


def refuse_existing(path: Path | None) -> None:
    if path is not None and os.path.lexists(path):
        raise UserError(f"{path} exists, and is never overwritten; choose another name or move it")


class NewBag:
    """`types` has each topic's message type; a topic that stays empty is left out."""

    def __init__(self, writer: Writer, types: dict[str, str]) -> None:
        self._writer = writer
        self._types = types
        self._connections: dict[str, Any] = {}

    def write(self, messages: list[Outgoing]) -> None:
        connections, write = self._connections, self._writer.write
        for topic, time, data in messages:
            if topic not in connections:
                add = self._writer.add_connection
                connections[topic] = add(topic, self._types[topic], typestore=typestore())
            write(connections[topic], time, data)


@contextmanager
def new_bag(path: Path, types: dict[str, str]) -> Iterator[NewBag]:
    """Write beside the destination and move in at the end, so that a failure leaves nothing."""
    nearest = next(parent for parent in path.absolute().parents if parent.exists())
    with TemporaryDirectory(prefix=".quat_node_partial_", dir=nearest) as folder:
        partial = Path(folder, path.name)
        with Writer(partial, version=BAG_VERSION, storage_plugin=StoragePlugin.MCAP) as writer:
            yield NewBag(writer, types)
        refuse_existing(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.rename(path)
