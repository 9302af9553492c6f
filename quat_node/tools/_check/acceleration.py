"""Whether the acceleration holds gravity, and in which unit."""

from dataclasses import replace

import numpy as np

from quat_node.batch import Array
from quat_node.core._imu.rest import STEEPEST_BANK
from quat_node.core._imu.settings import STANDARD_GRAVITY
from quat_node.tools._check import words
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.geometry import (
    DEGREE,
    IDENTITY,
    RATE,
    directions,
    known,
    lengths,
    swing,
    windows,
)
from quat_node.tools._check.readings import CALM, TILTED, world_means
from quat_node.tools._check.stream import Stream
from quat_node.tools._check.tracking import Tracker

# A wrong range is off by a power of two; the others are milli-g and centimetres.
_WRONG_SCALES = (*(2.0**k for k in (-3, -2, -1, 1, 2, 3)), 1000.0 / STANDARD_GRAVITY, 100.0)
# Below this, no unit in use could mean gravity.
_NOTHING = 0.5
# No vehicle keeps up a push of 1 m/s^2 in a straight line for longer.
_LONGEST_PUSH = 60.0
# Nor does one move with less vibration, in m/s^2; a sensor in g is ten times as quiet.
_QUIET = 0.01
# The most that lasts for seconds, in g: on any vehicle or limb, and in an aeroplane's turn.
_PULLED, _BANKED = 1.8, float(1.0 / np.cos(STEEPEST_BANK))
# Seconds in which such a turn comes full circle.
_LONGEST_BANK = 20.0


