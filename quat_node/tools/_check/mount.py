"""Suggests the mount from gravity, where that cannot be a vehicle's pull."""

from math import hypot

import numpy as np

from quat_node.batch import Array
from quat_node.tools._check.bends import LEVEL, is_pulled
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.geometry import (
    DEGREE,
    RATE,
    angles,
    directions,
    known,
    lengths,
    matrices,
    windows,
)
from quat_node.tools._check.readings import READINGS
from quat_node.tools._check.resting import SMALL_BIAS
from quat_node.tools._check.stream import Rest, Stream

# Few cars speed up or brake evenly for as many seconds.
_LONGEST_LEAN = 10.0


def check(stream: Stream, diagnosis: Diagnosis) -> Stream:
    # A negated acceleration would look like a sensor that is upside down.
    fit = stream.gravity_fit
    unsure = fit is not None and not stream.attitude_confirmed and fit.z_down[fit.possible].any()
    if stream.acceleration is None or unsure or (up := _usual_up(stream)) is None:
        return stream
    x, y, z = up
    tilt = np.arctan2(np.hypot(x, y), z)
    if tilt <= LEVEL:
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
    ups = stream.acceleration[windows(known(stream.acceleration), 2 * RATE, 400)].mean(axis=1)
    if standing := [each for each in stream.rests if each.calm and _stands(stream, each)]:
        seen = np.array([each.reading.up for each in standing])
        seconds = [each.reading.seconds for each in standing]
        up = directions(np.average(seen, axis=0, weights=seconds))
        # Amid swings, a short lean may be a car's pull or an arm's pause. Only a sensor that is
        # picked up or put down shows its place.
        swings = len(ups) and np.percentile(angles(ups, up), 80) > LEVEL
        outside = min(standing[0].cells.start, len(stream.acceleration) - standing[-1].cells.stop)
        put_down = outside < 2 * RATE and _rocks(stream, up)
        passing = swings and max(seconds) < _LONGEST_LEAN and not put_down
        return up if angles(seen, up).max() < LEVEL and not passing else None
    if len(ups) < 2:
        return None
    up = directions(np.median(ups, axis=0))
    # In motion only a quarter turn is sure: no vehicle pulls as hard, and no hand is as steady.
    axis = np.sign(up) * (np.abs(up) == np.abs(up).max())
    steady = np.percentile(angles(ups, axis), 80) < 15.0 * DEGREE and not stream.tilted
    return axis if steady else None


def _rocks(stream: Stream, up: Array) -> bool:
    """Tell whether the gyro shows more than a suspension does, about the two level axes."""
    if stream.gyro is None:
        return False
    level = np.delete(stream.gyro, np.abs(up).argmax(), axis=1)
    return bool(np.nanpercentile(lengths(level - np.nanmedian(level, axis=0)), 90) > 6.0 * DEGREE)


def _stands(stream: Stream, rest: Rest) -> bool:
    """Tell a tilted sensor from one on a vehicle that brakes or corners smoothly."""
    reading = rest.reading
    if stream.wxyz is not None and known(q := stream.wxyz[rest.cells]).any():
        ups = (np.nanmean(matrices(each.attitudes(q))[:, 2], axis=0) for each in READINGS)
        tilts = [angles(up, np.array(reading.up)) for up in ups]
        doubted = 1 if stream.attitude_confirmed else len(READINGS)
        if min(min(each, np.pi - each) for each in tilts[:doubted]) > 0.6 * LEVEL:
            return False
    turning = abs(reading.vertical) > max(SMALL_BIAS, hypot(*reading.level) / 0.75)
    # No pull lasts in a straight line.
    straight = abs(reading.vertical) < max(2.0 * hypot(*reading.level), 0.1 * DEGREE)
    lasts = reading.seconds > 20.0 and straight and hypot(*reading.gyro) < SMALL_BIAS
    moving = turning or reading.is_bend() or (is_pulled(reading) and not lasts)
    return bool(max(map(abs, reading.up)) > np.cos(LEVEL) or not moving)
