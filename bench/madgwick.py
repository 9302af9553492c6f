"""Madgwick's filter for gyro and accelerometer, as a yardstick: a step down gravity's gradient."""

from math import hypot

import numpy as np

from bench.recordings import Recording
from quat_node._algebra import multiply, unit
from quat_node.batch import Array

# imu_filter_madgwick's default.
GAIN = 0.1


def madgwick(recording: Recording, gain: float = GAIN) -> Array:
    """Return wxyz attitudes, starting level by the first sample."""
    a, b, c = recording.acceleration[0].tolist()
    q, attitudes = unit((hypot(a, b, c) + c, b, -a, 0.0)), []
    steps = np.diff(recording.times, prepend=recording.times[0]).tolist()
    ups = recording.acceleration / np.linalg.norm(recording.acceleration, axis=1, keepdims=True)
    for seconds, gyro, (a, b, c) in zip(steps, recording.gyro.tolist(), ups.tolist(), strict=True):
        w, x, y, z = q
        f, g, h = 2 * (x * z - w * y) - a, 2 * (w * x + y * z) - b, 1 - 2 * (x * x + y * y) - c
        slope = (x * g - y * f, z * f + w * g - 2 * x * h, z * g - w * f - 2 * y * h, x * f + y * g)
        pull = gain / (hypot(*slope) or 1.0)
        parts = zip(q, multiply(q, (0.0, *gyro)), slope, strict=True)
        q = unit(tuple(now + (0.5 * turn - pull * down) * seconds for now, turn, down in parts))
        attitudes.append(q)
    return np.array(attitudes)
