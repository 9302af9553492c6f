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
    windows,
)
from quat_node.tools._check.placeholder import is_constant
from quat_node.tools._check.readings import CALM
from quat_node.tools._check.stream import Rest, Stream

_MAX_BIAS = 0.5 * DEGREE
_LEVEL = 5.0 * DEGREE
_LEAST_DRIFT = 0.25 * DEGREE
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


def _turn(wxyz: Array | None, cells: slice) -> float | None:
    """Return the orientation's rate of turn, which is the same however it is read."""
    if wxyz is None or is_constant(wxyz):
        return None
    q = wxyz[cells]
    steps = body_turns(q[: -RATE // 4], q[RATE // 4 :])
    return float(4.0 * lengths(np.nanmean(steps, axis=0))) if known(steps).any() else None


def check_drift(stream: Stream, diagnosis: Diagnosis) -> Stream:
    drifting = [each for each in stream.rests if _drifts(stream, each)]
    if drifting:
        rest = max(drifting, key=lambda each: each.reading.seconds)
        diagnosis.find(
            "heading_drift",
            f"The driver's heading drifts by {words.degrees(rest.turn or 0.0)} a second over "
            f"{words.number(rest.reading.seconds, 2)} s in which the gyro shows no such turn.",
            "Its filter has a wrong bias, or follows a disturbed compass. Start the sensor at "
            "rest, or set orientation_source to fusion, with use_velocity on a vehicle.",
        )
    return stream


def _drifts(stream: Stream, rest: Rest) -> bool:
    rate, sensed = rest.turn or 0.0, abs(rest.reading.vertical)
    if rate < _LEAST_DRIFT or rate * rest.reading.seconds < 3.0 * DEGREE or sensed > 0.3 * rate:
        return False
    if not (rest.calm or stream.gyro_scaled) or rest.reading.is_bend():
        return False
    # A real turn, read through a wrong range, is a sixteenth of itself at least.
    return stream.gyro_scaled or sensed < max(0.05 * rate, 0.3 * DEGREE)


def check_bias(stream: Stream, diagnosis: Diagnosis) -> Stream:
    if stream.gyro is None or stream.acceleration is None:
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
    if rest.turn is not None and rest.turn < 0.15 * DEGREE:
        # A filter also hides a slow turn, by taking it for a bias.
        return rest.calm or level > vertical
    if not rest.calm:
        return False
    if rest.turn is not None and stream.gyro_scaled and rest.turn < min(0.15 * vertical, DEGREE):
        return True
    # A bend's axis is within some 30 degrees of the acceleration; a bias points anywhere.
    return level > 0.75 * vertical or (stream.tilted and stream.gyro_scaled)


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
    if standing := [each.reading for each in stream.rests if each.calm and _stands(each.reading)]:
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


def _stands(reading: Reading) -> bool:
    """A level vehicle that brakes keeps g on z; a tilted one keeps g as the length."""
    size, upward = np.linalg.norm(reading.acceleration), abs(reading.acceleration[2])
    # Under 8 degrees the two differ by less than an accelerometer errs, but no push lasts.
    pushed = abs(upward - STANDARD_GRAVITY) < abs(size - STANDARD_GRAVITY) and reading.seconds < 20
    turning = abs(reading.vertical) > max(_MAX_BIAS, np.linalg.norm(reading.level) / 0.75)
    return upward > np.cos(_LEVEL) * size or upward < 0.7 * size or not (pushed or turning)
