"""What every kind of bag file offers."""

import sys
from collections.abc import Iterator
from typing import NamedTuple, Protocol

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["ZSTD_MAGIC", "Damaged", "Message", "Storage", "Topic", "zstd"]

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

# (time of recording in nanoseconds, serialized message)
Message = tuple[int, bytes]


class Damaged(Exception):
    """The file cannot be read past this point."""


class Topic(NamedTuple):
    name: str
    type_name: str
    messages: int


class Storage(Protocol):
    topics: list[Topic]
    damage: str

    def read(self, topic: Topic) -> Iterator[Message]: ...
