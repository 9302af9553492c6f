"""The gyro's unit, range and axes, where no orientation has shown them.

That the acceleration fails to follow the gyro proves nothing: a multirotor's never does. And a
car's suspension follows it at a tenth of the angle. So a repair takes gravity that does follow
the repaired gyro, through tilts that no vehicle makes, or a gyro that is impossible as it is.
"""

from dataclasses import replace

import numpy as np

from quat_node.batch import Array
from quat_node.core._imu.settings import STANDARD_GRAVITY
from quat_node.tools._check import gyro, words
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.geometry import AXIS_MAPS, DEGREE, IDENTITY, Mask, known, swing
from quat_node.tools._check.stream import Stream
from quat_node.tools._check.tracking import Tracker

# In rad/s. A driver that assumes a wrong range still stays within the usual top one, and a few
# gyros have twice that. Only a hand or a racing drone keeps up the brisk rate.
_TOP_RANGE, _BRISK = 2000.0 * DEGREE, 10.0
# Half the range of tilt that only a hand or an arm gives, about its first and second axis.
_FAR, _ACROSS = 25.0 * DEGREE, 18.0 * DEGREE
# Nothing falls at a third of g for seconds on end.
_FALLING = 0.67
_SCALES = np.array([*gyro.RANGES[::-1], *(DEGREE * gyro.RANGES[5:0:-1]), 0.0])
_RADIANS, _EIGHTH, _DEGREES = 4, 7, 10
# What a sensor's noise and bias leave, and what a hand's motion does, in gravity times seconds.
_FLOOR, _HAND_SPEED = 0.005, 0.1


def check(stream: Stream, diagnosis: Diagnosis) -> Stream:
    if stream.gyro is None or stream.gyro_scaled:
        return stream
    fastest = float(np.percentile(np.abs(stream.gyro[known(stream.gyro)]).max(axis=1), 98))
    impossible = _SCALES * fastest > 2.0 * _TOP_RANGE
    if stream.acceleration is None or not len(tracker := Tracker(stream.gyro, stream.acceleration)):
        return _left_open(stream, fastest, impossible, diagnosis)
    track = tracker.follow(_SCALES[:, None, None] * IDENTITY, stream.gravity)
    speeds = track.speeds.mean(axis=1) + _FLOOR
    if (settled := _check_tilts(stream, tracker, speeds, fastest, diagnosis)) is not None:
        return settled
    # Unless the acceleration itself is that weak: then the body does fall.
    weak = _FALLING * np.minimum(track.strengths.max(axis=0), stream.gravity or np.inf)
    # In a crash or a ballistic flight every reading loses it, and none is to blame.
    impossible |= ((track.strengths < weak).mean(axis=1) > 0.2) & (speeds > 1.5 * speeds.min())
    impossible[_RADIANS] |= fastest > _BRISK and speeds[_RADIANS] > 10.0 * speeds[_DEGREES]
    if _only_degrees_fit(stream, speeds, fastest, impossible):
        gyro.in_degrees(_degrees_evidence(speeds, fastest), diagnosis)
        return stream.with_gyro(DEGREE)
    if impossible[_RADIANS] and fastest < _TOP_RANGE:
        mapped = _speeds(stream, tracker, AXIS_MAPS).min()
        if mapped < min(0.6 * speeds[_RADIANS], 1.5 * speeds.min()):
            # Where another range explains it as well, neither is claimed.
            if mapped < min(speeds.min() / 1.2, 0.5 * speeds[-1], _HAND_SPEED):
                diagnosis.find(
                    "gyro_axes",
                    "As sent, the gyro loses track of gravity, by "
                    f"{_false_speed(speeds[_RADIANS])} within seconds; with axes mirrored or "
                    f"swapped, {_false_speed(mapped)} is left.",
                    f"Gyro and acceleration must share their axes. {words.TILT}",
                )
            impossible[:] = False
    return _left_open(stream, fastest, impossible, diagnosis)


def _only_degrees_fit(stream: Stream, speeds: Array, fastest: float, impossible: Mask) -> bool:
    """Rule out rad/s, a wrong range and raw counts, for a sensor that was not tilted far."""
    degrees = speeds[_DEGREES]
    # On a swinging limb the acceleration turns less than the sensor, so less always fits better.
    if impossible[_DEGREES] or degrees > 2.0 * speeds.min():
        return False
    if not (impossible[_RADIANS] or (fastest > _BRISK and speeds[_RADIANS] > 4.0 * degrees)):
        return False
    # Against half and twice as much, so that it is not merely less that fits.
    if degrees < min(0.85 * speeds[[_DEGREES - 1, _DEGREES + 1, -1]].min(), 1.3 * speeds.min()):
        return True
    too_fast = fastest > 2.0 * _TOP_RANGE and speeds[_EIGHTH] > 2.0 * degrees
    no_range = impossible[_EIGHTH] or too_fast
    return bool(no_range and fastest < 2000.0 and (stream.recording.values[1] % 1.0).any())


