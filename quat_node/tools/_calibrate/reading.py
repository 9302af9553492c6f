"""Turns messages into `Streams`, through the repairs that the given parameters make."""

import math
from array import array
from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from quat_node import batch
from quat_node._algebra import ZERO, Quat, from_rpy
from quat_node._errors import UserError
from quat_node._formats import wire
from quat_node._formats.node_settings import ImuNodeSettings
from quat_node.batch import Array
from quat_node.core._frames.static_tree import StaticTree
from quat_node.core._imu.repair import Q_FLU_AXES
from quat_node.core._imu.settings import STANDARD_GRAVITY
from quat_node.core._stream.gate import MAX_VALUE, Rejected
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import SECOND, PoseSample
from quat_node.tools._calibrate.fitting import Mask, lengths
from quat_node.tools._calibrate.gyro_path import GyroPath
from quat_node.tools._calibrate.results import Correction
from quat_node.tools._calibrate.series import Series
from quat_node.tools._calibrate.streams import SENSORS, Reference, Streams

_LEAST_SAMPLES = 10
_NOWHERE = (math.nan,) * 3
# A leap smaller than this is never a spike: rad/s, m/s², and a share of the field.
_GYRO_LEAP, _ACCELERATION_LEAP, _FIELD_LEAP = 0.05, 0.5, 0.1


class Track:
    """One topic's numbers, a row a message. It can be added to while it is read."""

    def __init__(self, form: wire.Format, topic: str) -> None:
        self.topic, self.frame = topic, ""
        self.is_imu = form.type_name == wire.IMU.type_name
        self._is_field = form == wire.MAGNETIC_FIELD
        self._read = wire.Reader(wire.IMU if self.is_imu else form, topic).read
        # The stamp, the arrival, and the values.
        self._width = 2 + (13 if self.is_imu else 3 if self._is_field else 7)
        self._rows = array("d")

    def __len__(self) -> int:
        return len(self._rows) // self._width

    def add(self, arrival: int, data: bytes) -> None:
        try:
            sample = self._read(data)
        except Rejected:
            return
        if self.is_imu:
            _, frame, q, q_covariance, gyro, gyro_covariance, acceleration, covariance = sample
            flags = (q_covariance[0] == -1.0, gyro_covariance[0] == -1.0, covariance[0] == -1.0)
            values = (*q, *gyro, *acceleration, *flags)
        elif self._is_field:
            frame, values = sample.frame, sample.vectors[0]
        else:
            frame, values = sample.child, (*sample.orientation, *(sample.position or _NOWHERE))
        self.frame = frame.lstrip("/")
        # In one step, since Ctrl-C may come at any time.
        self._rows.extend((sample.stamp / SECOND, arrival / SECOND, *values))

    def table(self) -> Array:
        """Return the values, with NaN for numbers that the node would refuse."""
        table = np.array(self._rows).reshape(-1, self._width)[:, 2:]
        return np.where(np.abs(table) <= MAX_VALUE, table, np.nan)

    def arrivals(self) -> Array:
        return np.array(self._rows[1 :: self._width])

    def times(self, source: str) -> Array:
        stamps = np.array(self._rows[:: self._width])
        # Stamps that stand still, or count only whole seconds, tell nothing.
        usable = np.mean((np.diff(stamps) > 1e-6) & (stamps[1:] > 0.0)) > 0.04
        return stamps if usable and source == "header" else self.arrivals()


