"""Where the orientation's heading is zero, which only a magnetometer can show."""

import numpy as np

from quat_node import batch
from quat_node.batch import Array
from quat_node.core._stream.gate import MAX_VALUE
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.physics import Reading

# Covers the declination nearly everywhere that people live.
_DECLINATION = 25.0
_MIN_PAIRS = 20


def check_heading(pairs: Array, reading: Reading | None, diagnosis: Diagnosis) -> None:
    """Each pair is a quaternion as sent, then a field in the same axes."""
    north = None if reading is None else _north(pairs, reading)
    if north is None:
        diagnosis.undecided.append(
            "Where heading zero points (ENU or NWU): that takes a magnetometer in the IMU's frame "
            "with a steady field, or a known direction. Point the sensor's x axis east: yaw "
            "should be 0. If it is -90 degrees, set input_world to nwu."
        )
        return
    evidence = f"Magnetic north lies at a yaw of {north:.0f} degrees, where ENU has it at 90."
    if abs(north) < _DECLINATION and reading and reading.input_world == "enu":
        remedy = "Set input_world to nwu. This assumes a calibrated magnetometer."
        diagnosis.suggest("heading_from_north", evidence, remedy, input_world="nwu")
    elif abs(north - 90.0) > _DECLINATION:
        diagnosis.find(
            "heading_not_magnetic",
            evidence,
            "The driver's heading has its own zero. For a heading from east, set "
            "orientation_source to fusion and use_mag to true.",
        )


def _north(pairs: Array, reading: Reading) -> float | None:
    """Return the field's yaw in the world, in degrees, if it stands still there."""
    pairs = pairs[(np.abs(pairs) < MAX_VALUE).all(axis=1) & pairs[:, :4].any(axis=1)]
    if len(pairs) < _MIN_PAIRS:
        return None
    x, y, _ = batch.rotate_wxyz(reading.attitudes(pairs[:, :4]), pairs[:, 4:]).T
    mean = np.mean(np.exp(1j * np.arctan2(y, x)) * (np.hypot(x, y) > 0.0))
    return float(np.degrees(np.angle(mean))) if abs(mean) > 0.97 else None
