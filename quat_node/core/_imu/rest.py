"""The one notion of rest, for a stream and for a recording. Everything is in SI units.

Readings are *steady* when their means over quarter seconds differ no more than the shaking
within those explains. So neither a bias nor an idling engine matters, while a road or a hand
does. Steady gravity rules out any turn but one about the vertical, which reads just like a
bias. A steady stretch is *rest* when a bias is the likelier reading of it.
"""

from collections import deque
from math import dist, hypot, radians, sqrt, tan
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from quat_node._algebra import ZERO, Vec3, cross, dot, lerp, plus, scaled

_Array = NDArray[np.float64]

BLOCK_SECONDS = 0.25
_BLOCK_SAMPLES = 3
_SHORT, _LONG = 6, 20
# Pairs are the gyro's and the acceleration's. A cheap, still sensor wanders this much.
_FLOOR = np.array([radians(0.15), 0.025])
# Rough ground shakes both sensors beyond this. Telling it from an engine takes the long window,
# and a gyro that rocks by about a tenth of a degree a block at most.
_SHAKEN, _ROCKING = np.array([radians(0.2), 0.06]), radians(0.5)
_CEILING = np.array([radians(1.0), 0.5])
# Data sheets allow up to 20 degrees a second on each axis; a few is usual.
MAX_BIAS, USUAL_BIAS = radians(40.0), radians(3.5)
# A bias points anywhere, so its vertical part is seldom more than this times its level part.
VERTICAL_TO_LEVEL = 2.5
# How far one gyro's bias differs between the rests of one recording.
_SAME_BIAS = radians(0.4)
_GRAVITY, _TOP_SPEED = 9.80665, 60.0
# An aeroplane holds no steeper one.
STEEPEST_BANK = radians(70.0)


class Reading(NamedTuple):
    """The means over a steady time, and the standard error on each axis."""

    gyro: Vec3
    acceleration: Vec3
    seconds: float
    gyro_error: float
    acceleration_error: float

    @property
    def up(self) -> Vec3:
        length = hypot(*self.acceleration)
        return scaled(self.acceleration, 1.0 / length) if length else ZERO

    @property
    def vertical(self) -> float:
        """Return the gyro's part about the vertical: a bias, or a turn."""
        return dot(self.gyro, self.up)

    @property
    def level(self) -> Vec3:
        """Return the gyro's other part: a bias, unless this is a bend."""
        return plus(self.gyro, self.up, -self.vertical)

    def is_bend(self, gravity: float = _GRAVITY) -> bool:
        """Tell a vehicle's steady bend: gravity along the gyro's axis, and a pull across it."""
        rate = hypot(*self.gyro)
        if rate <= 5.0 * self.gyro_error:
            return False
        along = abs(dot(self.gyro, self.acceleration)) / rate
        across = hypot(*cross(self.gyro, self.acceleration)) / rate
        excess = hypot(along, across) - along
        return (
            0.1 < across < min(_TOP_SPEED * rate, tan(STEEPEST_BANK) * gravity)
            and excess > 2.0 * self.acceleration_error
            and abs(along - gravity) < 0.4 * excess + 2.0 * self.acceleration_error
        )

    def could_be_bias(self) -> bool:
        """Tell whether the gyro's reading, in itself, is more like a bias than like a turn."""
        limit = max(USUAL_BIAS, VERTICAL_TO_LEVEL * hypot(*self.level))
        return abs(self.vertical) <= limit and hypot(*self.gyro) <= MAX_BIAS


