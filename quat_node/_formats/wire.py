"""The wire format: CDR bytes to plain values and back, with no ROS import.

Every type here is a stamp, one or two strings, and a run of doubles, so one `struct` call does
what rclpy's message objects do at many times the cost.
"""

from collections.abc import Callable
from struct import Struct
from typing import Any, NamedTuple

from quat_node._algebra import ZERO
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.samples import (
    SECOND,
    ImuSample,
    PoseSample,
    VectorSample,
    VelocitySample,
    quickly,
)

Values = tuple[float, ...]
_BIG, _LITTLE = b"\x00\x00", b"\x00\x01"


class Format(NamedTuple):
    """A message type. `names` counts its strings; with none it has no header either."""

    type_name: str
    names: int
    doubles: int
    build: Callable[[int, str, str, Values], Any]

    @property
    def short_name(self) -> str:
        return self.type_name.rpartition("/")[2]


def _imu(stamp: int, frame: str, _: str, v: Values) -> ImuSample:
    q = (v[3], v[0], v[1], v[2])
    return quickly(ImuSample, (stamp, frame, q, v[4:13], v[13:16], v[16:25], v[25:28], v[28:]))


def _imu_as_pose(stamp: int, frame: str, _: str, v: Values) -> PoseSample:
    return PoseSample(stamp, "", frame, (v[3], v[0], v[1], v[2]), None, v[4:13])


def _quaternion(stamp: int, frame: str, _: str, v: Values) -> PoseSample:
    return PoseSample(stamp, frame, "", (v[3], v[0], v[1], v[2]))


def _pose(stamp: int, frame: str, child: str, v: Values) -> PoseSample:
    q = (v[6], v[3], v[4], v[5])
    return quickly(PoseSample, (stamp, frame, child, q, v[:3], v[7:43] or None))


def _vector(stamp: int, frame: str, _: str, v: Values) -> VectorSample:
    return quickly(VectorSample, (stamp, frame, (v[:3],), v[3:] or None))


def _vector_pair(stamp: int, frame: str, _: str, v: Values) -> VectorSample:
    return VectorSample(stamp, frame, ((v[0], v[1], v[2]), (v[3], v[4], v[5])))


def _twist(stamp: int, frame: str, _: str, v: Values) -> VelocitySample:
    linear_block = v[6:9] + v[12:15] + v[18:21]
    return VelocitySample(stamp, frame, (v[0], v[1], v[2]), linear_block or None)


def _odometry_twist(stamp: int, _: str, child: str, v: Values) -> VelocitySample:
    return _twist(stamp, child, "", v[43:])


IMU = Format("sensor_msgs/msg/Imu", 1, 37, _imu)
MAGNETIC_FIELD = Format("sensor_msgs/msg/MagneticField", 1, 12, _vector)
VECTOR = Format("geometry_msgs/msg/Vector3Stamped", 1, 3, _vector)
TWIST = Format("geometry_msgs/msg/TwistStamped", 1, 6, _vector_pair)
QUATERNION = Format("geometry_msgs/msg/QuaternionStamped", 1, 4, _quaternion)
POSE = Format("geometry_msgs/msg/PoseStamped", 1, 7, _pose)
POSE_WITH_COVARIANCE = Format("geometry_msgs/msg/PoseWithCovarianceStamped", 1, 43, _pose)
ODOMETRY = Format("nav_msgs/msg/Odometry", 2, 85, _pose)
TRANSFORM = Format("geometry_msgs/msg/TransformStamped", 2, 7, _pose)

ORIENTATIONS = (
    IMU._replace(build=_imu_as_pose),
    QUATERNION,
    POSE,
    POSE_WITH_COVARIANCE,
    ODOMETRY,
    TRANSFORM,
)
SETPOINTS = (
    POSE,
    QUATERNION,
    Format("geometry_msgs/msg/Pose", 0, 7, _pose),
    Format("geometry_msgs/msg/Quaternion", 0, 4, _quaternion),
)
VECTORS = (
    VECTOR,
    Format("geometry_msgs/msg/PointStamped", 1, 3, _vector),
    TWIST,
    Format("geometry_msgs/msg/AccelStamped", 1, 6, _vector_pair),
    Format("geometry_msgs/msg/WrenchStamped", 1, 6, _vector_pair),
    MAGNETIC_FIELD,
)
VELOCITIES = (
    ODOMETRY._replace(build=_odometry_twist),
    TWIST._replace(build=_twist),
    Format("geometry_msgs/msg/TwistWithCovarianceStamped", 1, 42, _twist),
    Format("geometry_msgs/msg/Twist", 0, 6, _twist),
)