def _check_tilts(
    stream: Stream, tracker: Tracker, speeds: Array, fastest: float, diagnosis: Diagnosis
) -> Stream | None:
    """Return the repaired stream, if one reading of the gyro follows gravity through far tilts."""
    unturned = speeds[-1]
    if unturned < 0.04:
        return None
    scale = float(_SCALES[speeds.argmin()])
    if speeds.min() > 0.15 * unturned or scale not in (1.0, DEGREE):
        tried = DEGREE if fastest > 30.0 else 1.0
        maps = _speeds(stream, tracker, tried * AXIS_MAPS)
        scale = tried if maps.min() < speeds.min() else scale
        maps = maps if scale == tried else _speeds(stream, tracker, scale * AXIS_MAPS)
    else:
        maps = _speeds(stream, tracker, scale * AXIS_MAPS)
    # Of the maps that fit about as well, take the smallest change.
    fitting = np.flatnonzero(maps < 1.5 * maps.min() + _FLOOR)
    axes = AXIS_MAPS[fitting[0]]
    finer = scale * 2.0 ** (np.arange(-4, 5) / 8.0)
    fine = _speeds(stream, tracker, finer[:, None, None] * axes)
    best = float(finer[fine.argmin()]) if fine.min() < 0.6 * fine[4] else scale
    first, second = swing(tracker.ups(best * axes))
    if not (scale and fine.min() < 0.3 * unturned and first > _FAR):
        return None

    unit = DEGREE if 0.8 < best / DEGREE < 1.25 else 1.0
    gain = best / unit
    ranged = abs(np.log(gain)) >= 0.12
    plain = not (fitting[0] or ranged)
    if not plain and not (second > _ACROSS and fine.min() < 0.3 * speeds[unit == _SCALES][0]):
        return None
    # High on a rolling boat the acceleration swings further than the deck, but never as exactly.
    # A hand turns the sensor about every axis, so that only one map fits.
    loose = fine.min() > 0.15 * unturned
    if ranged and loose and (gain > 1.0 or len(fitting) > 1):
        return None
    if unit == DEGREE:
        gyro.in_degrees(_degrees_evidence(speeds, fastest), diagnosis)
    stream = replace(stream.with_gyro(unit), tilted=True, gyro_confirmed=len(fitting) == 1)
    follows = f"Gravity follows the gyro through tilts of {words.degrees(first)} each way only if"
    if ranged:
        evidence = f"{follows} that is multiplied by {words.number(gain, 2)}."
        proved = stream.gyro_confirmed and not fitting[0]
        stream = gyro.wrong_range(stream, np.full(3, gain), evidence, proved, diagnosis)
    if fitting[0]:
        # Any other map is the same as mirroring axes of the acceleration instead.
        proved = stream.gyro_confirmed and np.linalg.det(axes) < 0.0 and axes.trace() > -3.0
        evidence = f"{follows} its x, y and z are read as {words.axes(axes)}."
        return gyro.wrong_axes(stream, axes, evidence, proved, diagnosis)
    if len(fitting) > 1:
        diagnosis.undecided.append(f"Whether each gyro axis has the right sign. {words.TILT}")
        return gyro.range_left_open(stream, "it is not turned about every axis", diagnosis)
    return stream


def _speeds(stream: Stream, tracker: Tracker, matrices: Array) -> Array:
    return np.asarray(tracker.follow(matrices, stream.gravity).speeds.mean(axis=1) + _FLOOR)


def _degrees_evidence(speeds: Array, fastest: float) -> str:
    return (
        f"The gyro reaches {words.number(fastest)}. Read as rad/s it loses track of gravity, by "
        f"{_false_speed(speeds[_RADIANS])} within seconds; read as deg/s, "
        f"{_false_speed(speeds[_DEGREES])} is left."
    )


def _false_speed(speed: float) -> str:
    return f"{words.number(speed * STANDARD_GRAVITY, 2)} m/s of speed"


def _left_open(stream: Stream, fastest: float, impossible: Mask, diagnosis: Diagnosis) -> Stream:
    """`impossible` goes by _SCALES."""
    if impossible[_RADIANS] and fastest > 3.0:
        why = "it loses gravity" if fastest <= 2.0 * _TOP_RANGE else "none measures as many rad/s"
        # Within the top range, a wrong range on a sensor that is shaken looks the same.
        likely = fastest > _TOP_RANGE and impossible[_EIGHTH] and not impossible[_DEGREES]
        diagnosis.suggest(
            "gyro_in_degrees" if fastest > _BRISK else "gyro_scale",
            f"The gyro reaches {words.number(fastest)}, which cannot be right: {why}.",
            "See in the driver whether it is in deg/s, and if so set angular_velocity_unit. A "
            "wrong range, raw counts or a mirrored axis can look the same.",
            **({"angular_velocity_unit": "deg/s"} if likely else {}),
        )
    turns = words.number(fastest / (2.0 * np.pi), 2)
    hint = (
        f"It reaches {words.number(fastest)}; unless the sensor made {turns} turns a second, that "
        "is deg/s, so set angular_velocity_unit. "
    ) * (fastest > _BRISK / 2.0 and not diagnosis.has("gyro_in_degrees", "gyro_scale"))
    diagnosis.undecided.append(
        f"The gyro's unit, range and axes: nothing else shows its turns. {hint}{words.TILT}"
    )
    return stream
