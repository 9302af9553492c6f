"""The units of acceleration and gyro."""

import math

import numpy as np

from quat_node.batch import Array
from quat_node.core._imu.settings import STANDARD_GRAVITY
from quat_node.tools._check import physics
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.recording import Motion

DEGREE = math.pi / 180.0
RECORD_MOTION = "Record 5 s at rest, then slow turns and tilts of 45 degrees about each axis."
# Beyond the range of any gyro (4000 deg/s), if it were in rad/s.
_IMPOSSIBLE_RATE = 75.0


def check_acceleration(motion: Motion, gravity: float | None, diagnosis: Diagnosis) -> bool:
    """Return whether the acceleration holds gravity.

    `gravity` is its strength as the orientation shows it, if some reading of that fits.
    """
    if motion.acceleration is None:
        return False
    steady = True
    if gravity is None:
        sizes = physics.lengths(motion.acceleration[physics.windows(motion, 1.0)])
        quiet = sizes[np.argsort(sizes.std(axis=1))[: 1 + len(sizes) // 5]]
        gravity = float(np.median(quiet))
        steady = bool(np.median(quiet.std(axis=1)) < 0.2 * gravity)
    reads = f"Gravity reads {gravity:.3g}, where it should be {STANDARD_GRAVITY:.3g} m/s^2"
    if 0.85 < gravity < 1.15 and steady:
        remedy = "Set acceleration_unit to g."
        diagnosis.find(
            "acceleration_in_g", f"{reads}: the unit is g.", remedy, acceleration_unit="g"
        )
    elif gravity < 0.5 or (gravity < 3.0 and not steady):
        diagnosis.find(
            "gravity_removed",
            f"{reads}: the driver has already removed it.",
            "Turn that off in the driver if you can, since fusion needs gravity. Otherwise leave "
            "remove_gravity off, and tell later nodes not to remove it.",
        )
        return False
    elif not 0.9 < gravity / STANDARD_GRAVITY < 1.1:
        if steady:
            diagnosis.find(
                "acceleration_scale", f"{reads}.", "Check the driver's range and scale settings."
            )
        else:
            diagnosis.undecided.append(f"The acceleration's unit: it never rests. {RECORD_MOTION}")
    return True


def gyro_scale_by_orientation(turns: physics.Turns, diagnosis: Diagnosis) -> float | None:
    """Return the factor that makes the gyro rad/s, or None if no unit fits."""
    ratio = float(np.median(physics.lengths(turns.by_gyro) / turns.by_orientation))
    evidence = f"The gyro reads {ratio:.3g} times the orientation's rate of turn"
    if 0.7 < ratio * DEGREE < 1.4:
        return _in_degrees(f"{evidence}, and a radian is 57.3 degrees.", diagnosis)
    if 0.7 < ratio < 1.4:
        return 1.0
    diagnosis.find(
        "gyro_scale", f"{evidence}.", "Check the driver's gyro range and scale, and its stamps."
    )
    return None


def gyro_scale_by_gravity(
    motion: Motion, gyro: Array, acceleration: Array | None, diagnosis: Diagnosis
) -> float | None:
    """Decide the unit without an orientation: the right one keeps gravity still as it tilts."""
    fastest = float(np.percentile(physics.lengths(gyro), 98))
    if acceleration is not None:
        # A bias alone must not look like a wrong unit.
        unbiased = gyro - np.median(gyro, axis=0)
        as_radians, as_degrees = (
            min(
                physics.gravity_drift(motion, each * scale, acceleration)
                for each in (gyro, unbiased)
            )
            for scale in (1.0, DEGREE)
        )
        if as_radians > 3.0 * as_degrees + 3.0:
            return _in_degrees(
                f"Read as rad/s, the gyro loses track of gravity by {as_radians:.1f} degrees in "
                f"2 s; read as deg/s, by {as_degrees:.1f}.",
                diagnosis,
            )
        if as_degrees > 2.0 * as_radians + 0.5:
            return 1.0
    if _IMPOSSIBLE_RATE < fastest < 7000.0:
        return _in_degrees(
            f"The gyro reaches {fastest:.0f}, which no gyro does in rad/s.", diagnosis
        )
    diagnosis.undecided.append(f"The gyro's unit: nothing shows a turn to compare. {RECORD_MOTION}")
    return None


def _in_degrees(evidence: str, diagnosis: Diagnosis) -> float:
    remedy = "Set angular_velocity_unit to deg/s."
    diagnosis.find("gyro_in_degrees", evidence, remedy, angular_velocity_unit="deg/s")
    return DEGREE
