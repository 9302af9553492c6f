"""Whether the quaternion is usable, and which of its eight readings the physics supports."""

from itertools import product
from typing import NamedTuple

import numpy as np

from quat_node.batch import Array
from quat_node.tools._check import physics
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.physics import Reading
from quat_node.tools._check.recording import Motion, Recording
from quat_node.tools._check.units import RECORD_MOTION

READINGS = [Reading(*each) for each in product(("xyzw", "wxyz"), (False, True), ("enu", "ned"))]
MAX_TILT_ERROR = 10.0
_MAX_MISFIT = 0.6
_UP = np.array([0.0, 0.0, 1.0])

_FAULTS = {
    "input_order": (
        "wxyz_order",
        "The fields x, y, z, w hold w, x, y, z.",
        "Set input_order to wxyz.",
    ),
    "input_inverted": (
        "inverted_quaternion",
        "The quaternion is inverted: it gives the world in the sensor.",
        "Set input_inverted to true.",
    ),
    "input_world": (
        "z_down_world",
        "The orientation's world has z down, as in NED.",
        "Set input_world to ned. (An accelerometer with all three signs flipped looks the same.)",
    ),
}


class GravityFit(NamedTuple):
    tilt_error: float
    strength: float


def fit_gravity(motion: Motion) -> dict[Reading, GravityFit]:
    if motion.wxyz is None or motion.acceleration is None:
        return {}
    fits = {}
    for reading in READINGS:
        world = physics.world_acceleration(motion, reading, motion.wxyz, motion.acceleration)
        # A high percentile, so that a long rest in a lucky attitude cannot carry a wrong reading.
        error = float(np.percentile(physics.angles(world, _UP), 80))
        fits[reading] = GravityFit(error, float(np.median(physics.lengths(world))))
    return fits


def check_presence(recording: Recording, diagnosis: Diagnosis) -> None:
    (q, _, _), absent = recording.fields()
    missing = absent[:, 0] | ~q.any(axis=1)
    if missing.any():
        diagnosis.find(
            "orientation_absent",
            f"{np.count_nonzero(missing)} of {len(q)} orientations are flagged absent or zero.",
            "imu_node fuses one from gyro and acceleration where it is missing (pip install vqf).",
        )
    sizes = physics.lengths(q[~missing & ~recording.bad_rows()])
    if len(off := sizes[np.abs(sizes - 1.0) > 0.01]):
        diagnosis.find(
            "unnormalised_quaternion",
            f"{len(off)} of {len(q)} quaternions have a length around {np.median(off):.6g}, not 1.",
            "imu_node normalises them; tf2 and most other nodes do not.",
        )


def check_placeholder(motion: Motion, diagnosis: Diagnosis) -> bool:
    """Return whether the orientation is one fixed value that the other fields contradict."""
    if motion.wxyz is None or np.ptp(q := motion.wxyz[motion.has_orientation], axis=0).any():
        return False
    rows, evidence = physics.windows(motion, 0.5), ""
    if motion.gyro is not None:
        rates = motion.gyro[rows].mean(axis=1)
        if (fastest := physics.lengths(rates).max()) > 0.1:
            evidence = f"the gyro reads up to {fastest:.3g}"
    if motion.acceleration is not None and np.count_nonzero(q[0]) == 1:
        x, y, z = np.median(motion.acceleration, axis=0)
        tilt, size = np.degrees(np.arctan2(np.hypot(x, y), abs(z))), np.linalg.norm((x, y, z))
        if tilt > 3.0 and (0.95 < size < 1.05 or 9.3 < size < 10.3):
            evidence = f"gravity shows a tilt of {tilt:.0f} degrees"
    if evidence:
        diagnosis.find(
            "placeholder_orientation",
            f"All {len(q)} orientations are exactly the same, while {evidence}.",
            "It is a placeholder. Set orientation_source to fusion (pip install vqf).",
            orientation_source="fusion",
        )
    return bool(evidence)


def check_reading(
    tilt_errors: dict[Reading, float], misfits: dict[Reading, float], diagnosis: Diagnosis
) -> Reading | None:
    """Judge by gravity, by the gyro, or by both. Return the reading, if only one fits."""
    fitting = READINGS
    if tilt_errors:
        fitting = [each for each in fitting if tilt_errors[each] < MAX_TILT_ERROR]
    if misfits:
        fitting = [each for each in fitting if misfits[each] < _MAX_MISFIT]
    # Of those that are possible, keep the ones that are not clearly worse than the best.
    for scores, slack in ((misfits, 0.1), (tilt_errors, 2.0)):
        if scores and fitting:
            best = min(scores[each] for each in fitting)
            fitting = [each for each in fitting if scores[each] <= 2.0 * best + slack]

    def describe(reading: Reading) -> str:
        parts = [f"gravity is {tilt_errors[reading]:.1f} degrees off +z"] if tilt_errors else []
        parts += [f"the gyro misses the turns by {100 * misfits[reading]:.0f}%"] if misfits else []
        return " and ".join(parts)

    plain = Reading()
    proved, open_names = {}, []
    for index, name in enumerate(Reading._fields):
        values = {each[index] for each in fitting}
        if len(values) > 1:
            open_names.append(name)
        elif values and (value := values.pop()) != plain[index]:
            proved[name] = value
    for name, value in proved.items():
        id, fault, remedy = _FAULTS[name]
        evidence = f"{fault} As sent, {describe(plain)}; repaired, {describe(fitting[0])}."
        diagnosis.find(id, evidence, remedy, **{name: value})
    if plain not in fitting and not proved:
        remedy = "No order, inversion or world mends that: check that the driver's orientation, "
        remedy += (
            "gyro and acceleration share one set of axes, or set orientation_source to fusion."
        )
        if fitting:
            remedy = f"Several repairs fit, so none is written. {RECORD_MOTION}"
        diagnosis.find("orientation_disagrees", f"As sent, {describe(plain)}.", remedy)
    if open_names:
        why = RECORD_MOTION if tilt_errors else "That takes an acceleration that holds gravity."
        diagnosis.undecided.append(f"{', '.join(open_names)}: more than one value fits. {why}")
    return fitting[0] if len(fitting) == 1 else None


def gyro_misfits(turns: physics.Turns, wxyz: Array, scale: float) -> dict[Reading, float]:
    return {each: physics.gyro_misfit(turns, each, wxyz, scale) for each in READINGS}
