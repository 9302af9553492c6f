"""Tells a smooth turn or push from rest, where both read steady."""

from math import hypot

import numpy as np

from quat_node.core._imu.rest import Reading
from quat_node.core._imu.settings import STANDARD_GRAVITY
from quat_node.tools._check.geometry import DEGREE, RATE, known, lengths
from quat_node.tools._check.stream import Rest, Stream

LEVEL = 5.0 * DEGREE
LEAST_DRIFT = 0.25 * DEGREE
# What a pull of 0.2 m/s^2 adds to gravity.
_LEAST_EXCESS = 0.002


def is_turning(stream: Stream, rest: Rest) -> bool:
    """Look for a smooth turn. A bias hides its axis, but neither its pull nor the field's turn."""
    pulled = not stream.tilted and _feels_a_pull(rest.reading)
    loaded = hypot(*rest.reading.acceleration) > 1.1 * STANDARD_GRAVITY
    return rest.reading.is_bend() or loaded or pulled or _field_turns(stream, rest)


def _feels_a_pull(reading: Reading) -> bool:
    """Tell whether the acceleration is longer than g by just what its lean would add."""
    size, slack = hypot(*reading.acceleration), 3.0 * reading.acceleration_error
    excess = size - max(map(abs, reading.acceleration))
    # A body that rolls out of the bend leans further than it is pulled.
    fits = 0.6 * excess - slack < size - STANDARD_GRAVITY < excess + slack
    return excess > _LEAST_EXCESS and fits


def _field_turns(stream: Stream, rest: Rest) -> bool:
    """Tell whether the magnetometer moves steadily about the vertical, well beyond its noise."""
    if stream.magnetic_field is None:
        return False
    field = stream.magnetic_field[rest.cells]
    if len(field := field[known(field)]) < RATE:
        return False
    quarters = np.array([each.mean(axis=0) for each in np.array_split(field, 4)])
    steps = np.diff(np.cross(quarters, rest.reading.up), axis=0)
    # No less than a sixth of the Earth's field is level, where people live.
    least = LEAST_DRIFT * len(field) / RATE / 4.0 * lengths(quarters[0]) / 6.0
    noise = lengths(np.diff(field, axis=0).std(axis=0)) / np.sqrt(len(field) / 4.0)
    steady = ((steps[1:] * steps[:-1]).sum(axis=1) > 0.0).all()
    return bool(steady and lengths(steps).mean() > max(least, noise))


def is_pulled(reading: Reading) -> bool:
    """A level pull leaves g on the upward axis, where a tilt leaves it as the length."""
    size, largest = hypot(*reading.acceleration), max(map(abs, reading.acceleration))
    nearer = abs(largest - STANDARD_GRAVITY) < abs(size - STANDARD_GRAVITY)
    return bool(nearer and largest < np.cos(LEVEL) * size)
