"""Faults that need no physics: frame ids, covariances and flags."""

import re

import numpy as np

from quat_node._algebra import Mat3
from quat_node.core._stream.settings import MAX_FRAME_LENGTH
from quat_node.tools._check import words
from quat_node.tools._check.contents import Usable, different_values
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.recording import FIELDS, Recording

_TYPICAL_STDDEV = dict(zip(FIELDS, (0.02, 0.01, 0.1), strict=True))


def check_frames(recording: Recording, diagnosis: Diagnosis) -> None:
    frames = recording.frames
    if len(frames) > 1:
        common = ", ".join(f"{name[:60]!r} ({count:,})" for name, count in frames.most_common(3))
        diagnosis.find(
            "changing_frame_id",
            f"The frame id changes: {common}.",
            "Give each sensor its own topic.",
        )
    for name, count in frames.items():
        if len(name) > MAX_FRAME_LENGTH or not re.fullmatch(r"\w[\w/.-]*", name):
            diagnosis.find(
                "bad_frame_id",
                f"{words.share(count, len(recording))} messages have the frame id {name[:60]!r}.",
                "Name the sensor's link in the driver, such as imu_link: not empty, without "
                "spaces, and without a leading slash (imu_node strips that).",
            )
            break


def check_covariances(recording: Recording, usable: Usable, diagnosis: Diagnosis) -> None:
    """Fields with the same fault share one finding, under the first one's id."""
    faults: dict[str, list[str]] = {}
    counts = {}
    for name, seen, rows in zip(FIELDS, recording.covariances, usable, strict=True):
        # As many as there are unusable rows may belong to those.
        faulty = [each for each in seen if _fault(each)]
        counts[name] = sum(seen[each] for each in faulty)
        if rows.any() and faulty and not (counts[name] == (~rows).sum() < 0.1 * len(rows)):
            faults.setdefault(_fault(faulty[0]), []).append(name)
    for fault, names in faults.items():
        diagnosis.suggest(
            f"{names[0]}_covariance",
            f"In {words.counted(counts[names[0]], 'message')}"
            f"{' or more' * (counts[names[0]] < len(recording))}, the covariance of "
            f"{words.listing(names)} is {fault}.",
            "Estimators such as robot_localization need one. Set "
            f"{words.listing([f'{name}_stddev' for name in names])} from the data sheet; what is "
            "suggested is only typical.",
            **_typical(names),
        )


def check_flags(recording: Recording, diagnosis: Diagnosis) -> None:
    real: list[str] = []
    missing: list[str] = []
    for column in (1, 2):
        flagged = recording.values[column][recording.absent[:, column]]
        if len(flagged) > len(recording) / 2:
            (real if different_values(flagged) > 2 else missing).append(FIELDS[column])
    for names in filter(None, (real, missing)):
        count = int(recording.absent[:, FIELDS.index(names[0])].sum())
        id, share = f"{names[0]}_absent", words.share(count, len(recording))
        evidence = f"{share} messages flag {words.listing(names)} as absent"
        if names is real:
            remedy = f"If they are real, set {words.listing(list(_typical(names)))} to use them."
            diagnosis.suggest(id, f"{evidence}, yet the values vary.", remedy, **_typical(names))
        else:
            diagnosis.find(id, f"{evidence}.", "Enable that output in the driver.")


def _typical(names: list[str]) -> dict[str, float]:
    return {f"{name}_stddev": _TYPICAL_STDDEV[name] for name in names}


def _fault(covariance: Mat3) -> str:
    if covariance[0] == -1.0:
        return ""
    matrix = np.array(covariance, dtype=float).reshape(3, 3)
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
