"""Tells a setpoint that is far off the stream's course from one that follows it."""

from enum import Enum, auto
from math import dist, hypot, inf

from quat_node._algebra import ZERO, Vec3, plus, scaled
from quat_node.core._smoothing.cadence import STREAM_INTERVAL
from quat_node.core._smoothing.follower import Moving, Turning
from quat_node.core._smoothing.pose import RADIANS_PER_METRE, Pose

# A change that has lasted this many seconds is real.
LASTING = 0.5
# This many setpoints in a row make a course.
_COURSE = 3
# What a hand can do unannounced, in radians: at once, a second, and a second squared.
_SLACK, _SPEED, _ACCELERATION = 0.035, 3.0, 8.0
# How many times its usual miss a setpoint may be off besides.
_MISSES = 3.0

_Change = tuple[Vec3, Vec3]


class Verdict(Enum):
    GOOD = auto()
    OUTLIER = auto()
    # It disagrees with the last, and there is no course yet to say which of them is wrong.
    UNSURE = auto()


class Outliers:
    """Each setpoint is judged as it comes, so a good one is never delayed."""

    def __init__(self) -> None:
        self._usual = (0.0, 0.0)
        self.reset()

    def reset(self) -> None:
        self._good: Pose | None = None
        self._suspect: Pose | None = None
        self._good_time = self._time = self._suspect_time = -inf
        self._rates: _Change = (ZERO, ZERO)
        self._count = 0

    def judge(self, pose: Pose, now: float) -> Verdict:
        interval, gap = now - self._time, now - self._good_time
        if self._good is None or not 0.0 <= interval <= STREAM_INTERVAL:
            self._begin(pose, now, 1)
            return Verdict.GOOD
        self._time = now
        change = _change(pose, self._good)
        misses = _misses(change, self._rates, gap)
        # Setpoints that arrive in a bunch were still sent apart.
        free = _SLACK + _SPEED * max(interval, 0.02)
        off = self._off(misses, free + 0.5 * _ACCELERATION * gap * gap)
        stays = False
        if self._suspect is not None:
            onward = _change(pose, self._suspect)
            rates = _scaled(change, 1.0 / max(gap, 1e-3))
            apart = self._off(_misses(onward, self._rates, interval), free)
            stays = apart <= 1.0 and apart < self._off(misses, free)
            # Not a jump but a sudden, fast motion: it leads on from the last good setpoint.
            if not stays and self._off(_misses(onward, rates, interval), free) <= 1.0 < apart:
                off = off if gap > 2.5 * interval else 0.0
        if off <= 1.0 and not stays:
            self._follow(pose, change, misses, gap)
            return Verdict.GOOD
        if self._count < _COURSE:
            self._begin(pose, now, 1)
            return Verdict.UNSURE
        if self._suspect is None:
            self._suspect_time = now
        # Among setpoints that never agree, it does not wait for ever either.
        if now - self._suspect_time >= (LASTING if stays else 2.0 * LASTING):
            self._begin(pose, now, _COURSE if stays else 1)
            return Verdict.GOOD
        self._suspect = pose
        return Verdict.OUTLIER

    def _off(self, misses: tuple[float, float], free: float) -> float:
        """Return the worse miss as a share of what is allowed."""
        return max(m / (free + _MISSES * u) for m, u in zip(misses, self._usual, strict=True))

    def _begin(self, pose: Pose, now: float, count: int) -> None:
        self.reset()
        self._good, self._count = pose, count
        self._good_time = self._time = now

    def _follow(self, pose: Pose, change: _Change, misses: tuple[float, float], gap: float) -> None:
        # The course's velocity is a mean over about a tenth of a second.
        (turn, move), (turning, moving), k = change, self._rates, 1.0 / (gap + 0.05)
        self._rates = _scaled((plus(turn, turning, 0.05), plus(move, moving, 0.05)), k)
        a, b = self._usual
        self._usual = (a + 0.1 * (misses[0] - a), b + 0.1 * (misses[1] - b))
        self._good, self._good_time, self._suspect = pose, self._time, None
        self._count += 1


def _change(pose: Pose, earlier: Pose) -> _Change:
    move = Moving.difference(pose[1], earlier[1])
    return Turning.difference(pose[0], earlier[0]), scaled(move, RADIANS_PER_METRE)


def _scaled(change: _Change, k: float) -> _Change:
    return scaled(change[0], k), scaled(change[1], k)


def _misses(change: _Change, rates: _Change, seconds: float) -> tuple[float, float]:
    """Return how far each part is from standing still or from going on, whichever is nearer."""
    turn, move = (
        min(hypot(*part), dist(part, scaled(rate, seconds)))
        for part, rate in zip(change, rates, strict=True)
    )
    return turn, move
