"""The gyro's unit and range by the orientation's turns, and the findings about a gyro."""

from dataclasses import replace

import numpy as np

from quat_node.batch import Array
from quat_node.tools._check import turns, words
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.geometry import DEGREE, IDENTITY, advanced, lengths
from quat_node.tools._check.readings import fit_gravity
from quat_node.tools._check.stream import Stream

# A gyro's ranges go from 125 to 2000 degrees a second, each twice the last.
RANGES = 2.0 ** np.arange(-4, 5)
# The logarithm of a ratio that a cheap gyro and its driver's filter stay within.
_SAME_RANGE = 0.2
CALIBRATE = "`quat_node calibrate` measures it exactly."


def compare(stream: Stream, _: Diagnosis) -> Stream:
    """Measure how the orientation agrees with the gyro, and with gravity."""
    if (wxyz := stream.wxyz) is None:
        return stream
    found = () if stream.gyro is None else tuple(turns.compare(wxyz, stream.gyro))
    fit = None
    if stream.acceleration is not None:
        timely = advanced(wxyz, turns.closest(found).lag if found else 0.0)
        fit = fit_gravity(timely, stream.acceleration)
    return replace(stream, turns=found, gravity_fit=fit)


def check_by_orientation(stream: Stream, diagnosis: Diagnosis) -> Stream:
    if not stream.turns:
        return stream
    comparison, fit = turns.closest(stream.turns), stream.gravity_fit
    misfits = comparison.misfits().min(axis=1)
    # Some readings differ only by a map of the gyro's axes, and gravity tells those apart.
    reading = int((misfits + (0.0 if fit is None else 0.1 * fit.errors[:, 0])).argmin())
    gains, misfit = np.full(3, comparison.scale(reading)), misfits[reading]
    # Unless gravity bears it out, the orientation may be the one that is wrong.
    vouched = fit is not None and fit.vouches_for(reading)
    general = comparison.matrix(reading) if vouched else None
    if general and general[1] < min(0.2, 0.7 * misfit):
        gains, misfit = lengths(general[0].T), general[1]
    if not (misfit < 0.5 and comparison.signal > 0.3 * DEGREE):
        return _check_steady_turn(stream, comparison, diagnosis)

    ratio = float(1.0 / np.median(gains))
    evidence = f"The gyro reads {words.number(ratio)} times the orientation's rate of turn"
    unit = DEGREE if 0.7 < ratio * DEGREE < 1.4 else 1.0
    if unit == DEGREE:
        in_degrees(f"{evidence}, and a radian is 57.3 degrees.", diagnosis)
    gains /= unit
    timely = comparison is stream.turns[0]
    # A filter that lags also flattens the turns, and noise adds to them.
    slack = 0.1 + misfit + 0.3 * (not timely) + DEGREE / comparison.signal
    # Within a few turns, a gain for each axis also absorbs errors of timing.
    slack += 0.05 * bool(np.ptp(gains))
    off = np.abs(np.log(gains)).max()
    if off < min(slack, 0.4) or (unit == DEGREE and not general):
        stream = stream.with_gyro(unit)
        why = f"it reads {words.number(ratio * unit, 2)} times the orientation's rate of turn"
        return range_left_open(stream, why, diagnosis) if off > _SAME_RANGE else stream
    if not vouched:
        gains = _nearest_ranges(gains)
    believable = timely and (gains != 1.0).any() and (fit is None or fit.possible[reading])
    # A gyro that is sampled too seldom for its motion misses part of each turn.
    believable &= comparison.signal < 5.0 * DEGREE * diagnosis.rate
    # A driver's filter that follows a boat's sway overstates its roll.
    believable &= vouched or bool(np.isin(gains, RANGES).all())
    if not (believable and misfit < 0.3 and comparison.signal > 3.0 * DEGREE):
        return stream.with_gyro(unit) if unit == DEGREE else stream
    if np.ptp(gains) > 0.15 * gains.max():
        evidence = (
            f"The gyro's x, y and z read {words.listing([words.number(1 / g, 2) for g in gains])} "
            "times the orientation's rate of turn"
        )
    proved = vouched and misfit < 0.2
    return wrong_range(stream.with_gyro(unit), gains, f"{evidence}.", proved, diagnosis)