class RestDetector:
    """Follows a stream. `reading` is None unless the last 1.5 s or more were steady."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.reading: Reading | None = None
        # The means of the latest block, steady or not.
        self.gyro = self.acceleration = ZERO
        self.block_seconds = 0.0
        self._blocks: deque[tuple[float, ...]] = deque(maxlen=_LONG)
        self._sums = (0.0,) * 8
        self._count = 0
        self._seconds = 0.0

    def add(self, seconds: float, gyro: Vec3, acceleration: Vec3) -> bool:
        """Take a sample and the time since the last one. True when `reading` was judged anew."""
        x, y, z = gyro
        u, v, w = acceleration
        sx, sy, sz, su, sv, sw, turns, pulls = self._sums
        turns += x * x + y * y + z * z
        pulls += u * u + v * v + w * w
        self._sums = (sx + x, sy + y, sz + z, su + u, sv + v, sw + w, turns, pulls)
        self._count += 1
        self._seconds += seconds
        if self._seconds < BLOCK_SECONDS - 0.5 * seconds or self._count < _BLOCK_SAMPLES:
            return False
        self._close_block()
        self.reading = self._judge()
        return True

    def _close_block(self) -> None:
        count = self._count
        x, y, z, u, v, w, turns, pulls = [total / count for total in self._sums]
        self.gyro, self.acceleration, self.block_seconds = (x, y, z), (u, v, w), self._seconds
        gyro_noise = max(turns - x * x - y * y - z * z, 0.0) / (count - 1)
        noise = max(pulls - u * u - v * v - w * w, 0.0) / (count - 1)
        # A step that no steady window can hold spares a moving sensor the full test.
        if self._blocks and not dist(self._blocks[-1][:3], self.gyro) < 4.0 * _CEILING[0]:
            self._blocks.clear()
        self._blocks.append((x, y, z, u, v, w, gyro_noise, noise, self._seconds))
        self._sums, self._count, self._seconds = (0.0,) * 8, 0, 0.0

    def _judge(self) -> Reading | None:
        if len(self._blocks) < _SHORT:
            return None
        blocks = np.array(self._blocks)
        for size in (_SHORT, _LONG):
            if len(blocks) >= size and _are_steady(blocks[-size:].T[None])[0]:
                if self.reading is None:
                    return _reading(blocks[-size:])
                return _extended(self.reading, _reading(blocks[-size:]), self.block_seconds)
        return None


def find_steady(times: _Array, gyro: _Array, acceleration: _Array) -> list[tuple[slice, Reading]]:
    """Return every steady stretch, turns included, for a caller who has other evidence."""
    intervals = np.diff(times)
    usual = intervals[(intervals >= 0.0) & (intervals < 1.0)]
    if not usual.sum() > 0.0:
        return []
    size = max(round(BLOCK_SECONDS / float(usual.mean())), _BLOCK_SAMPLES)
    count = len(times) // size
    if count < _SHORT:
        return []
    values = np.hstack([gyro, acceleration])[: count * size].reshape(count, size, 6)
    with np.errstate(invalid="ignore", over="ignore"):
        noise = values.var(axis=1, ddof=1).reshape(count, 2, 3).sum(axis=2) / size
        blocks = np.column_stack([values.mean(axis=1), noise, np.full(count, size * usual.mean())])
        blocks[np.flatnonzero(np.abs(intervals[: count * size - 1]) >= 1.0) // size] = np.nan
        # joined[i + 1] says that blocks i and i + 1 lie in one steady window.
        joined = np.zeros(count + 1, dtype=bool)
        for length in (_SHORT, _LONG):
            if count >= length:
                steady = _are_steady(sliding_window_view(blocks, length, axis=0))
                joined[1:-1] |= np.convolve(steady, np.ones(length - 1)) > 0
    edges = np.flatnonzero(np.diff(joined)).reshape(-1, 2).tolist()
    return [(slice(a * size, (b + 1) * size), _reading(blocks[a : b + 1])) for a, b in edges]


def find_rests(times: _Array, gyro: _Array, acceleration: _Array) -> list[slice]:
    """Return the steady stretches that share the likeliest bias: the one nearest zero."""
    steady = find_steady(times, gyro, acceleration)
    biases = [each for _, each in steady if each.could_be_bias() and not each.is_bend()]
    if not biases:
        return []
    best = min(biases, key=lambda each: hypot(*each.gyro))
    slack = _SAME_BIAS + 0.05 * hypot(*best.gyro)
    return [
        rows
        for rows, each in steady
        if dist(each.gyro, best.gyro) < slack + 4.0 * hypot(each.gyro_error, best.gyro_error)
    ]


def _are_steady(windows: _Array) -> NDArray[np.bool_]:
    """Judge windows of shape (count, 9, blocks), by the squared scatter and trend of the means."""
    count, _, size = windows.shape
    means = windows[:, :6].reshape(count, 2, 3, size)
    deviations = means - means.sum(axis=3, keepdims=True) / size
    scatter = (deviations**2).sum(axis=(2, 3)) / (size - 1)
    trend = ((deviations[..., : size // 2].sum(axis=3) * (4.0 / size)) ** 2).sum(axis=2)
    # The median, so that one knock does not pass for an engine.
    noise = np.sort(windows[:, 6:8], axis=2)[..., size // 2]
    # What white noise exceeds about once in a thousand windows.
    allowed = np.minimum(_FLOOR**2 + (1.0 + 3.5 / sqrt(size - 1)) * noise, _CEILING**2)
    steady = ((scatter <= allowed) & (trend <= _FLOOR**2 + 20.0 / size * noise)).all(axis=1)
    smooth = (scatter <= _SHAKEN**2).any(axis=1)
    if size == _LONG:
        smooth |= scatter[:, 0] <= _ROCKING**2
    return np.asarray(steady & smooth)


def _reading(blocks: _Array) -> Reading:
    count = len(blocks)
    x, y, z, u, v, w, _, _, seconds = blocks.mean(axis=0).tolist()
    variances = blocks[:, :6].var(axis=0, ddof=1).tolist()
    errors = (sqrt(sum(part) / (3 * count)) for part in (variances[:3], variances[3:]))
    return Reading((x, y, z), (u, v, w), count * seconds, *errors)


def _extended(old: Reading, window: Reading, seconds: float) -> Reading:
    """Add the latest window to a steady time; one that has crept away starts a new one."""
    if (
        dist(old.gyro, window.gyro) > _FLOOR[0] + 5.0 * window.gyro_error
        or dist(old.acceleration, window.acceleration) > _FLOOR[1] + 5.0 * window.acceleration_error
    ):
        return window
    total = old.seconds + seconds
    # A bias wanders, so a longer mean than this is no better.
    weight = seconds / min(total, max(10.0, 2.0 * seconds))
    shrink = sqrt(min(window.seconds * weight / seconds, 1.0))
    return Reading(
        lerp(old.gyro, window.gyro, weight),
        lerp(old.acceleration, window.acceleration, weight),
        total,
        shrink * window.gyro_error,
        shrink * window.acceleration_error,
    )