def check(stream: Stream, diagnosis: Diagnosis) -> Stream:
    if stream.acceleration is None:
        return stream
    usable = known(stream.acceleration)
    rows = windows(usable, min(RATE, int(usable.sum()) // 2), 400)
    if not len(rows):
        return replace(stream, acceleration=None)
    seconds = stream.acceleration[rows]
    sizes = lengths(seconds)
    strength = _strength(stream, stream.acceleration, sizes)
    weakest = float(np.percentile(sizes.mean(axis=1), 20))
    # Gravity in g that is shaken hard, or in a dive, may be as weak. But that does not average out.
    shaken = strength is None and 2.0 < weakest < 0.7 * STANDARD_GRAVITY
    lasting = _lasting(stream.acceleration)
    weak = weakest < _NOTHING or (shaken and len(lasting) and np.median(lasting) < _NOTHING)
    if weak and not _may_be_falling(seconds):
        diagnosis.find(
            "gravity_removed",
            f"The acceleration falls to {words.number(weakest, 2)}, where gravity alone is "
            "9.81 m/s^2: the driver has already removed it, unless the sensor was falling.",
            "Turn that off in the driver if you can, since fusion needs gravity. Otherwise "
            "leave remove_gravity off, and tell later nodes not to remove it.",
        )
        return replace(stream, acceleration=None)
    if strength is None or weak:
        diagnosis.undecided.append(
            f"The acceleration's unit, and whether it holds gravity: it never settles. {words.REST}"
        )
        return replace(stream, acceleration=None)

    reads = f"Gravity reads {words.number(strength)}, where it should be 9.81 m/s^2"
    ratio, unit, gain = strength / STANDARD_GRAVITY, 1.0, 1.0
    if strength < 0.7 * STANDARD_GRAVITY and _could_be_a_push(stream, seconds):
        question = (
            f"Whether the acceleration of {words.number(strength)} is gravity in another unit, on "
            "a sensor that lies on its side (acceleration_unit g, if it is 1), or a vehicle's "
            f"push with gravity removed. {words.TILT}"
        )
        return _maybe_in_g(stream, reads, "keep gravity in", question, diagnosis)
    low, high = _possible_loads(stream, seconds)
    if 0.85 < strength < np.clip(high, 1.15, 1.35):
        remedy, unit = "Set acceleration_unit to g.", STANDARD_GRAVITY
        diagnosis.find(
            "acceleration_in_g", f"{reads}: the unit is g.", remedy, acceleration_unit="g"
        )
    elif low < strength < high:
        question = f"The acceleration's unit: g in a steep bank, or a wrong range. {words.REST}"
        return _maybe_in_g(stream, reads, "check the driver's range", question, diagnosis)
    elif not low < ratio < high:
        usual = next((s for s in _WRONG_SCALES if abs(ratio / s - 1.0) < 0.06), None)
        gain = 1.0 / (usual or ratio)
        # In a bank, the load would enter a factor that is merely measured.
        sure = usual or high < _BANKED
        diagnosis.suggest(
            "acceleration_scale",
            f"{reads}.",
            "Check the driver's range and scale settings, or set acceleration_matrix. "
            "`quat_node calibrate` measures it for each axis.",
            **({"acceleration_matrix": words.values(gain * IDENTITY)} if sure else {}),
        )
    elif not 0.9 < ratio < 1.1:
        diagnosis.undecided.append(
            f"The acceleration's unit and scale: it reads {words.number(strength)}, which a "
            f"vehicle's pull may explain. {words.REST}"
        )
    load = unit * gain * ratio
    return replace(
        stream,
        acceleration=unit * gain * stream.acceleration,
        acceleration_unit=unit,
        acceleration_matrix=gain * IDENTITY,
        # More may be a bank or a wrong range, so gravity's own strength is not known.
        gravity=min(load, 1.05) * STANDARD_GRAVITY if load < _PULLED else None,
    )


def _maybe_in_g(
    stream: Stream, reads: str, otherwise: str, question: str, diagnosis: Diagnosis
) -> Stream:
    remedy = f"If the unit is g, set acceleration_unit to g. Otherwise {otherwise}."
    diagnosis.find("acceleration_scale", f"{reads}.", remedy)
    diagnosis.undecided.append(question)
    return replace(stream, acceleration=None)


def _strength(stream: Stream, acceleration: Array, sizes: Array) -> float | None:
    """Return the length of what stays put in the acceleration, if anything does."""
    means = sizes.mean(axis=1)
    calm = lengths(acceleration[windows(known(acceleration), sizes.shape[1], 400)].std(axis=1))
    # Bends and climbs only add to it, however steadily.
    still = (calm < 0.015 * means) & (means < 1.25 * np.percentile(means, 10))
    if still.mean() > 0.05:
        return float(np.percentile(means[still], 25))
    # Over seconds, a body's own acceleration cancels in axes that do not turn with it.
    candidates = [_lasting(acceleration)]
    if stream.wxyz is not None:
        candidates += list(lengths(world_means(stream.wxyz, acceleration)))
    if stream.gyro is not None and len(tracker := Tracker(stream.gyro, acceleration)):
        candidates += list(tracker.follow(np.array([IDENTITY, DEGREE * IDENTITY])).strengths)
    steady = [middle for middle in map(_steady_value, candidates) if middle]
    # Axes that turn wrongly can only shorten it, and a body's own acceleration only adds.
    longest, typical = max(steady, default=0.0), float(np.percentile(means, 20))
    even = np.median(sizes.std(axis=1) / means) < 0.15
    if even and (plain := _steady_value(means)):
        steady.append(plain)
    # On a wheel, all of gravity can cancel but for a tenth.
    least = max(0.7 * longest, 0.25 * typical)
    # What is left of hard shaking may be steady by chance, but hardly at gravity's very strength.
    for gravity in (STANDARD_GRAVITY, 1.0):
        nearest = min(steady, key=lambda each: abs(each - gravity), default=0.0)
        if abs(nearest / gravity - 1.0) < 0.05 and nearest > least:
            return nearest
    unturned = _steady_value(candidates[0]) or 0.0
    return longest if longest > 0.8 * typical and (even or unturned > 0.9 * longest) else None


def _lasting(acceleration: Array) -> Array:
    """Return the lengths of means over seconds, in the sensor's axes."""
    return lengths(acceleration[windows(known(acceleration), 3 * RATE, 400)].mean(axis=1))


def _may_be_falling(seconds: Array) -> bool:
    """Tell whether a weak acceleration is a throw or a dive: for a second, it is plain gravity."""
    means = lengths(seconds.mean(axis=1))
    plain = (np.abs(means / STANDARD_GRAVITY - 1.0) < 0.05) & (lengths(seconds.std(axis=1)) < CALM)
    return bool(plain.any())


def _steady_value(values: Array) -> float | None:
    if not len(values):
        return None
    low, middle, high = np.percentile(values, (10, 50, 90))
    return float(middle) if high < 1.3 * low else None


def _possible_loads(stream: Stream, seconds: Array) -> tuple[float, float]:
    """Return the least and the most that a right sensor could read in this motion, in g."""
    means = seconds.mean(axis=1)
    low, high = np.percentile(lengths(seconds).mean(axis=1), (5, 95))
    # A level pull keeps them all in one plane, where tilts spread them over a sphere.
    tumbled = np.linalg.eigvalsh(np.cov(means.T, ddof=0))[0] > (0.03 * low) ** 2
    straight = stream.gyro is None or np.nanmedian(lengths(stream.gyro)) < 0.1
    count = 0 if stream.acceleration is None else len(stream.acceleration)
    swung, _ = swing(means)
    if high < 1.08 * low and (tumbled or (straight and count > 8 * RATE and swung < 3.0 * DEGREE)):
        return 0.9, 1.1
    # A steep bank adds more, but only along the wing's lift, and only for a turn or two.
    banks = swung < TILTED and not (straight and count > _LONGEST_BANK * RATE)
    return 0.8, _BANKED if banks else _PULLED


def _could_be_a_push(stream: Stream, seconds: Array) -> bool:
    """Tell whether a steady, weak acceleration could be level: speeding up, or a bend."""
    means = directions(seconds.mean(axis=1))
    if np.percentile(np.abs(means[:, 2]), 90) > 0.3:
        return False
    if stream.wxyz is not None:
        # However it is read, a level body's orientation has two parts that are near zero.
        w, x, y, z = np.nanmedian(np.abs(stream.wxyz), axis=0)
        return bool(min(x + y, w + z, y + z, w + x) < 0.15)
    if np.median(lengths(seconds.std(axis=1))) < _QUIET:
        return False
    if stream.gyro is None or not len(rows := windows(known(stream.gyro), RATE, 400)):
        return True
    # A vehicle turns about the vertical: that is along gravity, and across a push.
    turns, push = stream.gyro[rows].mean(axis=1), means.mean(axis=0)
    along, across = np.abs(turns @ push).mean(), lengths(np.cross(turns, push)).mean()
    if np.std(turns @ push) > max(0.02, 2.0 * across):
        return False
    straight = lengths(push) > 0.9 and across < max(0.02, along)
    return not (straight and len(stream.gyro) > _LONGEST_PUSH * RATE)
