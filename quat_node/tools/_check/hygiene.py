"""Faults that need no physics: stamps, frame ids, covariances and plain bad numbers."""

import re

import numpy as np

from quat_node._algebra import Mat3
from quat_node.core._stream.samples import SECOND
from quat_node.core._stream.settings import MAX_FRAME_LENGTH
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.recording import FIELDS, Recording, usual_period

_SLOW_RATE = 9.0
_TYPICAL_STDDEV = dict(zip(FIELDS, (0.02, 0.01, 0.1), strict=True))


def check_stamps(recording: Recording, diagnosis: Diagnosis) -> None:
    stamps, count = recording.stamps(), len(recording)
    steps = np.diff(stamps[stamps != 0]) / SECOND
    if zeros := count - np.count_nonzero(stamps):
        diagnosis.find(
            "zero_stamps",
            f"{zeros} of {count} stamps are zero.",
            "Set header.stamp in the driver. Until then imu_node uses the arrival time.",
        )
    if repeats := np.count_nonzero(steps == 0):
        diagnosis.find(
            "repeated_stamps",
            f"{repeats} of {count} stamps repeat the one before.",
            "Stamp each sample when it is measured, not each batch when it is read.",
        )
    if backward := np.count_nonzero(steps < 0):
        diagnosis.find(
            "backward_stamps",
            f"{backward} stamps go backward, by up to {-steps.min():.6g} s.",
            "Look for a second publisher on the topic, or a clock that steps. imu_node drops a "
            "sample up to 1 s behind.",
        )
    intervals = np.diff(recording.times())
    period = usual_period(intervals)
    if not period:
        return
    diagnosis.rate, diagnosis.seconds = 1.0 / period, float(intervals[intervals > 0].sum())
    usual = float(np.median(intervals[intervals > 0]))
    if len(gaps := intervals[intervals > 1.75 * usual]):
        diagnosis.find(
            "gaps",
            f"{len(gaps)} gaps, the longest {gaps.max():.4g} s, where samples usually come "
            f"{usual:.4g} s apart; they hold {100 * (gaps - usual).sum() / diagnosis.seconds:.2g}% "
            "of the time.",
            "Check the link to the sensor and the recorder's QoS. Fusion bridges gaps up to 1 s.",
        )
    if diagnosis.rate < _SLOW_RATE:
        diagnosis.find(
            "low_rate",
            f"The rate is {diagnosis.rate:.3g} Hz.",
            "Raise it in the driver: fusion and interpolation want 30 Hz or more.",
        )


def check_frames(recording: Recording, diagnosis: Diagnosis) -> None:
    frames = recording.frames
    if len(frames) > 1:
        common = ", ".join(f"{name[:60]!r} ({count})" for name, count in frames.most_common(3))
        diagnosis.find(
            "changing_frame_id",
            f"The frame id changes: {common}.",
            "Give each sensor its own topic.",
        )
    for name, count in frames.items():
        if len(name) > MAX_FRAME_LENGTH or not re.fullmatch(r"\w[\w/.-]*", name):
            diagnosis.find(
                "bad_frame_id",
                f"{count} messages have the frame id {name[:60]!r}.",
                "Name the sensor's link in the driver, such as imu_link: not empty, without "
                "spaces, and without a leading slash (imu_node strips that).",
            )
            break


def check_values(recording: Recording, diagnosis: Diagnosis) -> None:
    count = len(recording) + recording.malformed
    if recording.malformed:
        diagnosis.find(
            "malformed",
            f"{recording.malformed} of {count} messages cannot be decoded.",
            "Check that the publisher uses the standard sensor_msgs/Imu.",
        )
    if bad := np.count_nonzero(recording.bad_rows()):
        diagnosis.find(
            "not_finite",
            f"{bad} of {count} messages hold NaN, an infinity or a huge value.",
            "imu_node drops them. A driver marks a missing field with a covariance of -1.",
        )


def check_covariances(recording: Recording, diagnosis: Diagnosis) -> None:
    values, absent = recording.fields()
    for index, name in enumerate(FIELDS):
        suggestion = {f"{name}_stddev": _TYPICAL_STDDEV[name]}
        faulty = next(filter(_fault, recording.covariances[index]), None)
        present = values[index][~absent[:, index]]
        if faulty and (index or present.any()):
            diagnosis.suggest(
                f"{name}_covariance",
                f"In {recording.covariances[index][faulty]} or more messages the covariance of "
                f"{name} is {_fault(faulty)}: "
                f"[{', '.join(f'{value:.3g}' for value in faulty)}].",
                f"Estimators such as robot_localization need one. Set {name}_stddev from the "
                "data sheet; the value suggested is only typical.",
                **suggestion,
            )
        flagged = values[index][absent[:, index]]
        if index and len(flagged) > len(absent) / 2:
            varying = len(np.unique(flagged[:10_000], axis=0))
            evidence = f"{name} is flagged absent in {len(flagged)} of {len(absent)} messages"
            if varying > 2:
                remedy = f"If they are real, set {name}_stddev, which makes them count."
                evidence += f", yet takes {varying} different values."
                diagnosis.suggest(f"{name}_absent", evidence, remedy, **suggestion)
            else:
                diagnosis.find(f"{name}_absent", evidence + ".", "Enable it in the driver.")


def _fault(covariance: Mat3) -> str:
    if covariance[0] == -1.0:
        return ""
    matrix = np.array(covariance).reshape(3, 3)
    if not np.isfinite(matrix).all():
        return "not finite"
    if not matrix.any():
        return "all zeros, which means unknown"
    matrix /= np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > 1e-6:
        return "not symmetric"
    if matrix.diagonal().min() <= 0.0 or np.linalg.eigvalsh(matrix)[0] < -1e-9:
        return "not positive"
    return ""
