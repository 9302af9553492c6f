"""ROS 1 bags, record by record.

rosbags' reader holds an index entry for every message, and refuses a bag that was never closed.
"""

import struct
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from rosbags.rosbag1.reader import Header, RecordType

from quat_node.tools._bags.blocks import Block, BlockFile, read_exactly, read_up_to
from quat_node.tools._bags.storage import Channel, Damaged, Record

MAGIC = b"#ROSBAG V2.0\n"
# Not "ros1", which is how an MCAP file marks messages that are copied as they are.
ROS1, LATCHING = "rosbag1", "latching"
# The first tf's message, which differs only in its name.
_RENAMED = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}


class Ros1File(BlockFile):
    def __init__(self, path: Path) -> None:
        super().__init__(path, len(MAGIC))

    def _read_index(self, stream: BinaryIO) -> list[Block]:
        start, chunks = Header.read(stream), []
        if not start.get_uint64("index_pos"):
            raise Damaged
        stream.seek(start.get_uint64("index_pos"))
        for _ in range(start.get_uint32("conn_count") + start.get_uint32("chunk_count")):
            header, data = Header.read(stream), read_exactly(stream, _size(stream))
            if header.get_uint8("op") == RecordType.CONNECTION:
                self._connect(header, data)
                continue
            held = dict(struct.iter_unpack("<II", data))
            self.counts.update(held)
            chunks.append((header.get_time("start_time"), header.get_uint64("chunk_pos"), (*held,)))
        blocks = []
        for time, position, numbers in chunks:
            stream.seek(position)
            self.compressed |= Header.read(stream).get_string("compression") != "none"
            blocks.append(Block(time, position, _size(stream) + stream.tell() - position, numbers))
        return blocks

    def _next_record(self, stream: BinaryIO) -> bytes:
        position = stream.tell()
        if position >= (end := self._path.stat().st_size):
            return b""
        header, size = Header.read(stream), _size(stream)
        if size or header.get_uint8("op") != RecordType.CHUNK:
            end = stream.tell() + size
        stream.seek(position)
        return read_up_to(stream, end - position)

    def _after_scan(self) -> None:
        self._note(Damaged("it has no index"))

    def _parse(self, data: bytes, wanted: dict[int, Channel], found: list[Record]) -> None:
        stream = BytesIO(data)
        while stream.tell() < len(data):
            header, size = Header.read(stream), _size(stream)
            kind = header.get_uint8("op")
            if kind == RecordType.CHUNK:
                # The chunk that was open at a crash has no size yet, and runs to the end.
                chunk = self._open_chunk(stream.read(size or -1), header.get_string("compression"))
                self._parse(chunk, wanted, found)
                continue
            body = read_exactly(stream, size)
            if kind == RecordType.CONNECTION:
                self._connect(header, body)
            elif kind == RecordType.MSGDATA and (channel := wanted.get(header.get_uint32("conn"))):
                time = header.get_time("time")
                found.append((time, channel, body, time, 0))

    def _connect(self, header: Header, data: bytes) -> None:
        details = Header.read(BytesIO(struct.pack("<I", len(data)) + data))
        type_name = details.get_string("type").replace("/", "/msg/")
        channel = Channel(
            header.get_string("topic"),
            _RENAMED.get(type_name, type_name),
            ROS1,
            "ros1msg",
            details.get("message_definition", b""),
            {LATCHING: "1"} if details.get(LATCHING) == b"1" else {},
        )
        self.channels.setdefault(header.get_uint32("conn"), channel)


def _size(stream: BinaryIO) -> int:
    return int.from_bytes(read_exactly(stream, 4), "little")
