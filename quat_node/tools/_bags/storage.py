"""What every kind of bag file offers."""

import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["HASH", "QOS", "ZSTD_MAGIC", "Channel", "Damaged", "Record", "Storage", "zstd"]

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
# The keys under which rosbag2 describes a channel.
QOS, HASH = "offered_qos_profiles", "topic_type_hash"


class Damaged(Exception):
    """The file cannot be read past this point."""


@dataclass(eq=False)
class Channel:
    """A topic as one file describes it. Compared by identity, which makes it a quick key."""

    topic: str
    type_name: str
    encoding: str = "cdr"
    definition_encoding: str = ""
    definition: bytes = b""
    details: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return "/" + self.topic.strip("/")


# Time of recording in nanoseconds, channel, serialized message, time of sending, sequence number.
Record = tuple[int, Channel, bytes, int, int]


class Storage:
    """One file. `channels` goes by the file's own numbers, and so does `counts`."""

    def __init__(self) -> None:
        self.channels: dict[int, Channel] = {}
        self.counts: Counter[int] = Counter()
        self.damage = ""
        self.compressed = False

    def read(self, wanted: dict[int, Channel]) -> Iterator[Record]:
        """Give what can be read of those channels, in time order; note the rest in `damage`."""
        raise NotImplementedError

    def extras(self) -> Iterator[tuple[int, bytes]]:
        """Give what the file holds besides topics, as the opcodes and bodies of MCAP records."""
        return iter(())

    def _note(self, error: Exception) -> None:
        self.damage = self.damage or str(error) or type(error).__name__
