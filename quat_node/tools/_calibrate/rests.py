"""The recording's rests, and what they show alone: the gyro's bias and both sensors' noise."""

import numpy as np
from scipy.spatial.transform import Rotation

from quat_node.batch import Array
from quat_node.core._imu.rest import BLOCK_SECONDS, find_rests, find_steady
from quat_node.tools._calibrate import fitting
from quat_node.tools._calibrate.fitting import lengths
from quat_node.tools._calibrate.results import (
    MEASURED,
    Correction,
    Residual,
    Result,
    Undetermined,
    left_alone,
)
from quat_node.tools._calibrate.streams import Streams

_LIE_STILL = (
    "The sensor never rests. Let it lie still for 5 s, with motors off. If it did, "
    "`quat_node check` finds wrong units."
)


def rests_of(streams: Streams) -> list[slice]:
    """Return the rests, without their ends, where a motion may be dying away or setting in."""
    times, gyro, acceleration = streams.gyro.times, streams.gyro.values, streams.acceleration.values
    if not acceleration.any():
        return []
    likely = find_rests(times, gyro, acceleration)
    rests = []
    for rows, reading in find_steady(times, gyro, acceleration):
        rate, stddev = _rate_seen(streams, times[rows.start], times[rows.stop - 1])
        # To gyro and accelerometer, a steady turn about the vertical reads just as a bias does.
        turning = rate > max(5.0 * stddev, 0.002) and abs(reading.vertical) > 0.5 * rate
        still = streams.reference and rate + 3.0 * stddev < 0.05 * abs(reading.vertical)
        if not turning and (rows in likely or still):
            rests.append(_trimmed(streams, rows))
    return rests


def _rate_seen(streams: Streams, start: float, end: float) -> tuple[float, float]:
    """Return the rate of turn that a reference or the field shows, and its deviation."""
    reference = streams.reference
    poses = None if reference is None or reference.integrated else reference.attitudes
    for witness in (poses, streams.mag):
        # The margin is for a witness whose clock is a little off.
        rows = slice(*np.searchsorted(witness.times, [start + 0.5, end - 0.5])) if witness else None
        if witness is None or len(values := witness.values[rows]) < 8:
            continue
        if witness is poses:
            turned = (Rotation.from_quat(values[0]).inv() * Rotation.from_quat(values)).as_rotvec()
        else:
            turned = values / np.median(lengths(values))
        half, times = len(values) // 2, witness.times[rows]
        slopes = (turned[half : 2 * half] - turned[:half]) / (
            times[half : 2 * half] - times[:half]
        )[:, None]
        middle = np.median(slopes, axis=0)
        stddev = 2.0 * np.median(lengths(slopes - middle)) / np.sqrt(half)
        if witness is poses or lengths(middle) > 5.0 * stddev:
            return float(lengths(middle)), float(stddev)
    return 0.0, np.inf


def _block_size(streams: Streams) -> int:
    return max(round(BLOCK_SECONDS / streams.gyro.period), 2)


def _blocks(values: Array, size: int) -> Array:
    return values[: len(values) // size * size].reshape(-1, size, 3)


def _trimmed(streams: Streams, rows: slice) -> slice:
    size = _block_size(streams)
    means = _blocks(streams.gyro.values[rows], size).mean(axis=1)
    off = lengths(means - np.median(means, axis=0))
    calm = np.flatnonzero(off <= 1.5 * np.median(off))
    first = calm[0] + (rows.start > 0)
    last = calm[-1] + 1 - (rows.stop + size <= len(streams.gyro))
    if last - first < 2:
        return rows
    return slice(rows.start + size * int(first), rows.start + size * int(last))


def noise_of(samples: Array) -> float:
    """Return the standard deviation on each axis, without knocks."""
    squares = lengths(samples - samples.mean(axis=0)) ** 2
    # A coarse sensor's rare flips of its last bit are its noise, and no knocks.
    squares = squares[squares <= max(12.0 * squares.mean(), 2.0 * np.percentile(squares, 99))]
    return float(np.sqrt(squares.sum() / (3 * max(len(squares) - 1, 1))))


def gyro_bias(streams: Streams, rests: list[slice]) -> Result:
    if not streams.gyro.values.any():
        raise Undetermined("The gyro reads nothing but zero.")
    if not rests:
        raise Undetermined(_LIE_STILL)
    size = _block_size(streams)
    means = np.vstack([_blocks(streams.gyro.values[rows], size).mean(axis=1) for rows in rests])
    white = min(noise_of(streams.gyro.values[rows]) for rows in rests) / np.sqrt(size)
    middle, slopes = np.median(means, axis=0), np.broadcast_to(-np.eye(3), (len(means), 3, 3))
    fit = fitting.fit(fitting.linear(means - middle, slopes), np.ones(3), max(white, 1e-8))
    correction = Correction(bias=middle + fit.values)
    before, after = (np.degrees(lengths(each)) for each in (means, fit.held_out()))
    residual = Residual("the rate at rest, over quarter seconds", "deg/s", before, after)
    # A bias that was given may come from a longer rest than this one.
    if any(streams.settings.gyro_bias) and not fitting.is_significant(
        correction.bias, fit.covariance
    ):
        return left_alone("gyro_bias", {"gyro_bias": fit.stddev}, residual, "")
    seconds = len(means) * size * streams.gyro.period
    return Result(
        "gyro_bias",
        MEASURED,
        {"gyro_bias": streams.corrected({"gyro": correction}).corrections["gyro"].bias},
        {"gyro_bias": fit.stddev},
        residual,
        f"From {seconds:.1f} s of rest.",
        corrections={"gyro": correction},
    )


def noise(streams: Streams, rests: list[slice]) -> Result:
    if not rests:
        raise Undetermined(_LIE_STILL)
    counts = np.array([rows.stop - rows.start for rows in rests])
    values, uncertainty = {}, {}
    for name, series in (
        ("angular_velocity_stddev", streams.gyro),
        ("linear_acceleration_stddev", streams.acceleration),
    ):
        each = np.array([noise_of(series.values[rows]) for rows in rests])
        # A rest in a hand, or beside an engine, shows more than the sensor's own noise.
        quiet = each <= 1.5 * each.min()
        stddev = float(np.sqrt(np.average(each[quiet] ** 2, weights=counts[quiet])))
        # Zero would mean unknown to ROS.
        if stddev > 1e-9:
            white = stddev / np.sqrt(6 * counts[quiet].sum())
            values[name] = stddev
            uncertainty[name] = max(white, each[quiet].std() / np.sqrt(quiet.sum()))
    if not values:
        raise Undetermined("The readings at rest are constant, so they show no noise.")
    return Result("noise", MEASURED, values, uncertainty)
