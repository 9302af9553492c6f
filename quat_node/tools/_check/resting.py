"""What a sensor at rest shows: a drifting heading, and the gyro's bias.

A smooth, steady turn reads like a bias, so each takes evidence that the sensor really stood.
"""

from dataclasses import replace
from math import hypot

import numpy as np

from quat_node.batch import Array
from quat_node.core._imu.rest import MAX_BIAS, find_steady
from quat_node.tools._check import words
from quat_node.tools._check.bends import LEAST_DRIFT, is_pulled, is_turning
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.geometry import DEGREE, RATE, body_turns, known, lengths
from quat_node.tools._check.gyro import RANGES
from quat_node.tools._check.placeholder import is_constant
from quat_node.tools._check.readings import CALM
from quat_node.tools._check.stream import Rest, Stream
from quat_node.tools._check.turns import CORRECTIONS

SMALL_BIAS = 0.5 * DEGREE
# A driver's filter may take a smooth turn of up to this rate for a bias, and hide it.
_HIDDEN_TURN = 2.5 * DEGREE
# A boat's sway, or a heading that settles, can turn this far while it passes for steady.
_SWAY = 3.0 * DEGREE
# Seconds for which wheels hold a slight turn steady enough to pass for rest.
_LONGEST_CREEP = 6.0
# A gyro in deg/s is noisier than this, but for those that cost as much as a car.
_QUIET_IN_RADIANS = 0.01


def find(stream: Stream, _: Diagnosis) -> Stream:
    if stream.samples is None or stream.acceleration is None:
        return stream
    times, gyro, acceleration = stream.samples
    gyro = gyro @ (stream.gyro_unit * stream.gyro_matrix).T
    acceleration = acceleration @ (stream.acceleration_unit * stream.acceleration_matrix).T
    rests = []
    for rows, reading in find_steady(times, gyro, acceleration):
        cells = slice(int(times[rows.start] * RATE) + 1, int(times[rows.stop - 1] * RATE))
        if known(sensed := stream.acceleration[cells]).sum() >= RATE:
            calm = bool(lengths(np.nanstd(sensed, axis=0)) < CALM)
            rests.append(Rest(cells, reading, calm, _turn(stream.wxyz, cells)))
    return replace(stream, rests=tuple(rests))


