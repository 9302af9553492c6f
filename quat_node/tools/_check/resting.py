"""What a sensor at rest shows: a drifting heading, the gyro's bias, and the mount.

A smooth, steady turn reads like a bias and a steady push like a tilt. So each of these takes
evidence that the sensor really stood.
"""

from dataclasses import replace
from math import hypot

import numpy as np

from quat_node.batch import Array
from quat_node.core._imu.rest import MAX_BIAS, Reading, find_steady
from quat_node.core._imu.settings import STANDARD_GRAVITY
from quat_node.tools._check import words
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.geometry import (
    DEGREE,
    RATE,
    angles,
    body_turns,
    directions,
    known,
    lengths,
    matrices,
    windows,
)
from quat_node.tools._check.gyro import RANGES
from quat_node.tools._check.placeholder import is_constant
from quat_node.tools._check.readings import CALM, READINGS
from quat_node.tools._check.stream import Rest, Stream
from quat_node.tools._check.turns import CORRECTIONS

_MAX_BIAS = 0.5 * DEGREE
_LEVEL = 5.0 * DEGREE
_LEAST_DRIFT = 0.25 * DEGREE
# A driver's filter may take a smooth turn of up to this rate for a bias, and hide it.
_HIDDEN_TURN = 2.5 * DEGREE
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
    if rest.turn is None or reading.is_bend() or not (rest.calm or stream.gyro_scaled):
        return 0.0
    rate, sensed = abs(float(rest.turn @ reading.up)), abs(reading.vertical)
    if rate < max(_LEAST_DRIFT, 3.0 * DEGREE / reading.seconds, 0.9 * hypot(*rest.turn)):
        return 0.0
    # A real turn, read through a wrong range, is a power of two less.
    ranged = (np.abs(sensed / rate / RANGES - 1.0) < 0.15).any() and sensed > 5 * reading.gyro_error
    quiet = stream.gyro_scaled or (sensed < max(0.05 * rate, _MAX_BIAS) and not ranged)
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
    readings = np.array([each.reading.gyro for each in proved])
    # A turn can only add to it.
    alike = lengths(readings - readings[lengths(readings).argmin()]) < _MAX_BIAS
    seconds = alike * [each.reading.seconds for each in proved]
    bias = np.average(readings, axis=0, weights=seconds)
    error = min(each.reading.gyro_error for each in proved)
    if lengths(bias) <= max(_MAX_BIAS, 5.0 * error):
        return stream
    sent = np.linalg.solve(stream.gyro_matrix, bias)
    noise = min(np.nanstd(stream.gyro[each.cells], axis=0).min() for each in proved)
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


def _shows_bias(stream: Stream, rest: Rest) -> bool:
    """Tell whether a turn about the vertical is ruled out, or too slow to matter."""
    reading = rest.reading
    vertical, level = abs(reading.vertical), float(np.linalg.norm(reading.level))
    if hypot(vertical, level) <= _MAX_BIAS:
        return True
    if hypot(vertical, level) > MAX_BIAS or reading.is_bend():
        return False
    if rest.turn is not None:
        turn = hypot(*rest.turn)
        if turn < 0.15 * DEGREE and level > vertical:
            return True
        slower = turn < (min(0.15 * vertical, CORRECTIONS) if stream.gyro_scaled else 0.15 * DEGREE)
        if slower and vertical > _HIDDEN_TURN:
            return rest.calm
        # Unless the driver merely adds up the bias, it knows of a turn.
        if turn > CORRECTIONS and not 0.8 * vertical < turn < 1.2 * vertical:
            return False
    # A bend's axis is within some 30 degrees of the acceleration; a bias points anywhere.
    unlike_a_bend = level > 0.75 * vertical and not _is_pulled(reading)
    return rest.calm and (unlike_a_bend or (stream.tilted and stream.gyro_scaled))


