"""Runs the checks in the order in which each makes the next possible."""

import dataclasses

import numpy as np

from quat_node.batch import Array
from quat_node.tools._check import heading, hygiene, orientation, physics, units
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.recording import Motion, Recording

MIN_SAMPLES = 20
_LEVEL_DEGREES = 5.0
_MAX_BIAS = 0.5 * units.DEGREE


def diagnose(recording: Recording) -> Diagnosis:
    diagnosis = Diagnosis(recording.topic, len(recording) + recording.malformed)
    if len(recording) < MIN_SAMPLES:
        diagnosis.undecided.append(
            f"Everything: {len(recording)} readable messages are too few. {units.RECORD_MOTION}"
        )
        return diagnosis
    motion = recording.motion()
    # Wild values are findings of their own, not reasons for NumPy to complain.
    with np.errstate(all="ignore"):
        if len(motion.times) >= MIN_SAMPLES and motion.period:
            _check_physics(motion, recording.field_pairs(), diagnosis)
        else:
            diagnosis.undecided.append("Units and conventions: too few usable samples or times.")
        orientation.check_presence(recording, diagnosis)
        hygiene.check_values(recording, diagnosis)
        hygiene.check_stamps(recording, diagnosis)
        hygiene.check_covariances(recording, diagnosis)
        hygiene.check_frames(recording, diagnosis)
    return diagnosis


def _check_physics(motion: Motion, field_pairs: Array, diagnosis: Diagnosis) -> None:
    if orientation.check_placeholder(motion, diagnosis):
        motion = dataclasses.replace(motion, wxyz=None)
    wxyz, gyro = motion.wxyz, motion.gyro
    fits = orientation.fit_gravity(motion)
    best = min(fits.values(), default=None)
    gravity = best.strength if best and best.tilt_error < orientation.MAX_TILT_ERROR else None
    has_gravity = units.check_acceleration(motion, gravity, diagnosis)
    acceleration = motion.acceleration if has_gravity else None

    scale, misfits = None, {}
    turns = (
        physics.find_turns(motion, wxyz, gyro) if wxyz is not None and gyro is not None else None
    )
    if turns is not None and wxyz is not None:
        if scale := units.gyro_scale_by_orientation(turns, diagnosis):
            misfits = orientation.gyro_misfits(turns, wxyz, scale)
    elif gyro is not None:
        scale = units.gyro_scale_by_gravity(motion, gyro, acceleration, diagnosis)
    diagnosis.judged = scale is not None

    if wxyz is not None:
        tilt_errors = {each: fit.tilt_error for each, fit in fits.items()} if has_gravity else {}
        reading = orientation.check_reading(tilt_errors, misfits, diagnosis)
        diagnosis.judged &= reading is not None
        heading.check_heading(field_pairs, reading, diagnosis)
    if acceleration is not None:
        rates = None if gyro is None else gyro * (scale or 1.0)
        still = physics.still_windows(motion, rates, acceleration)
        _check_mount(acceleration[still.ravel()] if len(still) else acceleration, diagnosis)
        if rates is not None:
            _check_bias(rates[still], scale is not None, diagnosis)


def _check_mount(acceleration: Array, diagnosis: Diagnosis) -> None:
    x, y, z = np.median(acceleration, axis=0)
    tilt = np.degrees(np.arctan2(np.hypot(x, y), z))
    if tilt <= _LEVEL_DEGREES:
        return
    roll, pitch = np.degrees((np.arctan2(y, z), np.arctan2(-x, np.hypot(y, z))))
    remedy = "This assumes a level robot. If it was, set the mount, or put it in the URDF. "
    remedy += "Gravity cannot show mount_yaw."
    if tilt > 150.0:
        remedy += " If the sensor is upright and its driver uses FRD axes, set input_axes to frd."
    diagnosis.suggest(
        "mount_not_level",
        f"Gravity is {tilt:.1f} degrees from the z axis: roll {roll:.1f}, pitch {pitch:.1f}.",
        remedy,
        target_frame="base_link",
        mount_roll=f"{roll:.1f} deg",
        mount_pitch=f"{pitch:.1f} deg",
    )


def _check_bias(still_rates: Array, unit_known: bool, diagnosis: Diagnosis) -> None:
    if not len(still_rates):
        diagnosis.undecided.append("The gyro's bias: it never lies still. Record 5 s at rest.")
        return
    bias = np.median(still_rates.mean(axis=1), axis=0)
    if (size := float(np.linalg.norm(bias))) > _MAX_BIAS:
        diagnosis.suggest(
            "gyro_bias",
            f"At rest the gyro reads ({', '.join(f'{v:.4f}' for v in bias)}) rad/s"
            f"{'' if unit_known else ', if that is its unit'}: a bias of "
            f"{size / units.DEGREE:.2f} degrees a second.",
            "Calibrate the sensor. Where imu_node fuses, remove_gyro_bias takes out up to 2 "
            "degrees a second.",
            remove_gyro_bias=True,
        )
