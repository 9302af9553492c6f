"""ROS 1 bags, record by record.

rosbags' reader holds an index entry for every message, and refuses a bag that was never closed.
"""

import os
import struct
from collections import Counter
from collections.abc import Iterator
from io import BytesIO
from typing import BinaryIO

from rosbags.rosbag1.reader import Header, ReaderError, RecordType

from quat_node.tools._bags.scan import Record, ScannedFile, open_chunk, read_exactly, read_up_to
from quat_node.tools._bags.storage import Damaged, Topic

MAGIC = b"#ROSBAG V2.0\n"


class Ros1File(ScannedFile):
    def _list_topics(self) -> list[Topic]:
        self._connections: dict[int, tuple[str, str]] = {}
        # The connections in each chunk, by its position; None without an index.
        self._chunks: dict[int, set[int]] | None = None
        try:
            return self._read_index()
        except (Damaged, ReaderError, KeyError, struct.error):
            topics = super()._list_topics()
            self.damage = self.damage or "it has no index"
            return topics

    def _read_index(self) -> list[Topic]:
        counts: Counter[tuple[str, str]] = Counter()
        chunks = {}
        with self._path.open("rb") as stream:
            stream.seek(len(MAGIC))
            start = Header.read(stream)
            if not start.get_uint64("index_pos"):
                raise Damaged
            stream.seek(start.get_uint64("index_pos"))
            for _ in range(start.get_uint32("conn_count") + start.get_uint32("chunk_count")):
                header, data = Header.read(stream), read_exactly(stream, _size(stream))
                if header.get_uint8("op") == RecordType.CONNECTION:
                    counts[self._connect(header, data)] += 0
                    continue
                held = dict(struct.iter_unpack("<II", data))
                chunks[header.get_uint64("chunk_pos")] = set(held)
                for connection, count in held.items():
                    counts[self._connections[connection]] += count
        self._chunks = chunks
        return [Topic(*key, count) for key, count in counts.items()]

    def _records(self, wanted: Topic | None) -> Iterator[Record]:
        with self._path.open("rb") as stream:
            if self._chunks is None or wanted is None:
                stream.seek(len(MAGIC))
                yield from self._walk(stream, self._path.stat().st_size)
                return
            numbers = {number for number, key in self._connections.items() if key == wanted[:2]}
            for position, held in self._chunks.items():
                if held & numbers:
                    stream.seek(position)
                    yield from self._walk(stream, position + 1)

    def _walk(self, stream: BinaryIO, end: int) -> Iterator[Record]:
        while stream.tell() < end:
            header, size = Header.read(stream), _size(stream)
            kind = header.get_uint8("op")
            if kind == RecordType.MSGDATA:
                key = self._connections[header.get_uint32("conn")]
                yield key, header.get_time("time"), read_exactly(stream, size)
            elif kind == RecordType.CONNECTION:
                yield self._connect(header, read_exactly(stream, size)), 0, None
            elif kind == RecordType.CHUNK:
                # The chunk that was open at a crash has no size yet, and runs to the end.
                data = read_up_to(stream, size or self._path.stat().st_size - stream.tell())
                chunk = open_chunk(data, header.get_string("compression"))
                yield from self._walk(chunk, len(chunk.getvalue()))
            else:
                stream.seek(size, os.SEEK_CUR)

    def _connect(self, header: Header, data: bytes) -> tuple[str, str]:
        details = Header.read(BytesIO(struct.pack("<I", len(data)) + data))
        key = (header.get_string("topic"), details.get_string("type").replace("/", "/msg/"))
        self._connections[header.get_uint32("conn")] = key
        return key


def _size(stream: BinaryIO) -> int:
    return int.from_bytes(read_exactly(stream, 4), "little")
