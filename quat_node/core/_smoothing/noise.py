"""Learns how noisy a stream is, whether or not its target moves."""

from bisect import bisect_left, insort
from collections import deque

from quat_node._algebra import Vec3

# Samples are taken no closer than this, so a hand's tremor (8 to 12 Hz) is noise at any rate.
_SPACING = 0.025
# How many of them it remembers: about a second and a half.
_WINDOW = 45
# Keeps a perfectly clean stream from dividing by zero.
_SMALLEST = 1e-24


class Noise:
    """Four samples' third difference is blind to a steady acceleration, and leaves the noise."""

    def __init__(self) -> None:
        # On each axis; 0 until there is an estimate.
        self.variance = 0.0
        self._squares: deque[float] = deque()
        self._sorted: list[float] = []
        self.reset()

    def reset(self) -> None:
        """Begin a new stream from the same source, whose noise is still known."""
        self._spans: list[tuple[float, float, float, float]] = []
        self._span = (0.0, 0.0, 0.0, 0.0)

    def add(self, step: Vec3, seconds: float) -> None:
        t, x, y, z = self._span
        span = (t + seconds, x + step[0], y + step[1], z + step[2])
        if span[0] < _SPACING:
            self._span = span
            return
        self._span = (0.0, 0.0, 0.0, 0.0)
        spans = self._spans
        spans.append(span)
        if len(spans) == 3:
            (r, ax, ay, az), (s, bx, by, bz), (t, cx, cy, cz) = spans
            del spans[0]
            a, c = 1.0 / (r * (r + s)), 1.0 / (t * (s + t))
            b = -(a * r + c * t) / s
            x, y, z = a * ax + b * bx + c * cx, a * ay + b * by + c * cy, a * az + b * bz + c * cz
            gain = a * a + (a - b) * (a - b) + (b - c) * (b - c) + c * c
            self._learn((x * x + y * y + z * z) / (3.0 * gain))

    def _learn(self, square: float) -> None:
        squares, ordered = self._squares, self._sorted
        if len(squares) == _WINDOW:
            del ordered[bisect_left(ordered, squares.popleft())]
        squares.append(square)
        insort(ordered, square)
        # The mean is steadier; the median keeps steps out of it, and pulls it to a new level.
        median = ordered[(len(ordered) - 1) // 2]
        mean = self.variance + (min(square, 10.0 * median) - self.variance) / len(squares)
        self.variance = max(min(mean, 3.0 * median), 0.7 * median, _SMALLEST)
