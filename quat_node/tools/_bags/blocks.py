"""Shared by MCAP and ROS 1 files: runs of records, found by the index or else by a scan."""

import bz2
from bisect import bisect_right
from collections.abc import Iterator
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from lz4.frame import LZ4FrameDecompressor

from quat_node.tools._bags.storage import Channel, Damaged, Record, Storage, zstd

CUT = "it ends in the middle of a record"
_MAX_RECORD = 1 << 30
_SCAN_BYTES = 1 << 20
# Blocks that overlap in time wait in memory to be sorted, but only up to this many bytes.
_MAX_WAITING = 256 << 20
_DECOMPRESSORS: dict[str, Any] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}
_time = itemgetter(0)


class Block(NamedTuple):
    """Whole records, such as one chunk. `start` is the time of its earliest message."""

    start: int
    position: int
    size: int
    channels: tuple[int, ...]


class BlockFile(Storage):
    # Decompressors and parsers each fail in their own way, so any error counts as damage here.

    def __init__(self, path: Path, first_record: int) -> None:
        super().__init__()
        self._path = path
        with path.open("rb") as stream:
            try:
                stream.seek(first_record)
                self._blocks = self._read_index(stream)
            except Exception:
                self.counts.clear()
                stream.seek(first_record)
                self._blocks = list(self._scan(stream))
                self._after_scan()
        self._blocks.sort()

    def read(self, wanted: dict[int, Channel]) -> Iterator[Record]:
        return chain.from_iterable(self._sorted_runs(wanted))

    def _sorted_runs(self, wanted: dict[int, Channel]) -> Iterator[list[Record]]:
        waiting: list[Record] = []
        with self._path.open("rb") as stream:
            for block in self._blocks:
                if wanted.keys().isdisjoint(block.channels):
                    continue
                due = bisect_right(waiting, block.start, key=_time)
                if sum(len(record[2]) for record in waiting[due:]) > _MAX_WAITING:
                    due = (due + len(waiting) + 1) // 2
                yield waiting[:due]
                del waiting[:due]
                try:
                    stream.seek(block.position)
                    self._parse(read_up_to(stream, block.size), wanted, waiting)
                except Exception as error:
                    self._note(error)
                waiting.sort(key=_time)
        yield waiting

    def _read_index(self, stream: BinaryIO) -> list[Block]:
        """Fill in `channels` and `counts`; raise if the file has no whole index."""
        raise NotImplementedError

    def _next_record(self, stream: BinaryIO) -> bytes:
        """Return the next outermost record, or as much of it as there is."""
        raise NotImplementedError

    def _parse(self, data: bytes, wanted: dict[int, Channel], found: list[Record]) -> None:
        """Add the wanted messages to `found`, and new channels to `channels`; raise at a break."""
        raise NotImplementedError

    def _after_scan(self) -> None:
        """Note whether the lack of an index means damage."""
        raise NotImplementedError

    def _scan(self, stream: BinaryIO) -> Iterator[Block]:
        more = True
        while more:
            position, data = stream.tell(), bytearray()
            found: list[Record] = []
            try:
                while len(data) < _SCAN_BYTES and (record := self._next_record(stream)):
                    data += record
            except Exception as error:
                self._note(error)
            more = len(data) >= _SCAN_BYTES
            try:
                self._parse(bytes(data), self.channels, found)
            except Exception as error:
                self._note(error)
            if found:
                numbers = {channel: number for number, channel in self.channels.items()}
                held = [numbers[record[1]] for record in found]
                self.counts.update(held)
                yield Block(min(map(_time, found)), position, len(data), tuple(set(held)))

    def _open_chunk(self, data: bytes, compression: str) -> bytes:
        """Decompress a chunk, or as much of one as there is."""
        if compression in ("", "none"):
            return data
        if compression not in _DECOMPRESSORS:
            raise Damaged(f"it uses the unknown compression {compression!r}")
        self.compressed = True
        parts = []
        while data:
            frame = _DECOMPRESSORS[compression]()
            parts.append(frame.decompress(data))
            data = frame.unused_data
        return b"".join(parts)


def read_exactly(stream: BinaryIO, size: int) -> bytes:
    data = read_up_to(stream, size)
    if len(data) < size:
        raise Damaged(CUT)
    return data


def read_up_to(stream: BinaryIO, size: int) -> bytes:
    if size > _MAX_RECORD:
        raise Damaged(f"a record claims {size} bytes")
    return stream.read(size)
