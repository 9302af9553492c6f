"""Jumps of the orientation: spikes that come back at once, and steps that last."""

from typing import NamedTuple

import numpy as np

from quat_node.batch import Array
from quat_node.core._imu.spikes import SPIKE_ANGLE, SPIKE_SAMPLES
from quat_node.tools._check.geometry import Rows

_NEIGHBOURS = np.array([-7, -6, -5, -4, -3, -2, -1, 1, 2, 3, 4, 5, 6, 7])


class Jumps(NamedTuple):
    spike_rows: Rows
    # A line for each: when it starts and ends, and its angle.
    spikes: Array
    lasting: Array


def find(times: Array, wxyz: Array) -> Jumps:
    """Find steps that are far larger than those around them."""
    steps, intervals = _between(wxyz[1:], wxyz[:-1]), np.diff(times)
    large = np.flatnonzero(steps > SPIKE_ANGLE)
    around = np.clip(large[:, None] + _NEIGHBOURS, 0, max(len(steps) - 1, 0))
    if len(large):
        usual = np.median(intervals[around], axis=1)
        alone = steps[large] > 4.0 * np.median(steps[around], axis=1) + SPIKE_ANGLE / 2.0
        large = large[alone & (intervals[large] < 3.0 * usual)]
    rows: list[int] = []
    spikes, lasting, done = [], [], -1
    for start in large.tolist():
        if start <= done:
            continue
        jump = (times[start], times[start + 1], steps[start])
        later = wxyz[start + 2 : start + 2 + SPIKE_SAMPLES]
        back = np.flatnonzero(_between(later, wxyz[start]) < 0.5 * steps[start])
        if len(back):
            done = start + 1 + int(back[0])
            rows += range(start + 1, done + 1)
            spikes.append(jump)
        else:
            lasting.append(jump)
    return Jumps(
        np.array(rows, dtype=np.intp), *(np.reshape(each, (-1, 3)) for each in (spikes, lasting))
    )


def _between(a: Array, b: Array) -> Array:
    return np.asarray(2.0 * np.arccos(np.minimum(np.abs((a * b).sum(axis=-1)), 1.0)))