def _turn(wxyz: Array | None, cells: slice) -> Array | None:
    if wxyz is None or is_constant(wxyz):
        return None
    q = wxyz[cells]
    steps = body_turns(q[: -RATE // 4], q[RATE // 4 :])
    return np.asarray(4.0 * np.nanmean(steps, axis=0)) if known(steps).any() else None


def check_drift(stream: Stream, diagnosis: Diagnosis) -> Stream:
    drifts = [(each.reading.seconds, _drift(stream, each)) for each in stream.rests]
    seconds, rate = max((each for each in drifts if each[1]), default=(0.0, 0.0))
    if rate:
        diagnosis.find(
            "heading_drift",
            f"The driver's heading drifts by {words.degrees(rate)} a second over "
            f"{words.number(seconds, 2)} s in which the gyro shows no such turn.",
            "Its filter has a wrong bias, or follows a disturbed compass. Start the sensor at "
            "rest, or set orientation_source to fusion, with use_velocity on a vehicle.",
        )
    return stream


def _drift(stream: Stream, rest: Rest) -> float:
    """Return how fast the heading turns while the gyro is quiet, or zero."""
    reading = rest.reading
    if rest.turn is None or is_turning(stream, rest) or not (rest.calm or stream.gyro_scaled):
        return 0.0
    rate, sensed = abs(float(rest.turn @ reading.up)), abs(reading.vertical)
    if rate < max(LEAST_DRIFT, _SWAY / reading.seconds, 0.9 * hypot(*rest.turn)):
        return 0.0
    # A real turn, read through a wrong range, is a power of two less.
    ranged = (np.abs(sensed / rate / RANGES - 1.0) < 0.15).any() and sensed > 5 * reading.gyro_error
    quiet = stream.gyro_scaled or (sensed < max(0.05 * rate, SMALL_BIAS) and not ranged)
    return rate if quiet and sensed < 0.3 * rate else 0.0


def check_bias(stream: Stream, diagnosis: Diagnosis) -> Stream:
    if stream.gyro is None:
        return stream
    if not stream.gyro_scaled and diagnosis.has("gyro_in_degrees", "gyro_scale"):
        return stream
    proved = [each for each in stream.rests if _shows_bias(stream, each)]
    if not proved:
        why = "it never lies still" if stream.gyro_scaled else "nothing reads as rest, in rad/s"
        if stream.rests:
            rate = min(hypot(*each.reading.gyro) for each in stream.rests)
            why = f"its steady {words.degrees(rate)} a second may as well be a turn"
        diagnosis.undecided.append(f"The gyro's bias: {why}. {words.REST}")
        return stream
    proved = [each for each in proved if each.calm] or proved
    readings = np.array([each.reading.gyro for each in proved])
    alike = lengths(readings - readings[lengths(readings).argmin()]) < SMALL_BIAS
    seconds = alike * [each.reading.seconds for each in proved]
    bias = np.average(readings, axis=0, weights=seconds)
    error = min(each.reading.gyro_error for each in proved)
    if lengths(bias) <= max(SMALL_BIAS, 5.0 * error):
        return stream
    if not stream.tilted and (doubt := _doubt(proved, seconds, bias)):
        diagnosis.undecided.append(f"The gyro's bias: {doubt}. {words.REST}")
        return stream
    sent = np.linalg.solve(stream.gyro_matrix, bias)
    noise = np.median([np.nanstd(stream.gyro[each.cells], axis=0).min() for each in proved])
    certain = stream.gyro_scaled or noise < _QUIET_IN_RADIANS
    if not certain and lengths(bias) < 3.0 * noise:
        diagnosis.undecided.append(f"The gyro's bias: that takes its unit. {words.TILT}")
        return stream
    report = diagnosis.find if certain else diagnosis.suggest
    report(
        "gyro_bias",
        f"Over {words.number(seconds.sum(), 2)} s at rest the gyro reads {words.vector(sent, 4)} "
        f"rad/s{'' if certain else ', if that is its unit'}: a bias of "
        f"{words.degrees(hypot(*bias))} a second.",
        "Set gyro_bias. A cheap gyro's bias changes with each start and with heat: fusion learns "
        "the rest, and the service ~/calibrate_gyro measures it anew.",
        gyro_bias=[round(each, 5) + 0.0 for each in sent.tolist()],
    )
    return replace(stream, gyro=stream.gyro - bias)


def _doubt(rests: list[Rest], seconds: Array, bias: Array) -> str:
    """Say why these may be a vehicle's slow turns. `seconds` is zero for those that differ."""
    if any(each.turn is not None for each in rests):
        return ""
    if not seconds.all():
        return "its steady readings differ, so some of them are turns"
    brief = seconds.max() * lengths(bias) < _SWAY
    return f"it is steady for only {words.duration(round(seconds.max(), 1))}" * bool(brief)


def _shows_bias(stream: Stream, rest: Rest) -> bool:
    """Tell whether a turn about the vertical is ruled out, or too slow to matter."""
    reading = rest.reading
    vertical, level = abs(reading.vertical), float(np.linalg.norm(reading.level))
    if hypot(vertical, level) <= SMALL_BIAS:
        return True
    if hypot(vertical, level) > MAX_BIAS or is_turning(stream, rest):
        return False
    if rest.turn is not None:
        turn = hypot(*rest.turn)
        if turn < 0.15 * DEGREE and level > vertical:
            return True
        slower = turn < (min(0.15 * vertical, CORRECTIONS) if stream.gyro_scaled else 0.15 * DEGREE)
        if slower and vertical > _HIDDEN_TURN:
            return rest.calm
        # The driver knows of a turn, or merely adds up the bias: only a hand rules out the first.
        adds_up = stream.tilted and 0.8 * vertical < turn < 1.2 * vertical
        if turn > CORRECTIONS and not adds_up:
            return False
    if not rest.calm:
        # An engine idles, or it drives; then a turn can be only a small part of the reading.
        lasts = reading.seconds > _LONGEST_CREEP
        return lasts and level > 2.0 * vertical and not is_pulled(reading)
    # A bend's axis is within some 30 degrees of the acceleration; a bias points anywhere.
    unlike_a_bend = level > 0.75 * vertical and not is_pulled(reading)
    return unlike_a_bend or (stream.tilted and stream.gyro_scaled)
