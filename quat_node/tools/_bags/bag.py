"""A recording of any kind, as streams of CDR messages."""

import heapq
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rosbags.typesys import Stores, get_typestore

from quat_node._errors import UserError
from quat_node._formats import wire
from quat_node.core._stream.samples import PoseSample
from quat_node.tools._bags.files import bag_files, open_file
from quat_node.tools._bags.ros1 import Ros1File
from quat_node.tools._bags.storage import ZSTD_MAGIC, Message, Storage, Topic, zstd
from quat_node.tools._terminal import warn

TF_MESSAGE = "tf2_msgs/msg/TFMessage"
_LISTED = 30


@cache
def typestore() -> Any:
    return get_typestore(Stores.ROS2_JAZZY)


@contextmanager
def open_bag(path: Path) -> Iterator["Bag"]:
    with TemporaryDirectory(prefix="quat_node_bag_") as scratch:
        files = bag_files(path)
        opened = {file: open_file(file, Path(scratch)) for file in files}
        storages = {file: storage for file, storage in opened.items() if storage is not None}
        if not storages:
            fault = "is not a bag" if any(file.stat().st_size for file in files) else "is empty"
            raise UserError(f"{path} {fault}; give a ROS 2 bag folder, a .mcap, a .db3 or a .bag")
        bag = Bag(path, storages)
        for file in opened.keys() - storages.keys():
            warn(f"{file} is empty or no bag file, so it is left out")
        yield bag


class Bag:
    def __init__(self, path: Path, storages: dict[Path, Storage]) -> None:
        self._path = path
        self._storages = storages
        self._warned: set[Path] = set()
        counts: Counter[tuple[str, str]] = Counter()
        for storage in storages.values():
            for topic in storage.topics:
                counts[_absolute(topic.name), topic.type_name] += topic.messages
        self.topics = [Topic(*key, count) for key, count in sorted(counts.items()) if count]
        if not self.topics:
            damage = next((each.damage for each in storages.values() if each.damage), "")
            fault = f"has no readable message ({damage})" if damage else "is empty"
            raise UserError(f"{path} {fault}; record it again")
        for file, storage in storages.items():
            self._tell_of(file, storage.damage)

    def of_type(self, form: wire.Format) -> list[Topic]:
        return [topic for topic in self.topics if topic.type_name == form.type_name]

    def choose(self, form: wire.Format, name: str | None, flag: str) -> Topic:
        """Return the named topic of that type, or the only one."""
        candidates, kind = self.of_type(form), form.short_name
        chosen = [each for each in candidates if name is None or each.name == _absolute(name)]
        if len(chosen) == 1:
            return chosen[0]
        if not candidates:
            raise UserError(f"{self._path} has no {kind} topic; it has {_listing(self.topics)}")
        fault = f"several {kind} topics" if name is None else f"no {kind} topic {name}"
        raise UserError(f"{self._path} has {fault}; choose with {flag}: {_listing(candidates)}")

    def read(self, topic: Topic) -> Iterator[Message]:
        for file, storage in self._storages.items():
            parts = {
                each[:2]: each for each in storage.topics if _absolute(each.name) == topic.name
            }
            streams = [
                storage.read(part) for key, part in parts.items() if key[1] == topic.type_name
            ]
            convert = _from_ros1 if isinstance(storage, Ros1File) else _from_ros2
            try:
                for time, data in _in_time_order(streams):
                    yield time, convert(data, topic.type_name)
            # A file can open well and still be broken inside, in any decoder's own way.
            except Exception as error:
                self._tell_of(file, str(error) or type(error).__name__)
            self._tell_of(file, storage.damage)

    def read_with_field(self, imu: Topic, field: Topic | None) -> Iterator[tuple[int, bytes, bool]]:
        """Give the time, the message, and whether it is the IMU's."""
        streams: list[Iterator[Any]] = [((time, data, True) for time, data in self.read(imu))]
        if field is not None:
            # First on a tie, so that fusion has it for the IMU sample of the same moment.
            streams.insert(0, ((time, data, False) for time, data in self.read(field)))
        return _in_time_order(streams)

    def static_links(self) -> Iterator[PoseSample]:
        for topic in self.static_topics():
            for _, data in self.read(topic):
                try:
                    message = typestore().deserialize_cdr(data, TF_MESSAGE)
                except Exception:
                    warn(f"a message of {topic.name} is malformed, and is left out")
                    continue
                yield from wire.static_links(message)

    def static_topics(self) -> list[Topic]:
        """Return /tf_static, or else the namespaced ones that some robots use in its place."""
        found = [
            t for t in self.topics if t.type_name == TF_MESSAGE and t.name.endswith("/tf_static")
        ]
        return [topic for topic in found if topic.name == "/tf_static"] or found

    def _tell_of(self, file: Path, damage: str) -> None:
        if damage and file not in self._warned:
            self._warned.add(file)
            warn(f"{file} is cut off or damaged ({damage}); using what can be read")


def _in_time_order(streams: list[Iterator[Any]]) -> Iterator[Any]:
    """Merge streams of tuples that start with a time; ties go to the earlier stream."""
    return streams[0] if len(streams) == 1 else iter(heapq.merge(*streams, key=itemgetter(0)))


# A message that will not convert is passed on as one that its reader counts as malformed.
def _from_ros1(data: bytes, type_name: str) -> bytes:
    try:
        return bytes(typestore().ros1_to_cdr(data, type_name))
    except Exception:
        return b""


def _from_ros2(data: bytes, _: str) -> bytes:
    try:
        return bytes(zstd.decompress(data)) if data[:4] == ZSTD_MAGIC else data
    except zstd.ZstdError:
        return b""


def _absolute(name: str) -> str:
    return "/" + name.strip("/")


def _listing(topics: list[Topic]) -> str:
    shown = [f"{each.name} ({each.type_name}, {each.messages})" for each in topics[:_LISTED]]
    return ", ".join(shown) + (f" and {len(topics) - _LISTED} more" if topics[_LISTED:] else "")
