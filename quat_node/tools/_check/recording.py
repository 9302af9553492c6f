"""An IMU stream and its magnetometer as arrays, exactly as they were recorded."""

from array import array
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quat_node._algebra import Mat3
from quat_node._formats import wire
from quat_node.batch import Array
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.samples import ImuSample, VectorSample
from quat_node.tools._check.geometry import Mask

MAX_SAMPLES = 2_000_000
FIELDS = ("orientation", "angular_velocity", "linear_acceleration")
_MAX_KINDS = 100
Nanoseconds = NDArray[np.int64]


@dataclass(frozen=True)
class Magnetometer:
    stamps: Nanoseconds
    arrivals: Nanoseconds
    vectors: Array
    frame: str


@dataclass(frozen=True)
class Recording:
    """`values`, `covariances` and the columns of `absent` go by FIELDS. Quaternions are wxyz."""

    topic: str
    stamps: Nanoseconds
    arrivals: Nanoseconds
    values: tuple[Array, Array, Array]
    absent: Mask
    covariances: list[Counter[Mat3]]
    frames: Counter[str]
    malformed: int = 0
    magnetometer: Magnetometer | None = None

    def __len__(self) -> int:
        return len(self.stamps)


class Recorder:
    """Gathers messages into a Recording."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._malformed = 0
        self._frames: Counter[str] = Counter()
        self._covariances: list[Counter[Mat3]] = [Counter() for _ in FIELDS]
        self._read = wire.Reader(wire.IMU, topic).read
        self._read_field = wire.Reader(wire.MAGNETIC_FIELD, "").read
        self._clocks, self._rows = array("q"), array("d")
        self._field_clocks, self._fields, self._field_frame = array("q"), array("d"), ""

    def __len__(self) -> int:
        return len(self._clocks) // 2

    def add(self, arrival: int, data: bytes) -> ImuSample | None:
        try:
            sample: ImuSample = self._read(data)
        except Rejected:
            self._malformed += 1
            return None
        self._clocks.extend((sample.stamp, min(arrival, 2**63 - 1)))
        covariances = (sample[3], sample[5], sample[7])
        flags = (covariance[0] == -1.0 for covariance in covariances)
        self._rows.extend((*sample[2], *sample[4], *sample[6], *flags))
        if len(self._frames) < _MAX_KINDS or sample.frame in self._frames:
            self._frames[sample.frame] += 1
        for seen, covariance in zip(self._covariances, covariances, strict=True):
            # One that changes with every sample is looked at now and then.
            if len(seen) < _MAX_KINDS or covariance in seen or len(self) % _MAX_KINDS == 0:
                seen[covariance] += 1
        return sample

    def add_field(self, arrival: int, data: bytes) -> None:
        with suppress(Rejected):
            field: VectorSample = self._read_field(data)
            self._field_clocks.extend((field.stamp, min(arrival, 2**63 - 1)))
            self._fields.extend(field.vectors[0])
            self._field_frame = field.frame

    def finish(self) -> Recording:
        table = np.frombuffer(self._rows).reshape(-1, 13)
        fields = np.frombuffer(self._fields).reshape(-1, 3)
        magnetometer = Magnetometer(*_split(self._field_clocks), fields, self._field_frame)
        return Recording(
            self._topic,
            *_split(self._clocks),
            (table[:, :4], table[:, 4:7], table[:, 7:10]),
            table[:, 10:] > 0,
            self._covariances,
            self._frames,
            self._malformed,
            magnetometer if len(fields) else None,
        )


def _split(clocks: "array[int]") -> tuple[Nanoseconds, Nanoseconds]:
    both = np.array(clocks, dtype=np.int64)
    return both[::2], both[1::2]
