"""Which values of a recording are measurements, and why the others are not."""

from typing import NamedTuple

import numpy as np

from quat_node.batch import Array
from quat_node.core._stream.gate import MAX_VALUE
from quat_node.tools._check import words
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.geometry import Mask, lengths
from quat_node.tools._check.recording import FIELDS, Recording


class Usable(NamedTuple):
    """For each field, the rows that hold a measurement."""

    orientation: Mask
    gyro: Mask
    acceleration: Mask


def sane(values: Array) -> Mask:
    return np.asarray(np.einsum("ij,ij->i", values, values) <= MAX_VALUE**2)


def check(recording: Recording, diagnosis: Diagnosis) -> Usable:
    finite = np.column_stack([sane(each) for each in recording.values])
    zero = np.column_stack([lengths(each) < 1.0 / MAX_VALUE for each in recording.values])
    present = ~recording.absent
    # Some drivers flag every real value as absent.
    for column in (1, 2):
        if not present[:, column].any() and different_values(recording.values[column]) > 2:
            present[:, column] = True
    # A driver that warms up sends empty messages first.
    warming = np.logical_and.accumulate(zero[:, 1] & zero[:, 2])
    if warming.mean() > 0.1:
        warming[:] = False
    _check_numbers(recording, ~finite & ~recording.absent, diagnosis)
    _check_orientation(recording, finite[:, 0], zero[:, 0] | ~present[:, 0], warming, diagnosis)
    usable = finite & present
    no_gyro, no_acceleration = _unfilled(recording, usable, zero, ~warming, diagnosis)
    return Usable(
        usable[:, 0] & ~zero[:, 0] & ~warming,
        usable[:, 1] & ~no_gyro & ~warming,
        usable[:, 2] & ~no_acceleration & ~warming,
    )


def different_values(vectors: Array) -> int:
    return len(np.unique(vectors[:: 1 + len(vectors) // 1000], axis=0))


def _check_numbers(recording: Recording, bad: Mask, diagnosis: Diagnosis) -> None:
    count = len(recording) + recording.malformed
    if recording.malformed:
        diagnosis.find(
            "malformed",
            f"{words.share(recording.malformed, count)} messages cannot be decoded.",
            "Check that the publisher uses the standard sensor_msgs/Imu.",
        )
    if bad.any():
        names = [name for name, column in zip(FIELDS, bad.T, strict=True) if column.any()]
        action = "drops them" if bad[:, 1:].any() else "fuses an orientation in its place"
        diagnosis.find(
            "not_finite",
            f"{words.share(int(bad.any(axis=1).sum()), count)} messages hold NaN, an infinity or "
            f"a huge value in {words.listing(names, 'or')}.",
            f"imu_node {action}. A driver marks a missing field with a covariance of -1.",
        )


def _check_orientation(
    recording: Recording, finite: Mask, missing: Mask, warming: Mask, diagnosis: Diagnosis
) -> None:
    # One empty message to start with is gone before anything listens.
    if (count := int(missing.sum())) > int(warming[0]):
        diagnosis.find(
            "orientation_absent",
            f"{words.share(count, len(recording))} orientations are flagged absent or zero.",
            "imu_node fuses one from gyro and acceleration where it is missing. On a vehicle, "
            "give it the odometry with use_velocity, or braking and cornering will tilt it.",
        )
    sizes = lengths(recording.values[0][finite & ~missing])
    if len(off := sizes[np.abs(sizes - 1.0) > 0.01]):
        diagnosis.find(
            "unnormalised_quaternion",
            f"{words.share(len(off), len(recording))} quaternions have a length around "
            f"{words.number(np.median(off))}, not 1.",
            "imu_node normalises them; tf2 and most other nodes do not.",
        )


def _unfilled(
    recording: Recording, usable: Mask, zero: Mask, running: Mask, diagnosis: Diagnosis
) -> tuple[Mask, Mask]:
    """Return the rows in which the gyro, and the acceleration, are zero for want of a value."""
    no_gyro, no_acceleration = (zero[:, column] & usable[:, column] for column in (1, 2))
    count = int(running.sum())
    halves = [
        int((a & ~b).sum()) for a, b in ((no_gyro, zero[:, 2]), (no_acceleration, zero[:, 1]))
    ]
    if min(halves) > 0.05 * count and sum(halves) > 0.9 * count:
        diagnosis.find(
            "split_messages",
            f"{halves[1]:,} messages hold only the gyro, and {halves[0]:,} only the acceleration.",
            "imu_node joins them; most other nodes do not. Have the driver unite them if it can "
            "(unite_imu_method on a RealSense).",
        )
        return no_gyro, no_acceleration
    # A simulated or coarse gyro does read zero, while nothing turns.
    dead_gyro = no_gyro.sum() > 0.99 * len(no_gyro) and (
        no_acceleration.all() or _turns(recording, usable & ~zero)
    )
    empty = no_acceleration & running
    if not dead_gyro and empty.sum() <= 0.01 * count:
        return no_gyro & no_acceleration, no_acceleration
    rows = no_gyro if dead_gyro else empty
    blank = zip(FIELDS[1:], (no_gyro, no_acceleration), strict=True)
    names = [name for name, each in blank if each[rows].mean() > 0.99]
    diagnosis.find(
        "not_filled_in",
        f"{words.share(int(rows.sum()), len(rows))} messages have {words.listing(names)} not "
        "filled in: exactly zero, and not flagged absent.",
        "Enable that output in the driver, or have it flag the field with a covariance of -1.",
    )
    return no_gyro & (dead_gyro | no_acceleration), no_acceleration


def _turns(recording: Recording, usable: Mask) -> bool:
    """Tell whether the orientation or the acceleration moves further than any vehicle's pull."""
    for column, least in ((0, np.radians(5.0)), (2, np.radians(45.0))):
        values = recording.values[column][usable[:, column]]
        if len(values):
            units = values / lengths(values)[:, None]
            if np.percentile(np.abs(units @ units[0]), 10) < np.cos(least):
                return True
    return False
