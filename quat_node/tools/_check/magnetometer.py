"""The magnetometer: its values, its unit, and whether the field turns as the gyro says."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quat_node import batch
from quat_node.batch import Array
from quat_node.tools._check import words
from quat_node.tools._check.contents import sane
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.geometry import (
    AXIS_MAPS,
    DEGREE,
    IDENTITY,
    RATE,
    fewest_signs,
    known,
    lengths,
    matrices,
    quaternions,
    windows,
)
from quat_node.tools._check.stream import Stream

# The Earth's field is 22 to 67 microtesla; a building takes from it or adds.
_WEAKEST, _STRONGEST = 15e-6, 80e-6
_UNITS = {"tesla": 1.0, "gauss": 1e-4, "microtesla": 1e-6, "milligauss": 1e-7, "nanotesla": 1e-9}
_CALIBRATE = "Run `quat_node calibrate`, turning the robot about every axis, before use_mag."
# Shares of the field's strength. A tenth turns a heading by over 10 degrees in most of Europe.
_HARD_IRON, _UNEVEN = 0.1, 0.3
# A calibrated field's strength still wanders by this share, with the place and the motors.
_WANDER = 0.025
# Of the field's motion. A looser fit, as with a biased gyro, has room for iron.
_CLOSE = 0.15


class Fit(NamedTuple):
    """By AXIS_MAPS: the offset, and how far the field strays with it and without."""

    offsets: Array
    errors: Array
    plain_errors: Array
    # How far the field itself moved, and in how many directions an offset shows.
    moved: float
    rank: int
    # The field throughout the turns, and how long each of them takes.
    samples: Array
    seconds: float


def check(stream: Stream, diagnosis: Diagnosis) -> Stream:
    """Keep the field only if it is sound, and in the IMU's axes."""
    sound = _check_values(stream, diagnosis) and _check_field(stream, diagnosis)
    return stream if sound else replace(stream, magnetic_field=None)


def _check_values(stream: Stream, diagnosis: Diagnosis) -> bool:
    if (magnetometer := stream.recording.magnetometer) is None:
        return False
    vectors, count = magnetometer.vectors, len(magnetometer.vectors)
    bad, zero = int((~sane(vectors)).sum()), int((~vectors.any(axis=1)).sum())
    if bad > 0.01 * count:
        diagnosis.find(
            "mag_not_finite",
            f"{words.share(bad, count)} magnetometer messages hold NaN or an infinity.",
            "imu_node skips them. Have the driver publish only when it has a new reading.",
        )
    if zero > 0.01 * count + 1:
        diagnosis.find(
            "mag_not_filled_in",
            f"{words.share(zero, count)} magnetometer messages are not filled in: exactly zero.",
            "Enable the magnetometer in the driver, or leave use_mag off.",
        )
    return True


def _check_field(stream: Stream, diagnosis: Diagnosis) -> bool:
    if (field := stream.magnetic_field) is None or (sent := stream.recording.magnetometer) is None:
        return False
    fit = None if stream.gyro is None else _fit(field, stream.gyro)
    field = field[known(field)]
    if fit is not None and stream.gyro_scaled and not np.ptp(sent.vectors, axis=0).any():
        evidence = f"All {len(sent.vectors):,} magnetometer messages are the same, while it turns."
        diagnosis.find("mag_not_filled_in", evidence, "Check the driver, or leave use_mag off.")
        return False
    maps, offset = ([], None) if fit is None else _explain(fit)
    strength = float(np.median(lengths(field if offset is None else field - offset)))
    # In a frame of its own, only TF knows which axes are right.
    ours = sent.frame.strip("/") in ("", *(name.strip("/") for name in stream.recording.frames))
    # A gyro's bias may favour other axes by a little; wrong ones miss by most of the turn.
    misread = (
        fit is not None
        and bool(fit.plain_errors[0] > 0.5 * fit.moved and maps and maps[0] and ours)
        and _trusts_gyro(stream, fit, diagnosis)
    )
    unit = _check_unit(strength, not misread, diagnosis)
    if misread and fit is not None:
        _report_axes(fit, maps, unit, diagnosis)
    if offset is not None and fit is not None:
        scale = 1e6 * unit if unit else 100.0 / strength
        diagnosis.find(
            "mag_hard_iron",
            f"The field has an offset of {words.vector(offset * scale, 0)} "
            f"{'microtesla' if unit else 'percent of its strength'} that turns with the sensor"
            f"{'' if fit.rank == 3 else ', and maybe more along the axis of the turns'}.",
            _CALIBRATE,
        )
        return False
    if unit and not _WEAKEST < strength * unit < _STRONGEST:
        evidence = f"The field is {words.number(strength * unit * 1e6)} microtesla, where the "
        diagnosis.find("mag_hard_iron", f"{evidence}Earth's is 22 to 67.", _CALIBRATE)
        return False
    uneven = _check_evenness(field, diagnosis)
    # A map and its negative always fit alike.
    shown = fit and len(maps) == 2 and fit.rank == 3 and fit.errors[maps[0]] < _CLOSE * fit.moved
    if not shown or (maps[0] and ours and not misread):
        diagnosis.undecided.append(f"The magnetometer's axes and hard iron. {words.TUMBLE}")
    return bool(ours and maps and not maps[0] and not uneven)


