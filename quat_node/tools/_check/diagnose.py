"""Runs the checks in the order in which each makes the next possible."""

import numpy as np

from quat_node.tools._check import (
    acceleration,
    contents,
    gyro,
    gyro_by_gravity,
    heading,
    hygiene,
    magnetometer,
    mount,
    orientation,
    placeholder,
    resting,
    spikes,
    timing,
    verdict,
    words,
)
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.recording import Recording
from quat_node.tools._check.stream import resample

MIN_SAMPLES = 20
_MIN_SECONDS = 0.2
# Samples further apart show no motion, and their grid would outgrow them by far.
_MAX_PERIOD = 2.0

# Each reports what it finds, and hands on the stream with that repaired.
STEPS = (
    placeholder.check,
    acceleration.check,
    gyro.compare,
    gyro.check_by_orientation,
    gyro_by_gravity.check,
    orientation.check,
    spikes.check,
    resting.find,
    resting.check_drift,
    resting.check_bias,
    mount.check,
    verdict.check,
    magnetometer.check,
    heading.check,
)


def diagnose(recording: Recording) -> Diagnosis:
    diagnosis = Diagnosis(recording.topic, len(recording) + recording.malformed)
    if len(recording) < MIN_SAMPLES:
        diagnosis.undecided.append(
            f"Everything: {words.counted(len(recording), 'readable message')} cannot show it. "
            f"{words.TILT}"
        )
        return diagnosis
    # Wild values are findings of their own, not reasons for NumPy to complain.
    with np.errstate(all="ignore"):
        usable = contents.check(recording, diagnosis)
        hygiene.check_flags(recording, diagnosis)
        hygiene.check_covariances(recording, usable, diagnosis)
        hygiene.check_frames(recording, diagnosis)
        timeline = timing.check(recording, diagnosis)
        if timeline is None or timeline.times[-1] < _MIN_SECONDS:
            diagnosis.undecided.append(
                f"Units and conventions: too little time passes. {words.TILT}"
            )
            return diagnosis
        if timeline.period > _MAX_PERIOD:
            diagnosis.undecided.append(
                f"Units and conventions: the samples are too far apart. {words.TILT}"
            )
            return diagnosis
        stream = resample(recording, usable, timeline)
        for step in STEPS:
            stream = step(stream, diagnosis)
    return diagnosis
