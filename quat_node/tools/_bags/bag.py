"""A recording of any kind, as streams of CDR messages."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from quat_node._errors import UserError
from quat_node._formats import wire
from quat_node._formats.tf_message import TfReader
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.samples import PoseSample
from quat_node.tools._bags.definitions import TF_MESSAGE, typestore
from quat_node.tools._bags.files import bag_files, open_file
from quat_node.tools._bags.metadata import Metadata
from quat_node.tools._bags.ros1_file import ROS1
from quat_node.tools._bags.storage import ZSTD_MAGIC, Channel, Record, Storage, zstd
from quat_node.tools._terminal import warn

_LISTED = 30
# A bag whose times are all alike must not pile up in memory.
_MAX_TIED = 1000
_Played = tuple[int, bytes, int]


class Topic(NamedTuple):
    name: str
    type_name: str
    messages: int


@contextmanager
def open_bag(path: Path) -> Iterator["Bag"]:
    with TemporaryDirectory(prefix="quat_node_bag_") as scratch:
        files, metadata = bag_files(path)
        opened = {file: open_file(file, Path(scratch)) for file in files}
        storages = {file: storage for file, storage in opened.items() if storage is not None}
        if not storages:
            fault = "is not a bag" if any(file.stat().st_size for file in files) else "is empty"
            raise UserError(f"{path} {fault}; give a ROS 2 bag folder, a .mcap, a .db3 or a .bag")
        bag = Bag(path, storages, metadata)
        for file in opened.keys() - storages.keys():
            warn(f"{file} is empty or no bag file, so it is left out")
        yield bag


class Bag:
    """`topics` has those with messages. `channels` has each file's own description of them all."""

    def __init__(self, path: Path, storages: dict[Path, Storage], metadata: Metadata) -> None:
        self._path = path
        self._storages = storages
        self._warned: set[Path] = set()
        self.origin = metadata.origin
        self.compressed = metadata.compressed or any(each.compressed for each in storages.values())
        self.channels: list[Channel] = []
        counts: Counter[tuple[str, str]] = Counter()
        for storage in storages.values():
            for number, channel in storage.channels.items():
                metadata.complete(channel)
                self.channels.append(channel)
                counts[channel.name, channel.type_name] += storage.counts[number]
        self.topics = [Topic(*key, count) for key, count in sorted(counts.items()) if count]
        if not self.topics:
            damage = next((each.damage for each in storages.values() if each.damage), "")
            fault = f"has no readable message ({damage})" if damage else "is empty"
            raise UserError(f"{path} {fault}; record it again")
        for file, storage in storages.items():
            self._tell_of(file, storage.damage)

    def of_type(self, *forms: wire.Format) -> list[Topic]:
        names = {form.type_name for form in forms}
        return [topic for topic in self.topics if topic.type_name in names]

    def choose(self, form: wire.Format, name: str | None, flag: str) -> Topic:
        """Return the named topic of that type, or the only one."""
        return self.choose_among(self.of_type(form), form.short_name, name, flag)

    def choose_among(self, topics: list[Topic], kind: str, name: str | None, flag: str) -> Topic:
        chosen = [each for each in topics if name is None or each.name == "/" + name.strip("/")]
        if len(chosen) == 1:
            return chosen[0]
        if not topics:
            raise UserError(f"{self._path} has no {kind} topic; it has {_listing(self.topics)}")
        fault = f"several {kind} topics" if name is None else f"no {kind} topic {name}"
        raise UserError(f"{self._path} has {fault}; choose with {flag}: {_listing(topics)}")

    def records(self, channels: Collection[Channel]) -> Iterator[Record]:
        """Give messages as they are stored: file after file, each in time order."""
        return chain.from_iterable(self._runs(channels))

    def _runs(self, channels: Collection[Channel]) -> Iterator[Iterable[Record]]:
        for file, storage in self._storages.items():
            if wanted := {n: each for n, each in storage.channels.items() if each in channels}:
                yield storage.read(wanted)
                self._tell_of(file, storage.damage)

    def extras(self) -> Iterator[tuple[int, bytes]]:
        for file, storage in self._storages.items():
            yield from storage.extras()
            self._tell_of(file, storage.damage)

    def play(self, topics: Sequence[Topic | None]) -> Iterator[_Played]:
        """Give the time, the message as CDR, and its topic's place in `topics`, in one pass.

        On a tie the first topic comes last, so that its reader has all else of that moment.
        """
        places = {topic[:2]: place for place, topic in enumerate(topics) if topic}
        place_of = {
            channel: places[key]
            for channel in self.channels
            if (key := (channel.name, channel.type_name)) in places
        }
        messages = (
            (time, data, place_of[channel])
            if channel.encoding != ROS1 and data[:4] != ZSTD_MAGIC
            else (time, _as_cdr(channel, data), place_of[channel])
            for time, channel, data, _, _ in self.records(place_of)
        )
        return _first_last(messages) if len(places) > 1 else messages

    def read(self, topic: Topic) -> Iterator[tuple[int, bytes]]:
        return ((time, data) for time, data, _ in self.play([topic]))

    def read_with_field(self, imu: Topic, field: Topic | None) -> Iterator[tuple[int, bytes, bool]]:
        """Give the time, the message, and whether it is the IMU's."""
        return ((time, data, not place) for time, data, place in self.play([imu, field]))

    def static_links(self) -> Iterator[PoseSample]:
        for topic in self.transform_topics("/tf_static"):
            for _, data in self.read(topic):
                try:
                    yield from TfReader(topic.name).read(data)
                except Rejected:
                    warn(f"a message of {topic.name} is malformed, and is left out")

    def transform_topics(self, name: str) -> list[Topic]:
        """Return /tf or /tf_static, or else the namespaced ones that some robots use instead."""
        found = [t for t in self.topics if t.type_name == TF_MESSAGE and t.name.endswith(name)]
        return [topic for topic in found if topic.name == name] or found

    def _tell_of(self, file: Path, damage: str) -> None:
        if damage and file not in self._warned:
            self._warned.add(file)
            warn(f"{file} is cut off or damaged ({damage}); using what can be read")


def _first_last(messages: Iterator[_Played]) -> Iterator[_Played]:
    tied: list[_Played] = []
    for message in messages:
        if tied and (message[0] != tied[0][0] or len(tied) == _MAX_TIED):
            yield from tied
            tied.clear()
        if message[2]:
            yield message
        else:
            tied.append(message)
    yield from tied


def _as_cdr(channel: Channel, data: bytes) -> bytes:
    try:
        if channel.encoding == ROS1:
            return bytes(typestore().ros1_to_cdr(data, channel.type_name))
        return bytes(zstd.decompress(data))
    # It is passed on as a message that its reader counts as malformed.
    except Exception:
        return b""


def _listing(topics: list[Topic]) -> str:
    shown = [f"{each.name} ({each.type_name}, {each.messages})" for each in topics[:_LISTED]]
    return ", ".join(shown) + (f" and {len(topics) - _LISTED} more" if topics[_LISTED:] else "")