class Recording:
    def __init__(self, imu: Track) -> None:
        self.imu = imu
        self.mag: Track | None = None
        self.reference: Track | None = None
        self.tree = StaticTree(Report())

    def add_links(self, links: Iterable[PoseSample]) -> None:
        for link in links:
            self.tree.add(link.parent, link.child, link.orientation, link.position or ZERO)

    def streams(self, settings: ImuNodeSettings) -> Streams:
        imu = self.imu
        motion = self._motion(imu, settings) if len(imu) >= _LEAST_SAMPLES else None
        if motion is None:
            raise UserError(
                f"{imu.topic} has under {_LEAST_SAMPLES} messages with a usable time, gyro and "
                "acceleration; `quat_node check` says what is wrong with it"
            )
        motion = motion.shifted(settings.time_offset)
        per_second = math.pi / 180.0 if settings.angular_velocity_unit == "deg/s" else 1.0
        per_g = STANDARD_GRAVITY if settings.acceleration_unit == "g" else 1.0
        gyro = Series(motion.times, motion.values[:, :3] * per_second)
        acceleration = Series(motion.times, motion.values[:, 3:] * per_g)
        streams = Streams(
            gyro.despiked(_GYRO_LEAP),
            acceleration.despiked(_ACCELERATION_LEAP),
            self._field(settings),
            self._reference(settings, gyro.values),
            settings,
            imu.frame,
            _given_mount(settings) or self._joined(self._target(settings), imu.frame),
            self._imu_to_mag(settings),
            _fuses(imu.table(), settings),
        )
        return streams.corrected({sensor: _given(settings, sensor) for sensor in SENSORS})

    def _target(self, settings: ImuNodeSettings) -> str:
        """Return the frame that a measured mount will be in."""
        frame = self.reference.frame if self.reference else ""
        return settings.target_frame or ("" if frame == self.imu.frame else frame)

    def _times(self, track: Track, settings: ImuNodeSettings) -> Array:
        """Return seconds since the recording began, where small differences stay exact."""
        start = self.imu.times(settings.stamp_source)[:_LEAST_SAMPLES]
        return np.asarray(track.times(settings.stamp_source) - np.median(start))

    def _motion(self, track: Track, settings: ImuNodeSettings) -> Series | None:
        """Return an Imu's gyro and acceleration side by side."""
        times, table = self._times(track, settings), track.table()
        gyro, acceleration = table[:, 4:7], table[:, 7:10]
        has_gyro, has_acceleration = (
            _present(gyro, table[:, 11]),
            _present(acceleration, table[:, 12]),
        )
        # Some drivers send the two in separate messages, each with the other half zero.
        has_acceleration &= acceleration.any(axis=1)
        if has_gyro.any() and not (gyro.any(axis=1) & has_acceleration).any():
            has_gyro &= ~has_acceleration
        rates = _series(times, gyro, has_gyro)
        pulls = _series(times, acceleration, has_acceleration)
        if (lead := rates or pulls) is None:
            return None
        halves = [each.at(lead.times) if each else 0.0 * lead.values for each in (rates, pulls)]
        return Series(lead.times, np.hstack(halves)).evened()

    def _field(self, settings: ImuNodeSettings) -> Series | None:
        if self.mag is None or len(self.mag) < _LEAST_SAMPLES:
            return None
        times, table = self._times(self.mag, settings), self.mag.table()
        ours, theirs = (
            float(np.median(track.times(settings.stamp_source) - track.arrivals()))
            for track in (self.imu, self.mag)
        )
        # One on a clock of its own is still heard together with the IMU.
        times = times + (ours - theirs) * (abs(ours - theirs) > 1.0) + settings.time_offset
        field = _series(times, table, lengths(table) > 0.0)
        return field and field.despiked(_FIELD_LEAP * float(np.median(lengths(field.values))))

    def _reference(self, settings: ImuNodeSettings, ours: Array) -> Reference | None:
        track = self.reference
        if track is None or len(track) < _LEAST_SAMPLES:
            return None
        link = self._joined(settings.target_frame, track.frame)
        motion = self._motion(track, settings) if track.is_imu else None
        if motion and motion.values[:, :3].std(axis=0).any():
            rates = motion.values[:, :3]
            # A twin of the IMU shares its unit. On one body, the two turn equally fast.
            in_degrees = (
                settings.angular_velocity_unit == "deg/s" and rates.std() > 8.0 * ours.std()
            )
            gyro = Series(motion.times, np.radians(rates) if in_degrees else rates)
            gyro = gyro.despiked(_GYRO_LEAP)
            attitudes = Series(gyro.times, GyroPath(gyro).at(gyro.times).as_quat())
            return Reference(attitudes, True, track.frame, link)
        table = track.table()
        xyzw = np.roll(table[:, :4], -1, axis=1)
        usable = lengths(xyzw) > 1.0 / MAX_VALUE
        if track.is_imu:
            usable &= table[:, 10] == 0.0
        times, xyz = self._times(track, settings), table[:, 4:7]
        poses = _series(times, xyzw, usable)
        path = None if track.is_imu else _series(times, xyz, usable & np.isfinite(lengths(xyz)))
        return Reference(poses, False, track.frame, link, path) if poses else None

    def _imu_to_mag(self, settings: ImuNodeSettings) -> Array | None:
        frame = self.mag.frame if self.mag else ""
        if frame in ("", self.imu.frame):
            return np.eye(3)
        if (q_mag_imu := self.tree.rotation(frame, self.imu.frame)) is None:
            return None
        to_flu = batch.to_matrix_wxyz(Q_FLU_AXES[settings.input_axes])
        return np.asarray(to_flu.T @ batch.to_matrix_wxyz(q_mag_imu) @ to_flu)

    def _joined(self, target: str, frame: str) -> Quat | None:
        return self.tree.rotation(target, frame) if target and frame else None


def _given(settings: ImuNodeSettings, sensor: str) -> Correction:
    matrix, bias = (np.array(getattr(settings, f"{sensor}_{part}")) for part in ("matrix", "bias"))
    return Correction(matrix.reshape(3, 3), bias)


def _given_mount(settings: ImuNodeSettings) -> Quat | None:
    angles = settings.mount_roll, settings.mount_pitch, settings.mount_yaw
    return None if angles == (None,) * 3 else from_rpy(*(each or 0.0 for each in angles))


def _fuses(table: Array, settings: ImuNodeSettings) -> bool:
    if settings.orientation_source != "auto":
        return settings.orientation_source == "fusion"
    return not np.nan_to_num(np.diff(table[table[:, 10] == 0.0, :4], axis=0)).any()


def _present(vectors: Array, flags: Array) -> Mask:
    finite = np.isfinite(lengths(vectors))
    # Some drivers flag every real value as absent.
    return finite if flags.all() else finite & (flags == 0.0)


def _series(times: Array, values: Array, usable: Mask) -> Series | None:
    """Keep the usable rows in time order; of a clock that was set back, the longest run."""
    times, values = times[usable], values[usable]
    if len(times) < _LEAST_SAMPLES:
        return None
    rows = np.flatnonzero(np.abs(times - ndimage.median_filter(times, 5, mode="mirror")) < 30.0)
    rows = max(np.split(rows, np.flatnonzero(np.diff(times[rows]) < -1.0) + 1), key=len)
    rows = rows[np.argsort(times[rows], kind="stable")]
    times, values = times[rows], values[rows]
    repeated = np.diff(times, prepend=-np.inf) == 0.0
    kept = ~(repeated & (values == np.roll(values, 1, axis=0)).all(axis=1))
    if kept.sum() < _LEAST_SAMPLES or times[-1] == times[0]:
        return None
    # Different samples under one stamp keep their order.
    times = times[kept]
    return Series(
        times + 1e-6 * (np.arange(len(times)) - np.searchsorted(times, times)), values[kept]
    )
