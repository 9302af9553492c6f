"""Writes an MCAP file in chunks, with a full index.

rosbags' writer cannot keep a time of sending or a foreign definition. It and the mcap package's
each take longer over an IMU sample and its transform than the whole pipeline does.
"""

from collections.abc import Iterable
from struct import pack
from typing import BinaryIO

from quat_node import __version__
from quat_node.tools._bags.mcap_format import (
    HEAD,
    MAGIC,
    MESSAGE_HEAD,
    Fields,
    Op,
    blob,
    text,
    texts,
)
from quat_node.tools._bags.storage import Channel, Record, zstd

_CHUNK_BYTES = 1 << 20
_SUMMARY = (Op.SCHEMA, Op.CHANNEL, Op.CHUNK_INDEX, Op.ATTACHMENT_INDEX, Op.METADATA_INDEX)


class McapWriter:
    """`counts` and `span` describe the messages so far."""

    def __init__(self, stream: BinaryIO, *, compress: bool) -> None:
        self._stream = stream
        self._compress = compress
        self.counts: dict[Channel, int] = {}
        self.span = (2**64, 0)
        self._summary: dict[Op, list[bytes]] = {opcode: [] for opcode in _SUMMARY}
        self._schemas = {text("", "", ""): 0}
        self._descriptions: dict[bytes, Channel] = {}
        # Each channel's number, and the time and offset of each of its messages in the open chunk.
        self._entries: dict[Channel, tuple[int, list[int]]] = {}
        self._parts: list[bytes] = []
        stream.write(MAGIC)
        self._put(Op.HEADER, text("ros2", f"quat_node {__version__}"))

    def declare(self, channel: Channel) -> tuple[int, list[int]]:
        """List a channel, even if no message follows. Those that read alike become one."""
        schema = text(channel.type_name, channel.definition_encoding) + blob(channel.definition)
        if schema not in self._schemas:
            self._schemas[schema] = len(self._schemas)
            self._put_twice(Op.SCHEMA, pack("<H", self._schemas[schema]) + schema)
        description = pack("<H", self._schemas[schema]) + text(channel.topic, channel.encoding)
        description += texts(channel.details)
        first = self._descriptions.setdefault(description, channel)
        if first not in self.counts:
            self.counts[first] = 0
            self._entries[first] = (len(self.counts), [])
            self._put_twice(Op.CHANNEL, pack("<H", len(self.counts)) + description)
        return self._entries.setdefault(channel, self._entries[first])

    def write(self, records: Iterable[Record]) -> None:
        entries, parts, head = self._entries, self._parts, MESSAGE_HEAD.pack
        opcode, before_body, before_data = int(Op.MESSAGE), HEAD.size, MESSAGE_HEAD.size - HEAD.size
        offset = 0
        for time, channel, data, sent, sequence in records:
            number, index = entries[channel] if channel in entries else self.declare(channel)
            index.append(time)
            index.append(offset)
            size = before_data + len(data)
            parts.append(head(opcode, size, number, sequence, time, sent))
            parts.append(data)
            offset += before_body + size
            if offset >= _CHUNK_BYTES:
                self._finish_chunk()
                offset = 0
        self._finish_chunk()

    def add_extra(self, opcode: int, body: bytes) -> None:
        """Write an attachment or a metadata record."""
        fields = Fields(body)
        place = pack("<QQ", self._put(opcode, body), HEAD.size + len(body))
        if opcode == Op.METADATA:
            self._summary[Op.METADATA_INDEX].append(place + blob(fields.blob()))
        else:
            times, names = fields.numbers("QQ"), blob(fields.blob()) + blob(fields.blob())
            sizes = pack("<3Q", *times, *fields.numbers("Q"))
            self._summary[Op.ATTACHMENT_INDEX].append(place + sizes + names)

    def _finish_chunk(self) -> None:
        held = {each: self._entries[each] for each in self.counts if self._entries[each][1]}
        if not held:
            return
        start = min(min(index[::2]) for _, index in held.values())
        end = max(max(index[::2]) for _, index in held.values())
        self.span = (min(self.span[0], start), max(self.span[1], end))
        chunk = b"".join(self._parts)
        data = zstd.compress(chunk, 1) if self._compress else chunk
        packing = text("zstd" if self._compress else "") + pack("<Q", len(data))
        position = self._put(Op.CHUNK, pack("<3QI", start, end, len(chunk), 0), packing, data)
        after_chunk, places = self._stream.tell(), b""
        for channel, (number, index) in held.items():
            body = pack(f"<HI{len(index)}Q", number, 8 * len(index), *index)
            places += pack("<HQ", number, self._put(Op.MESSAGE_INDEX, body))
            self.counts[channel] += len(index) // 2
            index.clear()
        self._summary[Op.CHUNK_INDEX].append(
            pack("<4Q", start, end, position, after_chunk - position)
            + blob(places)
            + pack("<Q", self._stream.tell() - after_chunk)
            + packing
            + pack("<Q", len(chunk))
        )
        self._parts.clear()

    def finish(self) -> None:
        self._put(Op.DATA_END, bytes(4))
        schemas, channels, chunks, attachments, metadata = map(len, self._summary.values())
        sizes = (sum(self.counts.values()), schemas, channels, attachments, metadata, chunks)
        counts = b"".join(pack("<HQ", *pair) for pair in enumerate(self.counts.values(), 1))
        statistics = pack("<QH4I2Q", *sizes, *self.span) + blob(counts)
        summary, groups = self._stream.tell(), []
        for opcode, bodies in (*self._summary.items(), (Op.STATISTICS, [statistics])):
            if places := [self._put(opcode, body) for body in bodies]:
                groups.append(pack("<BQQ", opcode, places[0], self._stream.tell() - places[0]))
        places = [self._put(Op.SUMMARY_OFFSET, group) for group in groups]
        self._put(Op.FOOTER, pack("<QQI", summary, places[0], 0))
        self._stream.write(MAGIC)

    def _put(self, opcode: int, *parts: bytes) -> int:
        position = self._stream.tell()
        self._stream.writelines((HEAD.pack(opcode, sum(map(len, parts))), *parts))
        return position

    def _put_twice(self, opcode: Op, body: bytes) -> None:
        self._put(opcode, body)
        self._summary[opcode].append(body)
