"""One sensor's samples, and what makes them fit for fitting."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from quat_node.batch import Array
from quat_node.tools._calibrate.fitting import Mask


@dataclass(frozen=True)
class Series:
    """At least two rows of values, at seconds that increase."""

    times: Array
    values: Array

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def period(self) -> float:
        return float(np.median(np.diff(self.times)))

    def at(self, times: Array) -> Array:
        return np.stack([np.interp(times, self.times, each) for each in self.values.T], axis=-1)

    def covers(self, starts: Array, ends: Array) -> Mask:
        """Tell which spans lie inside, with no more than a few samples lost in a row."""
        gaps = np.concatenate([[0], np.cumsum(np.diff(self.times) > 4.5 * self.period)])
        crossed = np.interp(ends, self.times, gaps) - np.interp(starts, self.times, gaps)
        return np.asarray((starts >= self.times[0]) & (ends <= self.times[-1]) & (crossed == 0))

    def smoothed(self, seconds: float) -> "Series":
        width = min(int(seconds / self.period), len(self)) | 1
        return Series(self.times, ndimage.uniform_filter1d(self.values, width, axis=0))

    def shifted(self, seconds: float) -> "Series":
        return Series(self.times + seconds, self.values)

    def despiked(self, least: float) -> "Series":
        """Replace up to three samples in a row that leap from their neighbours by over `least`."""
        columns = []
        for column in self.values.T:
            middle = ndimage.median_filter(column, 7, mode="nearest")
            usual_step = ndimage.median_filter(np.abs(np.diff(column, append=column[-1])), 21)
            good = np.abs(column - middle) <= np.maximum(10.0 * usual_step, least)
            columns.append(np.interp(self.times, self.times[good], column[good]))
        return Series(self.times, np.stack(columns, axis=1))

    def evened(self) -> "Series":
        """Put stamps that jitter or come in bursts back on the sensor's steady clock."""
        steps = np.diff(self.times)
        steady = np.percentile(np.abs(steps - self.period), 60) < 0.02 * self.period
        if steady and self.period > 0.02 * np.percentile(steps, 98):
            return self
        gaps = np.flatnonzero(steps > 3.0 * np.percentile(steps, 98)) + 1
        times = [_straightened(part) for part in np.split(self.times, gaps)]
        even = np.concatenate(times)
        rising = np.concatenate([[True], even[1:] > np.maximum.accumulate(even)[:-1]])
        return Series(even[rising], self.values[rising])


def _straightened(times: Array) -> Array:
    if len(times) < 3:
        return times
    index = np.arange(len(times))
    line = np.polyval(np.polyfit(index, times - times[0], 1), index) + times[0]
    return np.asarray(line + ndimage.gaussian_filter1d(times - line, 20.0))
