"""Every topic of a bag, as it goes into a new one."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from quat_node.tools._bags.bag import Bag
from quat_node.tools._bags.definitions import standard_definition
from quat_node.tools._bags.from_ros1 import Convert, Inconvertible, converted
from quat_node.tools._bags.mcap_writer import McapWriter
from quat_node.tools._bags.ros1_file import LATCHING, ROS1
from quat_node.tools._bags.storage import ZSTD_MAGIC, Channel, Record, zstd


class Copy:
    """`left_out` counts messages by their topic, its type, and the reason."""

    def __init__(self, bag: Bag) -> None:
        self._bag = bag
        self.copied: Counter[str] = Counter()
        self.left_out: Counter[tuple[str, str, str]] = Counter()
        self._targets: dict[Channel, tuple[Channel, Convert] | str] = {}
        # The same by what a channel says, since each file of a split bag has its own.
        self._alike: dict[str, tuple[Channel, Convert] | str] = {}

    def records(self) -> Iterator[Record]:
        for time, old, data, sent, sequence in self._bag.records(set(self._bag.channels)):
            target = self._targets.get(old) or self._target(old, data)
            if isinstance(target, str):
                self.left_out[old.name, old.type_name, target] += 1
                continue
            channel, convert = target
            try:
                data = bytes(convert(data))
            # rosbags has many errors for bytes that do not fit.
            except Exception:
                self.left_out[old.name, old.type_name, "they do not fit their definition"] += 1
                continue
            self.copied[channel.topic] += 1
            yield time, channel, data, sent, sequence

    def channel_for(self, old: Channel) -> Channel | None:
        target = self._target(old, None)
        return None if isinstance(target, str) else target[0]

    def finish(self, writer: McapWriter) -> None:
        """Add the topics without messages, and the attachments and metadata of MCAP files."""
        for channel in filter(None, map(self.channel_for, self._bag.channels)):
            writer.declare(channel)
        for opcode, body in self._bag.extras():
            writer.add_extra(opcode, body)

    def _target(self, old: Channel, first: bytes | None) -> tuple[Channel, Convert] | str:
        if (key := repr(old)) not in self._alike:
            self._alike[key] = self._plan(old, first)
        return self._targets.setdefault(old, self._alike[key])

    def _plan(self, old: Channel, first: bytes | None) -> tuple[Channel, Convert] | str:
        if old.encoding == ROS1:
            # In ROS 1 each publisher has a channel, and a ROS 2 player has one QoS for them all.
            latched = old.name.endswith("/tf_static") or any(
                LATCHING in each.details for each in self._bag.channels if each.name == old.name
            )
            try:
                return converted(old, latched=latched)
            except Inconvertible as reason:
                return str(reason)
        if old.encoding != "cdr":
            return old, bytes
        # A .db3 from before Iron has no definitions, and its successors mark a lack as unknown.
        if not old.definition and old.definition_encoding in ("", "unknown"):
            definition = standard_definition(old.type_name, first and _unpacked(first))
            language = "ros2msg" if definition else ""
            return replace(old, definition=definition, definition_encoding=language), _unpacked
        return old, _unpacked


def _unpacked(data: bytes) -> bytes:
    """Undo rosbag2's compression of single messages; no CDR starts as they do."""
    if data[:4] == ZSTD_MAGIC:
        with suppress(zstd.ZstdError):
            return bytes(zstd.decompress(data))
    return data
