"""Shared by the readers that walk a file from its start, as far as it goes."""

import bz2
import io
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from lz4.frame import LZ4FrameDecompressor

from quat_node.tools._bags.storage import Damaged, Message, Topic, zstd

# Topic and type, time, data. A topic that is only announced comes with no data.
Record = tuple[tuple[str, str], int, bytes | None]

_MAX_RECORD = 1 << 30
_DECOMPRESSORS: dict[str, Any] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}


class ScannedFile:
    """A subclass gives `_records`; counting the topics then takes one pass."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.damage = ""
        self.topics = self._list_topics()

    def read(self, topic: Topic) -> Iterator[Message]:
        for key, time, data in self._readable_records(topic):
            if data is not None and key == topic[:2]:
                yield time, data

    def _records(self, wanted: Topic | None) -> Iterator[Record]:
        """Give at least the records of `wanted`, or all of them; raise where the file breaks."""
        raise NotImplementedError

    def _list_topics(self) -> list[Topic]:
        counts: Counter[tuple[str, str]] = Counter()
        for key, _, data in self._readable_records(None):
            counts[key] += data is not None
        return [Topic(*key, count) for key, count in counts.items()]

    def _readable_records(self, wanted: Topic | None) -> Iterator[Record]:
        try:
            yield from self._records(wanted)
        # Each decompressor and parser fails in its own way, and all mean the same here.
        except Exception as error:
            self.damage = str(error) or type(error).__name__


def read_exactly(stream: BinaryIO, size: int) -> bytes:
    data = read_up_to(stream, size)
    if len(data) < size:
        raise Damaged("it ends in the middle of a record")
    return data


def read_up_to(stream: BinaryIO, size: int) -> bytes:
    if size > _MAX_RECORD:
        raise Damaged(f"a record claims {size} bytes")
    return stream.read(size)


def open_chunk(data: bytes, compression: str) -> io.BytesIO:
    """Decompress a chunk, or as much of one as there is."""
    if compression in ("", "none"):
        return io.BytesIO(data)
    if compression not in _DECOMPRESSORS:
        raise Damaged(f"it uses the unknown compression {compression!r}")
    return io.BytesIO(_DECOMPRESSORS[compression]().decompress(data))
