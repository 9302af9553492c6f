"""Rows of a cut-off .db3, read page by page.

SQLite reaches a row only through its tree, whose upper pages are often the last ones written.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

_TABLE_LEAF = 0x0D
# Bytes of an integer, by its type number; types 8 and 9 are the constants 0 and 1.
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}


def message_rows(path: Path) -> Iterator[tuple[int, int, int, bytes]]:
    """Give the id, topic id, time and data of each row that has the shape of a message."""
    with path.open("rb") as stream:
        size = int.from_bytes(stream.read(18)[16:], "big")
        size = 65536 if size == 1 else size
        for start in range(size, path.stat().st_size - size + 1, size):
            stream.seek(start)
            page = stream.read(size)
            if page[0] != _TABLE_LEAF:
                continue
            (cells,) = struct.unpack_from(">H", page, 3)
            for offset in struct.unpack_from(f">{cells}H", page, 8):
                length, offset = _varint(page, offset)
                row, offset = _varint(page, offset)
                record = _payload(stream, page, offset, length)
                if len(record) == length and (columns := _message(record)):
                    yield row, *columns


def _varint(data: bytes, offset: int) -> tuple[int, int]:
    value = 0
    while data[offset] & 0x80:
        value, offset = (value | data[offset] & 0x7F) << 7, offset + 1
    return value | data[offset], offset + 1


def _payload(stream: BinaryIO, page: bytes, offset: int, length: int) -> bytes:
    """Join a row's part in this page and its overflow pages, by the file format's rule."""
    size = len(page)
    if length <= size - 35:
        return page[offset : offset + length]
    least = (size - 12) * 32 // 255 - 23
    local = least + (length - least) % (size - 4)
    local = local if local <= size - 35 else least
    parts, link = [page[offset : offset + local]], page[offset + local : offset + local + 4]
    for _ in range(local, length, size - 4):
        if not any(link):
            break
        stream.seek((int.from_bytes(link, "big") - 1) * size)
        link = stream.read(4)
        parts.append(stream.read(size - 4))
    return b"".join(parts)[:length]


def _message(record: bytes) -> tuple[int, int, bytes] | None:
    end, offset = _varint(record, 0)
    kinds = []
    while offset < end:
        kind, offset = _varint(record, offset)
        kinds.append(kind)
    # An empty id (the row's own serves), two integers and a blob.
    if len(kinds) != 4 or kinds[0] or kinds[3] % 2 or not {*kinds[1:3]} <= _INTEGER_SIZES.keys():
        return None
    numbers = []
    for kind in kinds[1:3]:
        start, offset = offset, offset + _INTEGER_SIZES[kind]
        numbers.append(int.from_bytes(record[start:offset], "big", signed=True) + (kind == 9))
    return numbers[0], numbers[1], record[offset:]
