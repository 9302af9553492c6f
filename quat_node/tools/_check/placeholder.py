"""Whether the orientation is a measurement at all."""

from dataclasses import replace

import numpy as np

from quat_node.batch import Array
from quat_node.core._imu.settings import STANDARD_GRAVITY
from quat_node.tools._check import words
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.geometry import DEGREE, RATE, known, lengths, windows
from quat_node.tools._check.stream import Stream


def check(stream: Stream, diagnosis: Diagnosis) -> Stream:
    """An exactly constant orientation is also what a simulator sends while nothing turns."""
    if stream.wxyz is None or not is_constant(stream.wxyz):
        return stream
    identity = np.count_nonzero(stream.wxyz[known(stream.wxyz)][0]) == 1
    evidence = _turning(stream, identity) or (_leaning(stream.acceleration) if identity else "")
    if not evidence:
        return stream
    diagnosis.find(
        "placeholder_orientation",
        f"All {len(stream.recording):,} orientations are exactly the same, while {evidence}.",
        "It is a placeholder. Set orientation_source to fusion.",
        orientation_source="fusion",
    )
    return replace(stream, wxyz=None)


def is_constant(wxyz: Array) -> bool:
    return bool(np.ptp(wxyz[known(wxyz)], axis=0).max() < 1e-12)


def _turning(stream: Stream, identity: bool) -> str:
    """A bias is steady, so it takes a reading that changes, or that is more than any bias."""
    if stream.gyro is None or not len(rows := windows(known(stream.gyro), RATE // 2, 2000)):
        return ""
    rates = stream.gyro[rows].mean(axis=1)
    change = lengths(rates - np.median(rates, axis=0)).max()
    noise = np.percentile(lengths(np.diff(stream.gyro[rows], axis=1).std(axis=1)), 20)
    # A simulator vouches for its identity with a covariance.
    default = identity and all(not any(each) for each in stream.recording.covariances[0])
    if change > max(3.0 * DEGREE, 2.0 * noise) or (default and lengths(rates).max() > 0.1):
        return f"the gyro reads up to {words.number(lengths(rates).max(), 2)}"
    return ""


def _leaning(acceleration: Array | None) -> str:
    if acceleration is None:
        return ""
    x, y, z = np.nanmedian(acceleration, axis=0)
    tilt, size = np.arctan2(np.hypot(x, y), abs(z)), np.linalg.norm((x, y, z))
    gravity = STANDARD_GRAVITY if size > 3.0 else 1.0
    # A level body that speeds up keeps g on z; a tilted one keeps g as the length.
    tilted = abs(size - gravity) < min(abs(abs(z) - gravity), 0.05 * gravity)
    return f"gravity shows a tilt of {words.degrees(tilt)}" if tilted and tilt > 3 * DEGREE else ""
