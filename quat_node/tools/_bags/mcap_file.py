"""MCAP files: whole, cut off by a crash, or written without an index.

rosbags' reader refuses a cut file and a definition that it does not know, and drops the time of
sending that a copy needs.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from quat_node.tools._bags.blocks import CUT, Block, BlockFile, read_exactly, read_up_to
from quat_node.tools._bags.mcap_format import HEAD, MAGIC, MESSAGE_HEAD, Fields, Op
from quat_node.tools._bags.storage import Channel, Damaged, Record

_FOOTER = struct.Struct("<BQQ12x8s")


class McapFile(BlockFile):
    def __init__(self, path: Path) -> None:
        self._schemas: dict[int, tuple[str, str, bytes]] = {}
        self._extras: list[int] = []
        self._closed = False
        super().__init__(path, len(MAGIC))

    def extras(self) -> Iterator[tuple[int, bytes]]:
        with self._path.open("rb") as stream:
            for position in sorted(set(self._extras)):
                try:
                    stream.seek(position)
                    opcode, size = HEAD.unpack(read_exactly(stream, HEAD.size))
                    body = read_exactly(stream, size)
                    # rosbag2's own record describes this file, and would be untrue of any other.
                    if opcode == Op.ATTACHMENT or Fields(body).text() != "rosbag2":
                        yield opcode, body
                except (Damaged, struct.error) as error:
                    self._note(error)

    def _read_index(self, stream: BinaryIO) -> list[Block]:
        end = stream.seek(-_FOOTER.size, os.SEEK_END)
        opcode, _, summary, magic = _FOOTER.unpack(stream.read())
        if (opcode, magic) != (Op.FOOTER, MAGIC) or not summary:
            raise Damaged
        stream.seek(summary)
        blocks, total = [], None
        while stream.tell() < end:
            opcode, size = HEAD.unpack(stream.read(HEAD.size))
            fields = Fields(read_exactly(stream, size))
            if opcode == Op.CHUNK_INDEX:
                start, _, position, size = fields.numbers("4Q")
                held = tuple(number for number, _ in struct.iter_unpack("<HQ", fields.blob()))
                blocks.append(Block(start, position, size, held))
                fields.numbers("Q")
                self.compressed |= bool(fields.text())
            elif opcode == Op.STATISTICS:
                (total,) = fields.numbers("Q34x")
                self.counts.update(dict(struct.iter_unpack("<HQ", fields.blob())))
            elif opcode in (Op.ATTACHMENT_INDEX, Op.METADATA_INDEX):
                self._extras += fields.numbers("Q")
            else:
                self._define(opcode, fields)
        # Each part of a summary is optional.
        if not blocks or total != self.counts.total() or self.counts.keys() - self.channels.keys():
            raise Damaged
        every = tuple(self.channels)
        return [block._replace(channels=block.channels or every) for block in blocks]

    def _next_record(self, stream: BinaryIO) -> bytes:
        position, head = stream.tell(), stream.read(HEAD.size)
        if len(head) < HEAD.size:
            return b""
        opcode, size = HEAD.unpack(head)
        # A power cut can leave zeros where the rest was to go.
        if opcode in (0, Op.FOOTER):
            self._closed = opcode == Op.FOOTER
            return b""
        if opcode in (Op.ATTACHMENT, Op.METADATA):
            self._extras.append(position)
        return head + read_up_to(stream, size)

    def _after_scan(self) -> None:
        if not self._closed:
            self._note(Damaged("it has no footer"))

    def _parse(self, data: bytes, wanted: dict[int, Channel], found: list[Record]) -> None:
        message, unpack, head = int(Op.MESSAGE), MESSAGE_HEAD.unpack_from, MESSAGE_HEAD.size
        offset, total, before_body = 0, len(data), HEAD.size
        while offset < total:
            if data[offset] == message and offset + head <= total:
                _, size, number, sequence, time, sent = unpack(data, offset)
                start, offset = offset + head, offset + before_body + size
                if not start <= offset <= total:
                    raise Damaged(CUT)
                if number in wanted:
                    found.append((time, wanted[number], data[start:offset], sent, sequence))
                continue
            if offset + before_body > total:
                raise Damaged(CUT)
            opcode, size = HEAD.unpack_from(data, offset)
            start, offset = offset + before_body, offset + before_body + size
            if opcode == Op.CHUNK:
                self._parse(self._unpack_chunk(data, start, offset), wanted, found)
            if offset > total:
                raise Damaged(CUT)
            if opcode in (Op.SCHEMA, Op.CHANNEL):
                self._define(opcode, Fields(data[start:offset]))

    def _unpack_chunk(self, data: bytes, start: int, end: int) -> bytes:
        size, checksum, length = struct.unpack_from("<16xQII", data, start)
        compression = data[start + 32 : start + 32 + length].decode(errors="replace")
        records = self._open_chunk(data[start + 40 + length : end], compression)
        whole = end <= len(data)
        if whole and (len(records) != size or (checksum and zlib.crc32(records) != checksum)):
            raise Damaged("a chunk fails its check")
        return records

    def _define(self, opcode: int, fields: Fields) -> None:
        if opcode == Op.SCHEMA:
            (number,) = fields.numbers("H")
            self._schemas.setdefault(number, (fields.text(), fields.text(), fields.blob()))
        elif opcode == Op.CHANNEL:
            number, schema = fields.numbers("HH")
            type_name, language, definition = self._schemas.get(schema, ("", "", b""))
            topic, encoding = fields.text(), fields.text()
            channel = Channel(topic, type_name, encoding, language, definition, fields.texts())
            self.channels.setdefault(number, channel)
