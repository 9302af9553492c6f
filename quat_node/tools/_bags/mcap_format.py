"""The parts of the MCAP format that its reader and its writer share."""

from enum import IntEnum
from struct import Struct, pack

MAGIC = b"\x89MCAP0\r\n"
# Every record starts with its opcode and the length of its body.
HEAD = Struct("<BQ")
# With a message's channel, sequence number, time of recording and time of sending.
MESSAGE_HEAD = Struct("<BQHIQQ")


class Op(IntEnum):
    HEADER = 1
    FOOTER = 2
    SCHEMA = 3
    CHANNEL = 4
    MESSAGE = 5
    CHUNK = 6
    MESSAGE_INDEX = 7
    CHUNK_INDEX = 8
    ATTACHMENT = 9
    ATTACHMENT_INDEX = 10
    STATISTICS = 11
    METADATA = 12
    METADATA_INDEX = 13
    SUMMARY_OFFSET = 14
    DATA_END = 15


class Fields:
    """Takes the fields of a record's body in turn."""

    def __init__(self, body: bytes) -> None:
        self._body = body
        self.offset = 0

    def numbers(self, layout: str) -> tuple[int, ...]:
        form = Struct("<" + layout)
        self.offset += form.size
        return form.unpack_from(self._body, self.offset - form.size)

    def blob(self) -> bytes:
        (size,) = self.numbers("I")
        self.offset += size
        return self._body[self.offset - size : self.offset]

    def text(self) -> str:
        return self.blob().decode(errors="replace")

    def texts(self) -> dict[str, str]:
        pairs, found = Fields(self.blob()), {}
        while pairs.offset < len(pairs._body):
            key = pairs.text()
            found[key] = pairs.text()
        return found


def blob(data: bytes) -> bytes:
    return pack("<I", len(data)) + data


def text(*words: str) -> bytes:
    return b"".join(blob(each.encode(errors="replace")) for each in words)


def texts(pairs: dict[str, str]) -> bytes:
    return blob(b"".join(text(*pair) for pair in pairs.items()))
