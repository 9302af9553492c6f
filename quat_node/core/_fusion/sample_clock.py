"""Learns a sensor's true sampling grid from imperfect stamps.

A sensor samples evenly; its stamps jitter, bunch up and skip. So the grid is tracked, and each
sample takes one step of it unless the stamps have clearly slipped by whole periods. No time is
ever lost or made up for good: a wrong guess is taken back by a later sample.
"""

from math import sqrt

import numpy as np
from numpy.typing import NDArray

from quat_node.core._stream.samples import SECOND

# A longer gap, or a jump of the clock, says nothing about the motion.
MAX_GAP = 1.0
_BLOCK = 128
_MEMORY = 512
_SHORTEST = 1e-5


class SampleClock:
    def __init__(self) -> None:
        self.period = 0.01
        self.lost = 0
        self._locked = False
        self._last: int | None = None
        self._intervals: list[float] = []
        # How far the last stamp was behind its place on the grid, in seconds.
        self._offset = 0.0
        self._slip = 0.0
        self._seen = 0
        self._surprises = 0
        self._squares = 0.0
        self._set_jitter(0.0)

    def advance(self, stamp: int) -> tuple[int, float, float]:
        """Return the steps up to this sample, the seconds in each, and the gap in the stamps."""
        last, self._last = self._last, stamp
        if last is None:
            return 1, 0.0, 0.0
        interval = (stamp - last) / SECOND
        if not 0.0 <= interval <= MAX_GAP and not 0.0 < interval < 1.5 * self.period:
            self._offset = self._slip = 0.0
            if not self._locked:
                # The stamps so far were on another clock, which may have had no grid at all.
                self._intervals = []
            return 1, self.period if self._locked else 0.0, abs(interval)
        intervals = self._intervals
        intervals.append(interval)
        steps, seconds = self._track(interval) if self._locked else self._learn(interval)
        if len(intervals) == _BLOCK and (owed := self._review()):
            total, steps = steps * seconds + owed, max(steps, 1)
            seconds = total / steps
        return steps, seconds, interval

    def _learn(self, interval: float) -> tuple[int, float]:
        """Until there is a grid, take the stamps at their word."""
        count = len(self._intervals)
        if count & (count - 1) == 0 and (total := sum(self._intervals)) > 0.0:
            self.period = max(total / count, _SHORTEST)
        steps = max(1, round(interval / self.period))
        return steps, interval / steps

    def _track(self, interval: float) -> tuple[int, float]:
        period = self.period
        late = (self._offset + interval) / period - 1.0
        steps = 1
        # A loss makes every later stamp late; jitter averages out.
        self._slip += self._slip_gain * (late - self._slip)
        if abs(late) > self._band or abs(self._slip) > 0.55:
            extra = max(-1, round(late if abs(late) > self._band else self._slip))
            steps += extra
            late -= extra
            self._slip = 0.0
            self.lost += extra
            self._surprises += 1 if extra > 0 else 16
        self._squares += late * late
        self._offset = late * period
        if not steps:
            return 0, period
        # The gains of a least-squares line through the last `n` stamps.
        n = self._seen = self._seen + 1 if self._seen < _MEMORY else _MEMORY
        shift = 4.0 / n * self._offset
        self._offset -= shift
        self.period = max(period + 1.5 / n * shift / steps, _SHORTEST)
        return steps, period + shift / steps

    def _review(self) -> float:
        """Fit the grid anew if it no longer suits; return the seconds by which that moved it."""
        intervals, self._intervals = self._intervals, []
        jitter, tolerated = sqrt(self._squares / _BLOCK), 1.5 * self._jitter + 0.05
        suits = self._surprises <= _BLOCK // 5 and jitter <= tolerated
        self._squares, self._surprises, before = 0.0, 0, self._offset
        if self._locked and suits:
            self._set_jitter(0.5 * (jitter + self._jitter))
        elif sum(intervals) > 0.0:
            period, offset, jitter = _fit_grid(intervals)
            if self._locked and jitter > tolerated:
                # The block straddles a change, so learn from the next one.
                self._locked, self._offset = False, 0.0
                return before
            if not self._locked or abs(period / self.period - 1.0) > 0.002:
                self.period, self._offset, self._slip, self._seen = period, offset, 0.0, _BLOCK
            self._set_jitter(jitter)
            self._locked = True
        return before - self._offset

    def _set_jitter(self, jitter: float) -> None:
        """Take the stamps' RMS distance from the grid, in periods."""
        self._jitter = jitter
        sharp = jitter < 0.2
        self._band = 0.5 if sharp else 0.5 + 2.5 * jitter
        # Averages the jitter down to a tenth of a period.
        self._slip_gain = 0.0 if sharp else 0.0175 / jitter**2


def _fit_grid(intervals: list[float]) -> tuple[float, float, float]:
    """Return the period, the last stamp's offset from the grid, and the jitter in periods."""
    times = np.concatenate(([0.0], np.cumsum(intervals)))
    slots = _slots(times)
    period, start = np.polyfit(slots, times, 1)
    residuals = times - (start + period * slots)
    period = max(float(period), _SHORTEST)
    return period, float(residuals[-1]), float(residuals.std()) / period


def _slots(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give each stamp its number on the grid that the stamps' spectrum shows."""
    size, fineness = 16384, 16
    tick = times[-1] / (len(times) - 1) / fineness
    spectrum = np.fft.rfft(np.bincount(np.rint(times / tick).astype(int)), size)
    # The grid's rate is the mean rate, or up to four times that where samples were lost.
    low = int(0.97 * size / fineness)
    strength = np.abs(spectrum[low : 4 * size // fineness]) / len(times)
    if strength.max() > 0.33:
        first = int(np.argmax(strength > 0.8 * strength.max()))
        peak = low + first + int(strength[first : first + 8].argmax())
        slots = np.rint(times * peak / (size * tick) + np.angle(spectrum[peak]) / (2.0 * np.pi))
        if np.mean(np.diff(slots) < 1) < 0.04:
            return np.asarray(slots)
    # Bursts, or jitter that hides the grid: take every sample as present.
    return np.arange(float(len(times)))