def _trusts_gyro(stream: Stream, fit: Fit, diagnosis: Diagnosis) -> bool:
    """A mirrored gyro looks like a mirrored field, so something else must bear the gyro out."""
    if not (stream.turns and stream.gyro_scaled):
        return stream.gyro_confirmed
    plain = stream.turns[0]
    # A bias that is still in it bends slow turns towards other axes.
    turned = fit.moved / lengths(fit.samples).mean()
    if plain.offset() * fit.seconds > 0.5 * turned and not diagnosis.has("gyro_bias"):
        return False
    if stream.gyro_confirmed:
        return True
    rate = np.hypot(plain.signal, lengths(plain.seen_mean[0]))
    agrees = np.hypot(plain.errors()[0, 0], plain.offset()) < 0.25 * rate
    return bool(agrees) and not diagnosis.has("orientation_disagrees", "gyro_axes")


def _explain(fit: Fit) -> tuple[list[int], Array | None]:
    """Return the AXIS_MAPS with which the field follows the gyro, and any offset that it needs."""
    alike, worst = 2.0 * fit.errors.min() + 0.05 * fit.moved, 0.35 * fit.moved
    if fit.plain_errors.min() < min(alike, worst):
        return np.flatnonzero(fit.plain_errors < alike).tolist(), None
    if not fit.errors.min() < worst:
        return [], None
    maps = np.flatnonzero(fit.errors < alike).tolist()
    offset = AXIS_MAPS[maps[0]].T @ fit.offsets[maps[0]]
    before, after = lengths(fit.samples), lengths(fit.samples - offset)
    if lengths(offset) < _HARD_IRON * np.median(after):
        return maps, None
    # Over a short arc a wrong gyro looks like an offset too, but it leaves the strength alone.
    explained = before.var() - after.var() > (_WANDER * np.median(after)) ** 2
    return (maps, offset) if explained and after.std() < 0.75 * before.std() else ([], None)


def _report_axes(fit: Fit, maps: list[int], unit: float | None, diagnosis: Diagnosis) -> None:
    axes, missed = fewest_signs(AXIS_MAPS[maps[0]]), fit.plain_errors[0] / fit.moved
    evidence = f"The field misses the gyro's turns by {words.percent(missed)}, and follows them "
    if len(maps) > 2:
        remedy = f"Several values of mag_matrix fit, so none is given. {words.TUMBLE}"
        diagnosis.find("mag_axes", f"{evidence}with its axes swapped or mirrored.", remedy)
        return
    diagnosis.suggest(
        "mag_axes",
        f"{evidence}with its x, y and z read as {words.axes(axes)}.",
        "Set mag_matrix. Its negative fits too: north of the tropics, the field must point down.",
        mag_matrix=words.values(axes * (unit or 1.0)),
    )


def _check_unit(strength: float, with_matrix: bool, diagnosis: Diagnosis) -> float | None:
    """Return the factor that makes it tesla. Hard iron may have made it many times stronger."""
    if strength < 100.0 * _STRONGEST:
        return 1.0
    name = next((n for n, u in _UNITS.items() if _WEAKEST < strength * u < _STRONGEST), None)
    evidence = f"The field's strength is {words.number(strength)}, where the Earth's is 0.000022 "
    evidence += "to 0.000067 tesla"
    remedy = "MagneticField is in tesla. Correct the driver, or "
    if name is None:
        diagnosis.find("mag_unit", f"{evidence}.", f"{remedy}run `quat_node calibrate`.")
        return None
    # A finding about the axes carries the same parameter.
    matrix = {"mag_matrix": words.values(_UNITS[name] * IDENTITY)} if with_matrix else {}
    diagnosis.suggest(
        "mag_unit", f"{evidence}: it fits {name}.", f"{remedy}set mag_matrix.", **matrix
    )
    return _UNITS[name]


def _check_evenness(field: Array, diagnosis: Diagnosis) -> bool:
    low, middle, high = np.percentile(lengths(field), (5, 50, 95))
    if uneven := bool(high - low > _UNEVEN * middle):
        diagnosis.find(
            "mag_disturbed",
            f"The field's strength swings by {words.percent((high - low) / middle)}, where the "
            "Earth's is constant.",
            "If the iron is on the robot, `quat_node calibrate` takes it out. If it is in the "
            "building, or a motor's current, leave use_mag off.",
        )
    return uneven


def _fit(field: Array, gyro: Array) -> Fit | None:
    """Over a turn D, a true field obeys m1 - b = D (m2 - b), which is linear in the offset b."""
    cells = RATE if np.nanpercentile(lengths(gyro), 90) > 30.0 * DEGREE else 4 * RATE
    rows = windows(known(field) & known(gyro), cells + 1, 400)
    q = quaternions(0.5 * (gyro[rows[:, :-1]] + gyro[rows[:, 1:]]) / RATE)
    while q.shape[1] > 1:
        q = batch.multiply_wxyz(q[:, ::2], q[:, 1::2])
    far = np.abs(q[:, 0, 0]) < np.cos(5.0 * DEGREE)
    if far.sum() < 6:
        return None
    turns = matrices(q[far, 0])
    first, last = (field[rows[far, end]] @ AXIS_MAPS.transpose(0, 2, 1) for end in (0, -1))
    missed = (first - np.einsum("nij,mnj->mni", turns, last)).reshape(len(AXIS_MAPS), -1)
    design = (IDENTITY - turns).reshape(-1, 3)
    sizes = np.linalg.svd(design, compute_uv=False)
    # A vehicle that only yaws cannot show the vertical part, and must not invent it.
    offsets = missed @ np.linalg.pinv(design, 0.25).T
    moved, errors, plain = (
        np.sqrt(3.0 * (each**2).mean(axis=-1))
        for each in ((first[0] - last[0]).ravel(), missed - offsets @ design.T, missed)
    )
    samples = field[np.unique(rows[far])]
    rank = int((sizes > 0.25 * sizes[0]).sum())
    return Fit(offsets, errors, plain, float(moved), rank, samples, cells / RATE)
