"""Where the orientation's heading is zero, which only a sound magnetometer can show."""

import numpy as np

from quat_node import batch
from quat_node.batch import Array
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.geometry import DEGREE, RATE, known, matrices
from quat_node.tools._check.stream import Stream

# Covers the declination nearly everywhere that people live.
DECLINATION = 25.0
# From the mean attitude, about each level direction or across it.
_LEAST_TURN = 10.0 * DEGREE


def check(stream: Stream, diagnosis: Diagnosis) -> Stream:
    if stream.wxyz is None:
        return stream
    found = compass(stream.wxyz, stream.magnetic_field) if stream.attitude_confirmed else None
    if found is None or (north := found[0]) is None or not _turns_north(stream.wxyz):
        diagnosis.undecided.append(
            "Where heading zero points (ENU or NWU): that takes turns with a calibrated "
            "magnetometer in the IMU's frame, or a known direction. Point the sensor's x axis "
            "east: yaw should be 0. If it is -90 degrees, set input_world to nwu."
        )
        return stream
    evidence = f"Magnetic north lies at a yaw of {round(north)} degrees, where ENU has it at 90."
    if abs(north) < DECLINATION and not diagnosis.has("z_down_world"):
        remedy = "Set input_world to nwu. This assumes a calibrated magnetometer."
        diagnosis.suggest("heading_from_north", evidence, remedy, input_world="nwu")
    elif abs(north - 90.0) > DECLINATION:
        diagnosis.find(
            "heading_not_magnetic",
            evidence,
            "The driver's heading has its own zero. If you need one from east, set "
            "orientation_source to fusion and use_mag to true, with use_velocity on a vehicle.",
        )
    return stream


def _turns_north(wxyz: Array) -> bool:
    """Tell whether every level direction moves in the sensor: iron along a fixed one hides."""
    level = np.nanmean(matrices(wxyz), axis=0)[:2]
    return bool(np.linalg.norm(level, 2) < np.cos(_LEAST_TURN))


def compass(wxyz: Array, field: Array | None) -> tuple[float | None, float] | None:
    """Return the field's yaw in the world, in degrees, if it stands still there; and its z."""
    if field is None:
        return None
    if (rows := known(wxyz) & known(field)).sum() < RATE:
        return None
    x, y, z = batch.rotate_wxyz(wxyz[rows], field[rows]).T
    mean = np.mean(np.exp(1j * np.arctan2(y, x)) * (np.hypot(x, y) > 0.0))
    north = float(np.degrees(np.angle(mean))) if abs(mean) > 0.97 else None
    return north, float(np.median(z))
