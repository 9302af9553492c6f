"""ROS 2 files that rosbags refuses: cut off by a crash, or written without an index."""

import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import BinaryIO

from quat_node.tools._bags.scan import Record, ScannedFile, open_chunk, read_exactly, read_up_to
from quat_node.tools._bags.sqlite_pages import message_rows
from quat_node.tools._bags.storage import Damaged, Topic

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6


class SalvagedMcap(ScannedFile):
    def _records(self, wanted: Topic | None) -> Iterator[Record]:
        schemas: dict[int, str] = {}
        channels: dict[int, tuple[str, str]] = {}
        with self._path.open("rb") as stream:
            stream.seek(8)
            for opcode, body in _mcap_records(stream):
                if opcode == _FOOTER:
                    return
                if opcode == _SCHEMA:
                    schemas[struct.unpack_from("<H", body)[0]] = _text(body, 2)
                elif opcode == _CHANNEL:
                    channel, schema = struct.unpack_from("<HH", body)
                    channels[channel] = (_text(body, 4), schemas.get(schema, ""))
                    yield channels[channel], 0, None
                elif opcode == _MESSAGE:
                    channel, time = struct.unpack_from("<H4xQ", body)
                    yield channels[channel], time, body[22:]
        raise Damaged("it has no footer")


def _mcap_records(stream: BinaryIO) -> Iterator[tuple[int, bytes]]:
    while opcode := stream.read(1):
        size = int.from_bytes(read_exactly(stream, 8), "little")
        if opcode[0] == _CHUNK:
            body = read_up_to(stream, size)
            compression = _text(body, 28)
            yield from _mcap_records(open_chunk(body[40 + len(compression) :], compression))
        else:
            yield opcode[0], read_exactly(stream, size)


def _text(body: bytes, offset: int) -> str:
    (length,) = struct.unpack_from("<I", body, offset)
    return body[offset + 4 : offset + 4 + length].decode(errors="replace")


class SalvagedSqlite(ScannedFile):
    """Give it a copy if a journal lies beside the file: replaying one writes to the database."""

    def _records(self, wanted: Topic | None) -> Iterator[Record]:
        mode = "" if journals(self._path) else "?immutable=1"
        with closing(sqlite3.connect(self._path.resolve().as_uri() + mode, uri=True)) as database:
            # Lets SQLite open a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema=ON")
            rows = database.execute("SELECT id, name, type FROM topics")
            topics = {number: (name, type_name) for number, name, type_name in rows}
            yield from ((key, 0, None) for key in topics.values())
            last = 0
            try:
                query = "SELECT id, topic_id, timestamp, data FROM messages ORDER BY id"
                for row, number, time, data in database.execute(query):
                    last = row
                    yield topics[number], time, bytes(data)
            except sqlite3.DatabaseError:
                for row, number, time, data in message_rows(self._path):
                    if row > last and number in topics:
                        yield topics[number], time, data
                raise


def journals(path: Path) -> list[Path]:
    beside = (path.with_name(path.name + ending) for ending in ("-wal", "-journal"))
    return [journal for journal in beside if journal.is_file() and journal.stat().st_size]