def _check_steady_turn(
    stream: Stream, comparison: turns.Comparison, diagnosis: Diagnosis
) -> Stream:
    """A steady turn shows the unit. Any other ratio may be a drifting heading, or a bias."""
    ratio = comparison.steady_ratio or 0.0
    if 0.8 < ratio * DEGREE < 1.25:
        in_degrees(
            f"The gyro reads {words.number(ratio)} times the orientation's steady rate of turn, "
            "and a radian is 57.3 degrees.",
            diagnosis,
        )
        return stream.with_gyro(DEGREE)
    if not 0.8 < ratio < 1.25:
        return stream
    return range_left_open(stream.with_gyro(), "in one steady turn, a bias may hide it", diagnosis)


def range_left_open(stream: Stream, why: str, diagnosis: Diagnosis) -> Stream:
    diagnosis.undecided.append(f"The gyro's unit and range: {why}. {words.TILT}")
    return replace(stream, gyro_range_open=True)


def in_degrees(evidence: str, diagnosis: Diagnosis) -> None:
    remedy = "Set angular_velocity_unit to deg/s."
    diagnosis.find("gyro_in_degrees", evidence, remedy, angular_velocity_unit="deg/s")


def wrong_range(
    stream: Stream, gains: Array, evidence: str, proved: bool, diagnosis: Diagnosis
) -> Stream:
    """Report the factors that each axis needs. Only powers of two are written."""
    nearest = _nearest_ranges(gains)
    is_range = bool(((np.abs(np.log(gains / nearest)) < 0.08) & np.isin(nearest, RANGES)).all())
    matrix = IDENTITY * (nearest if is_range else gains)
    remedy = "Correct the driver's gyro range, or set gyro_matrix. "
    if not (proved and is_range and _clocks_agree(stream)):
        remedy += f"That assumes that the stamps and the other fields are right. {CALIBRATE}"
        report = diagnosis.suggest
    else:
        report = diagnosis.find
    report("gyro_scale", evidence, remedy.strip(), gyro_matrix=words.values(matrix))
    return stream.with_gyro(matrix=matrix)


def _nearest_ranges(gains: Array) -> Array:
    """Return the powers of two that are within a quarter of the gains, else the gains."""
    nearest = RANGES[np.abs(np.log(gains[:, None] / RANGES)).argmin(axis=1)]
    return np.where(np.abs(np.log(gains / nearest)) < 0.25, nearest, gains)


def wrong_axes(
    stream: Stream, axes: Array, evidence: str, proved: bool, diagnosis: Diagnosis
) -> Stream:
    stream = stream.with_gyro(matrix=axes)
    matrix = words.values(stream.gyro_matrix)
    # One parameter mends both faults.
    ranges = [each for each in diagnosis.findings if each.id == "gyro_scale"]
    for each in ranges:
        proved &= bool(each.parameters)
        each.parameters.clear()
        each.suggestions.clear()
    remedy = "Correct the driver, or set gyro_matrix."
    if proved:
        diagnosis.find("gyro_axes", evidence, remedy, gyro_matrix=matrix)
    else:
        remedy += " That assumes that the other fields are right. To be sure, turn the sensor "
        remedy += "anticlockwise about each axis, seen from its tip: that axis must read positive."
        diagnosis.suggest("gyro_axes", evidence, remedy, gyro_matrix=matrix)
    return stream


def _clocks_agree(stream: Stream) -> bool:
    """Stamps that run at the wrong pace look just like a wrong range."""
    stamped, passed = (
        np.ptp(each) for each in (stream.recording.stamps, stream.recording.arrivals)
    )
    return bool(not stamped or 0.75 * passed < stamped < 1.33 * passed)
