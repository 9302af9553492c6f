"""Raw TFMessage bytes on their way into a TfBuffer, at little cost for unrelated links."""

from collections import deque
from collections.abc import Callable, Iterator
from struct import Struct
from struct import error as StructError

from quat_node.core._frames.buffer import TfBuffer
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import SECOND, PoseSample, quickly

MAX_BACKLOG_MESSAGES = 2000
MAX_BACKLOG_BYTES = 2_000_000

_UNPACKERS = {
    encoding: [Struct(order + fields).unpack_from for fields in ("I", "iI", "7d")]
    for encoding, order in ((b"\x00\x00", ">"), (b"\x00\x01", "<"))
}
_TRANSFORM_BYTES = 56
Recode = Callable[[bytes], bytes]


class TfReader:
    """Reads the links of the frames in `children`, or all. `recode` is as for `wire.Reader`."""

    def __init__(
        self, topic: str, children: frozenset[str] | None = None, recode: Recode | None = None
    ) -> None:
        self.children = children
        self._topic = topic
        self._recode = recode
        self._names = None if children is None else {name.encode() + b"\0" for name in children}

    def read(self, data: bytes) -> list[PoseSample]:
        """Return the links, with no leading slash in their names, or raise Rejected."""
        if self._names is not None:
            # Most messages never mention these frames, and a search is far cheaper than a walk.
            for name in self._names:
                if name in data:
                    break
            else:
                return []
        try:
            if data[:2] not in _UNPACKERS and len(data) >= 4 and self._recode:
                data = self._recode(data)
            if data[:2] not in _UNPACKERS:
                raise ValueError("its encoding is not plain CDR")
            return self._walk(data)
        except (ValueError, StructError) as error:
            why = error if isinstance(error, ValueError) else "it ends too soon"
            raise Rejected(
                "malformed",
                f"{self._topic} has a message that is no TFMessage ({why}); check its "
                "publisher's message definition",
            ) from None

    def _walk(self, data: bytes) -> list[PoseSample]:
        count_at, stamp_at, transform_at = _UNPACKERS[data[:2]]
        names, links, start = self._names, [], 8
        for _ in range(count_at(data, 4)[0]):
            parent = start + 12
            parent_end = parent + count_at(data, start + 8)[0]
            child = (parent_end + 7) & -4
            child_end = child + count_at(data, child - 4)[0]
            # CDR aligns from the end of its 4-byte header.
            values = ((child_end + 3) & -8) + 4
            if names is None or data[child:child_end].lstrip(b"/") in names:
                sec, nanosec = stamp_at(data, start)
                a, b, c, x, y, z, w = transform_at(data, values)
                frames = _name(data[parent:parent_end]), _name(data[child:child_end])
                fields = (sec * SECOND + nanosec, *frames, (w, x, y, z), (a, b, c), None)
                links.append(quickly(PoseSample, fields))
            start = values + _TRANSFORM_BYTES
        if start > len(data):
            raise ValueError("it ends too soon")
        return links


def _name(text: bytes) -> str:
    return text.partition(b"\0")[0].decode(errors="replace").lstrip("/")


class TfFeed:
    """Feeds a buffer from /tf. With `restamp`, each link takes its message's time of arrival.

    Which links matter is only learnt link by link, so the latest messages are kept unread.
    """

    def __init__(
        self, buffer: TfBuffer, report: Report, restamp: bool = False, recode: Recode | None = None
    ) -> None:
        self._buffer = buffer
        self._report = report
        self._restamp = restamp
        self._recode = recode
        self._reader = TfReader("/tf", buffer.wanted, recode)
        self._backlog: deque[tuple[bytes, int]] = deque()
        self._bytes = 0
        buffer.recall = self._recall

    def reset(self) -> None:
        self._backlog.clear()
        self._bytes = 0

    def add(self, data: bytes, arrival: int) -> bool:
        """Take a message, and tell whether it held a link that matters."""
        backlog, buffer = self._backlog, self._buffer
        while backlog and (
            len(backlog) >= MAX_BACKLOG_MESSAGES or self._bytes + len(data) > MAX_BACKLOG_BYTES
        ):
            self._bytes -= len(backlog.popleft()[0])
        backlog.append((data, arrival))
        self._bytes += len(data)
        if self._reader.children is not buffer.wanted:
            self._reader = TfReader("/tf", buffer.wanted, self._recode)
        links = self._read(self._reader, data, arrival)
        for link in links:
            buffer.add(link, arrival)
        return bool(links)

    def _recall(self, children: frozenset[str]) -> Iterator[tuple[PoseSample, int]]:
        reader = TfReader("/tf", children, self._recode)
        for data, arrival in self._backlog:
            for link in self._read(reader, data, arrival):
                yield link, arrival

    def _read(self, reader: TfReader, data: bytes, arrival: int) -> list[PoseSample]:
        try:
            links = reader.read(data)
        except Rejected as rejected:
            self._report.drop(rejected.reason, rejected.text)
            return []
        return [link._replace(stamp=arrival) for link in links] if self._restamp else links
