"""Intact ROS 2 files, through rosbags."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from quat_node.tools._bags.storage import Damaged, Message, Topic


class IntactFile:
    damage = ""

    def __init__(self, path: Path, reader_type: type[McapReader] | type[Sqlite3Reader]) -> None:
        self._path = path
        self._reader_type = reader_type
        with closing(self._open()) as reader:
            self.topics = [Topic(c.topic, c.msgtype, c.msgcount) for c in reader.connections]
            # Without a message index, rosbags finds nothing or insists on time order.
            if isinstance(reader, McapReader) and not any(c.channel_count for c in reader.chunks):
                raise Damaged("it has no message index")

    def read(self, topic: Topic) -> Iterator[Message]:
        with closing(self._open()) as reader:
            wanted = [c for c in reader.connections if (c.topic, c.msgtype) == topic[:2]]
            for _, time, data in reader.messages(wanted):
                yield time, data

    def _open(self) -> McapReader | Sqlite3Reader:
        reader = self._reader_type(self._path)
        reader.open()
        return reader
