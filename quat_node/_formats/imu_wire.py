"""The wire format of Imu, which is most of what passes through here.

Three quarters of its numbers are covariances, and most drivers never change them. So they stay
bytes until they do change, and the later steps then know them at a glance, by identity.
"""

from collections.abc import Callable
from struct import Struct

from quat_node._algebra import Mat3
from quat_node._formats.wire import IMU, Reader, Writer
from quat_node.core._stream.samples import SECOND, UNKNOWN, ImuSample, quickly

_BODY = "4d72s3d72s3d72s"
_pack_matrix = Struct("<9d").pack


class ImuReader(Reader):
    def __init__(self, topic: str, recode: Callable[[bytes], bytes] | None = None) -> None:
        super().__init__(IMU, topic, recode)
        self._unpack = Struct("").unpack_from
        self._first = self._second = self._third = b""

    def read(self, data: bytes) -> ImuSample:
        parts = self._unpack(data) if len(data) >= self._size else None
        if not parts or parts[0] != self._encoding or parts[3] != self._name_bytes:
            data = self._learn_layout(data)
            parts = self._unpack(data)
        _, sec, nanosec, _, x, y, z, w, first, gx, gy, gz, second, ax, ay, az, third = parts
        if first != self._first:
            self._first, self._of_orientation = first, self._unpack_matrix(first)
        if second != self._second:
            self._second, self._of_gyro = second, self._unpack_matrix(second)
        if third != self._third:
            self._third, self._of_acceleration = third, self._unpack_matrix(third)
        fields = (
            sec * SECOND + nanosec,
            self._frame,
            (w, x, y, z),
            self._of_orientation,
            (gx, gy, gz),
            self._of_gyro,
            (ax, ay, az),
            self._of_acceleration,
        )
        return quickly(ImuSample, fields)

    def _learn_layout(self, data: bytes) -> bytes:
        data = super()._learn_layout(data)
        order, names = "<" if data[1] else ">", len(self._name_bytes)
        padding = self._size - 8 * IMU.doubles - 12 - names
        self._unpack = Struct(f"{order}2s2xiI{names}s{padding}x{_BODY}").unpack_from
        self._unpack_matrix = Struct(f"{order}9d").unpack
        self._first = self._second = self._third = b""
        return data


class ImuWriter:
    def __init__(self) -> None:
        self._lay_out("")
        self._of_orientation: Mat3 = UNKNOWN
        self._of_gyro = self._of_acceleration = UNKNOWN
        self._first = self._second = self._third = _pack_matrix(*UNKNOWN)

    def write(self, sample: ImuSample) -> bytes:
        stamp, frame, (w, x, y, z), first, (gx, gy, gz), second, (ax, ay, az), third = sample
        if frame != self._frame:
            self._lay_out(frame)
        if first is not self._of_orientation:
            self._of_orientation, self._first = first, _pack_matrix(*first)
        if second is not self._of_gyro:
            self._of_gyro, self._second = second, _pack_matrix(*second)
        if third is not self._of_acceleration:
            self._of_acceleration, self._third = third, _pack_matrix(*third)
        sec, nanosec = divmod(stamp, SECOND)
        return self._pack(
            self._start, sec, nanosec, self._names,
            x, y, z, w, self._first, gx, gy, gz, self._second, ax, ay, az, self._third,
        )  # fmt: skip

    def _lay_out(self, frame: str) -> None:
        blank = Writer(IMU).write(0, frame, "", (0.0,) * IMU.doubles)
        self._frame, self._start, self._names = frame, blank[:4], blank[12 : -8 * IMU.doubles]
        self._pack = Struct(f"<4siI{len(self._names)}s{_BODY}").pack