class Reader:
    """Decodes one topic. `recode` turns an encoding that is not plain CDR into plain CDR."""

    def __init__(
        self, form: Format, topic: str, recode: Callable[[bytes], bytes] | None = None
    ) -> None:
        self._form = form
        self._build = form.build
        self._topic = topic
        self._recode = recode
        # The last message's layout, which the next one nearly always shares.
        self._encoding = b"none"
        self._name_bytes = b""
        self._frame = self._child = ""
        self._size = 0
        self._unpack_stamp = self._unpack_values = Struct("").unpack_from

    def read(self, data: bytes) -> Any:
        """Return the sample, or raise Rejected."""
        if not (
            data[:2] == self._encoding
            and len(data) >= self._size
            and data.startswith(self._name_bytes, 12)
        ):
            data = self._learn_layout(data)
        sec, nanosec = self._unpack_stamp(data) or (0, 0)
        return self._build(
            sec * SECOND + nanosec, self._frame, self._child, self._unpack_values(data)
        )

    def _learn_layout(self, data: bytes) -> bytes:
        try:
            if data[:2] not in (_BIG, _LITTLE) and len(data) >= 4 and self._recode:
                data = self._recode(data)
            if data[:2] not in (_BIG, _LITTLE):
                raise ValueError("its encoding is not plain CDR")
            names, end = _read_names(data, self._form.names)
            start = _aligned(end, 8)
            size = start + 8 * self._form.doubles
            if len(data) < size:
                raise ValueError(f"it has {len(data)} of {size} bytes")
        except ValueError as error:
            raise Rejected(
                "malformed",
                f"{self._topic} has a message that is no {self._form.short_name} ({error}); "
                "check its publisher's message definition",
            ) from None
        order = "<" if data[:2] == _LITTLE else ">"
        self._encoding, self._name_bytes, self._size = data[:2], data[12:end], size
        self._frame, self._child = [*names, "", ""][:2]
        self._unpack_stamp = Struct(f"{order}4xiI" if names else "").unpack_from
        self._unpack_values = Struct(f"{order}{start}x{self._form.doubles}d").unpack_from
        return data


def _aligned(offset: int, size: int) -> int:
    """CDR aligns from the end of its 4-byte header."""
    return offset + (4 - offset) % size


def _read_names(data: bytes, count: int) -> tuple[list[str], int]:
    names, end = [], 12 if count else 4
    for _ in range(count):
        start = _aligned(end, 4) + 4
        length = int.from_bytes(data[start - 4 : start], "little" if data[1] else "big")
        end = start + length
        if end > len(data):
            raise ValueError("it ends inside a frame id")
        if length and data[end - 1]:
            raise ValueError("a frame id has no terminator")
        names.append(data[start:end].partition(b"\0")[0].decode())
    return names, end


class _Layout:
    """Where a topic's fields go, for its last frame names. `before` precedes the stamp."""

    def __init__(self, form: Format, before: bytes = b"") -> None:
        self._form = form
        self._start = _LITTLE + bytes(2) + before
        self._lay_out("", "")

    def _lay_out(self, frame: str, child: str) -> None:
        self._frame, self._child = frame, child
        offset, text = len(self._start) + 8, b""
        for name in (frame, child)[: self._form.names]:
            encoded = name.encode() + b"\0"
            text += bytes(-len(text) % 4) + len(encoded).to_bytes(4, "little") + encoded
        self._name_bytes = text
        header = f"iI{_aligned(offset + len(text), 8) - offset}s" if text else ""
        self._pack = Struct(f"<{len(self._start)}s{header}{self._form.doubles}d").pack


class Writer(_Layout):
    """Encodes one topic."""

    def write(self, stamp: int, frame: str, child: str, values: Values) -> bytes:
        if frame != self._frame or child != self._child:
            self._lay_out(frame, child)
        if not self._name_bytes:
            return self._pack(self._start, *values)
        return self._pack(self._start, stamp // SECOND, stamp % SECOND, self._name_bytes, *values)


class TfWriter(_Layout):
    """Encodes a TFMessage of one transform."""

    def __init__(self) -> None:
        super().__init__(TRANSFORM, (1).to_bytes(4, "little"))
        self._last_stamp = -1

    def write(self, link: PoseSample) -> bytes | None:
        """Return None for a repeated stamp: tf2 would ignore it, and every listener log that."""
        stamp, parent, child, (w, x, y, z), position, _ = link
        if stamp == self._last_stamp:
            return None
        self._last_stamp = stamp
        if parent != self._frame or child != self._child:
            self._lay_out(parent, child)
        a, b, c = position or ZERO
        sec, nanosec = divmod(stamp, SECOND)
        return self._pack(self._start, sec, nanosec, self._name_bytes, a, b, c, x, y, z, w)


def imu_values(sample: ImuSample) -> Values:
    _, _, (w, x, y, z), orientation_cov, gyro, gyro_cov, acceleration, acceleration_cov = sample
    return (x, y, z, w, *orientation_cov, *gyro, *gyro_cov, *acceleration, *acceleration_cov)


def pose_values(sample: PoseSample) -> Values:
    """Return position and xyzw, as Pose and Transform hold them."""
    w, x, y, z = sample.orientation
    return (*(sample.position or ZERO), x, y, z, w)


def vector_values(sample: VectorSample) -> Values:
    return sum(sample.vectors, ()) + (sample.covariance or ())