def _is_pulled(reading: Reading) -> bool:
    """A level pull leaves g on the upward axis, where a tilt leaves it as the length."""
    size, largest = hypot(*reading.acceleration), max(map(abs, reading.acceleration))
    nearer = abs(largest - STANDARD_GRAVITY) < abs(size - STANDARD_GRAVITY)
    return bool(nearer and largest < np.cos(_LEVEL) * size)


def check_mount(stream: Stream, diagnosis: Diagnosis) -> Stream:
    # A negated acceleration would look like a sensor that is upside down.
    fit = stream.gravity_fit
    unsure = fit is not None and not stream.attitude_confirmed and fit.z_down[fit.possible].any()
    if stream.acceleration is None or unsure or (up := _usual_up(stream)) is None:
        return stream
    x, y, z = up
    tilt = np.arctan2(np.hypot(x, y), z)
    if tilt <= _LEVEL:
        return stream
    roll, pitch = np.degrees((np.arctan2(y, z), np.arctan2(-x, np.hypot(y, z)))).round(1) + 0.0
    remedy = "This assumes a level robot. If it was, set the mount, or put it in the URDF. "
    remedy += "Gravity cannot show mount_yaw; `quat_node calibrate --reference` can."
    if tilt > 150.0 * DEGREE and stream.wxyz is None:
        remedy += " If the sensor is upright, set input_axes to frd for a driver with such axes, "
        remedy += "or acceleration_matrix to minus the identity for one with the opposite sign."
    diagnosis.suggest(
        "mount_not_level",
        f"Gravity is {np.degrees(tilt):.1f} degrees from the z axis: roll {roll}, pitch {pitch}.",
        remedy,
        target_frame="base_link",
        mount_roll=f"{roll} deg",
        mount_pitch=f"{pitch} deg",
    )
    return stream


def _usual_up(stream: Stream) -> Array | None:
    """Return the vertical in the sensor's axes, if all rests or a level drive agree on it."""
    assert stream.acceleration is not None
    if standing := [each.reading for each in stream.rests if each.calm and _stands(stream, each)]:
        ups = np.array([each.up for each in standing])
        up = directions(np.average(ups, axis=0, weights=[each.seconds for each in standing]))
        return up if angles(ups, up).max() < _LEVEL else None
    ups = stream.acceleration[windows(known(stream.acceleration), 2 * RATE, 400)].mean(axis=1)
    if len(ups) < 2:
        return None
    up = directions(np.median(ups, axis=0))
    # In motion only a quarter turn is sure: no vehicle pulls as hard, and no hand is as steady.
    axis = np.sign(up) * (np.abs(up) == np.abs(up).max())
    steady = np.percentile(angles(ups, axis), 80) < 15.0 * DEGREE and not stream.tilted
    return axis if steady else None


def _stands(stream: Stream, rest: Rest) -> bool:
    """Tell a tilted sensor from one on a vehicle that brakes or corners smoothly."""
    reading = rest.reading
    if stream.wxyz is not None and known(q := stream.wxyz[rest.cells]).any():
        ups = (np.nanmean(matrices(each.attitudes(q))[:, 2], axis=0) for each in READINGS)
        tilts = [angles(up, np.array(reading.up)) for up in ups]
        doubted = 1 if stream.attitude_confirmed else len(READINGS)
        if min(min(each, np.pi - each) for each in tilts[:doubted]) > 0.6 * _LEVEL:
            return False
    turning = abs(reading.vertical) > max(_MAX_BIAS, hypot(*reading.level) / 0.75)
    # No pull lasts in a straight line.
    straight = abs(reading.vertical) < max(2.0 * hypot(*reading.level), 0.1 * DEGREE)
    lasts = reading.seconds > 20.0 and straight and hypot(*reading.gyro) < _MAX_BIAS
    moving = turning or reading.is_bend() or (_is_pulled(reading) and not lasts)
    return bool(max(map(abs, reading.up)) > np.cos(_LEVEL) or not moving)
