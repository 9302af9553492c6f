"""rosbag2's .db3 files, of every version, whole or cut off by a crash.

rosbags' reader refuses a cut file, and rewrites the QoS that a copy must keep as it is.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from quat_node.tools._bags.sqlite_pages import message_rows
from quat_node.tools._bags.storage import HASH, QOS, Channel, Damaged, Record, Storage

MAGIC = b"SQLite format 3"
# The topic's number, the time of recording, the message.
_Row = tuple[int, int, bytes]


class SqliteFile(Storage):
    """Give it a copy if a journal lies beside the file: replaying one writes to the database."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self._intact = True
        try:
            with closing(self._connect()) as database:
                self._list_channels(database)
                query = "SELECT topic_id, count(*) FROM messages GROUP BY topic_id"
                self.counts.update(dict(database.execute(query)))
        # Broken pages fail in many ways, also while Python decodes SQLite's own message.
        except Exception as error:
            self._note(error)
            self._intact = False
            self.counts.update(number for number, _, _ in self._rows(""))

    def read(self, wanted: dict[int, Channel]) -> Iterator[Record]:
        for number, time, data in self._rows(f"WHERE topic_id IN ({','.join(map(str, wanted))})"):
            if not (isinstance(time, int) and time >= 0 and isinstance(data, bytes)):
                self._note(Damaged("a message has no data, or a time before 1970"))
            elif number in wanted:
                yield time, wanted[number], data, time, 0

    def _connect(self) -> sqlite3.Connection:
        mode = "" if journals(self._path) else "?immutable=1"
        database = sqlite3.connect(self._path.resolve().as_uri() + mode, uri=True)
        database.text_factory = bytes
        if not self._intact:
            # Lets SQLite open a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema=ON")
        return database

    def _rows(self, where: str) -> Iterator[_Row]:
        try:
            with closing(self._connect()) as database:
                if self._intact:
                    query = f"SELECT topic_id, timestamp, data FROM messages {where}"
                    yield from database.execute(f"{query} ORDER BY timestamp, id")
                else:
                    self._list_channels(database)
                    yield from self._salvage(database)
        except Exception as error:
            self._note(error)

    def _salvage(self, database: sqlite3.Connection) -> Iterator[_Row]:
        """Give the rows as they were written, since the index by time cannot be trusted."""
        last = 0
        try:
            query = "SELECT id, topic_id, timestamp, data FROM messages ORDER BY id"
            for row, number, time, data in database.execute(query):
                # SQLite fills a cut page with zeros, so its other rows may be half gone too.
                if data is None:
                    raise sqlite3.DatabaseError
                last = row
                yield number, time, data
        except sqlite3.DatabaseError:
            yield from (each[1:] for each in message_rows(self._path) if each[0] > last)

    def _list_channels(self, database: sqlite3.Connection) -> None:
        try:
            types = {row["topic_type"]: row for row in _table(database, "message_definitions")}
        # Before Iron there is no such table.
        except (sqlite3.Error, KeyError):
            types = {}
        for row in _table(database, "topics"):
            known = types.get(row["type"], {})
            channel = Channel(
                row["name"],
                row["type"],
                row["serialization_format"],
                known.get("encoding", ""),
                known.get("encoded_message_definition", "").encode(),
                {QOS: row.get(QOS, ""), HASH: row.get("type_description_hash", "")},
            )
            self.channels.setdefault(int(row["id"]), channel)


def _table(database: sqlite3.Connection, name: str) -> list[dict[str, str]]:
    rows = database.execute(f"SELECT * FROM {name}")
    columns = [column[0] for column in rows.description]
    return [dict(zip(columns, map(_text, row), strict=True)) for row in rows]


def _text(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)


def journals(path: Path) -> list[Path]:
    beside = (path.with_name(path.name + ending) for ending in ("-wal", "-journal"))
    return [journal for journal in beside if journal.is_file() and journal.stat().st_size]
