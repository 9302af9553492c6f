"""An IMU stream as arrays, exactly as it was recorded."""

from array import array
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quat_node._algebra import Mat3
from quat_node._formats import wire
from quat_node.batch import Array
from quat_node.core._stream.gate import MAX_VALUE, Rejected
from quat_node.core._stream.samples import SECOND, ImuSample, VectorSample

MAX_SAMPLES = 2_000_000
FIELDS = ("orientation", "angular_velocity", "linear_acceleration")
_MAX_KINDS = 100
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Motion:
    """The rows with usable numbers. A field that the stream lacks is None."""

    times: Array
    period: float
    wxyz: Array | None
    has_orientation: Mask
    gyro: Array | None
    acceleration: Array | None


class Recording:
    def __init__(self, topic: str) -> None:
        self.topic = topic
        self.malformed = 0
        self.frames: Counter[str] = Counter()
        self.covariances: list[Counter[Mat3]] = [Counter() for _ in FIELDS]
        self._read = wire.Reader(wire.IMU, topic).read
        self._read_field = wire.Reader(wire.MAGNETIC_FIELD, "").read
        self._newest: ImuSample | None = None
        self._pairs = array("d")
        self._stamps, self._arrivals, self._rows = array("q"), array("q"), array("d")

    def __len__(self) -> int:
        return len(self._stamps)

    def add(self, arrival: int, data: bytes) -> ImuSample | None:
        try:
            sample: ImuSample = self._read(data)
        except Rejected:
            self.malformed += 1
            return None
        self._newest = sample
        self._stamps.append(sample.stamp)
        self._arrivals.append(min(arrival, 2**63 - 1))
        covariances = (sample[3], sample[5], sample[7])
        flags = (covariance[0] == -1.0 for covariance in covariances)
        self._rows.extend((*sample[2], *sample[4], *sample[6], *flags))
        if len(self.frames) < _MAX_KINDS or sample.frame in self.frames:
            self.frames[sample.frame] += 1
        for seen, covariance in zip(self.covariances, covariances, strict=True):
            # One that changes with every sample is looked at now and then.
            if len(seen) < _MAX_KINDS or covariance in seen or len(self) % _MAX_KINDS == 0:
                seen[covariance] += 1
        return sample

    def add_field(self, data: bytes) -> None:
        """Pair a magnetometer message with the newest orientation, if they share their axes."""
        imu = self._newest
        with suppress(Rejected):
            field: VectorSample = self._read_field(data)
            if imu and imu.orientation_covariance[0] != -1.0 and field.frame in ("", imu.frame):
                self._pairs.extend((*imu.orientation, *field.vectors[0]))

    def field_pairs(self) -> Array:
        return np.array(self._pairs).reshape(-1, 7)

    def stamps(self) -> NDArray[np.int64]:
        return np.array(self._stamps, dtype=np.int64)

    def fields(self) -> tuple[list[Array], Mask]:
        """Return the quaternions (wxyz), gyro and acceleration, and their absent flags."""
        table = np.frombuffer(self._rows).reshape(-1, 13)
        return [table[:, :4], table[:, 4:7], table[:, 7:10]], table[:, 10:] > 0

    def times(self) -> Array:
        """Return seconds by the stamps, or by arrival where the stamps do not advance."""
        stamps = self.stamps()
        advancing = np.count_nonzero(np.diff(stamps) > 0) > len(stamps) / 100 and stamps.all()
        clock = stamps if advancing else np.array(self._arrivals, dtype=np.int64)
        return np.asarray((clock - clock[0]) / SECOND)

    def bad_rows(self) -> Mask:
        values, absent = self.fields()
        bad = [~(np.abs(each) <= MAX_VALUE).all(axis=1) for each in values]
        return np.asarray((np.array(bad).T & ~absent).any(axis=1))

    def motion(self) -> Motion:
        (q, gyro, acceleration), absent = self.fields()
        # Some drivers flag every real value as absent.
        for column, vectors in ((1, gyro), (2, acceleration)):
            if absent[:, column].all() and len(np.unique(vectors[:1000], axis=0)) > 2:
                absent[:, column] = False
        has_gyro, has_acceleration = absent[:, 1:].mean(axis=0) < 0.5
        # A NaN quaternion, as from a tracker that lost sight, spoils only itself.
        keep = np.ones(len(q), dtype=bool)
        for has, vectors, column in ((has_gyro, gyro, 1), (has_acceleration, acceleration, 2)):
            if has:
                keep &= ~absent[:, column] & (np.abs(vectors) <= MAX_VALUE).all(axis=1)
        q, times = q[keep], self.times()[keep]
        oriented = ~absent[keep, 0] & (np.abs(q) <= MAX_VALUE).all(axis=1)
        oriented &= (np.abs(q) > 1.0 / MAX_VALUE).any(axis=1)
        q = np.where(oriented[:, None], q, (1.0, 0.0, 0.0, 0.0))
        return Motion(
            times,
            usual_period(np.diff(times)),
            q / np.linalg.norm(q, axis=1, keepdims=True) if oriented.sum() > len(q) / 10 else None,
            oriented,
            gyro[keep] if has_gyro else None,
            acceleration[keep] if has_acceleration else None,
        )


def usual_period(intervals: Array) -> float:
    """Return the mean interval, without gaps and jumps; 0 if time never advances."""
    if not (intervals > 0.0).any():
        return 0.0
    longest = 1.75 * np.percentile(intervals[intervals > 0.0], 60)
    return float(intervals[(intervals >= 0.0) & (intervals <= longest)].mean())
