"""Tells a setpoint that is far off the stream's course from one that follows it."""

from enum import Enum, auto
from math import dist, hypot, inf
from typing import NamedTuple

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


class _Course(NamedTuple):
    """A setpoint, and the velocities with which the stream came to it."""

    pose: Pose
    time: float
    rates: _Change = (ZERO, ZERO)

    def misses(self, pose: Pose, now: float) -> tuple[float, float]:
        """Return how far each part is from standing still or from going on, whichever is less."""
        turn, move = (
            min(hypot(*part), dist(part, scaled(rate, now - self.time)))
            for part, rate in zip(_change(pose, self.pose), self.rates, strict=True)
        )
        return turn, move

    def on_to(self, pose: Pose, now: float, memory: float = 0.05) -> "_Course":
        """The velocities before count as much as `memory` seconds of the new ones."""
        k = 1.0 / (now - self.time + memory)
        turn, move = (
            scaled(plus(part, rate, memory), k)
            for part, rate in zip(_change(pose, self.pose), self.rates, strict=True)
        )
        return _Course(pose, now, (turn, move))


class Outliers:
    """Each setpoint is judged as it comes, so a good one is never delayed."""

    def __init__(self) -> None:
        self._usual = (0.0, 0.0)
        self.reset()

    def reset(self) -> None:
        # The newest good setpoint and the one before, in case the newest only just passed.
        self._courses: list[_Course] = []
        self._suspect: _Course | None = None
        self._time = self._suspect_since = -inf
        self._count = 0

    def judge(self, pose: Pose, now: float) -> Verdict:
        interval = now - self._time
        if not abs(interval) <= STREAM_INTERVAL:
            self._begin(pose, now, 1)
            return Verdict.GOOD
        now = self._time = max(now, self._time)
        # Setpoints that arrive in a bunch were still sent apart.
        free = _SLACK + _SPEED * max(interval, 0.02)
        suspect = self._suspect
        apart = self._off(suspect, pose, free) if suspect else inf
        for course in self._courses:
            drift = 0.5 * _ACCELERATION * (now - course.time) ** 2
            # As the course grows stale it allows more, but not what suits the suspect better.
            if self._off(course, pose, free + drift) <= 1.0 and (
                apart > 1.0 or self._off(course, pose, free) <= apart
            ):
                return self._follow(course, pose)
        newest = self._courses[0]
        if suspect and suspect.time == self._suspect_since:
            # Not a jump but a sudden, fast motion: it leads on from the last good setpoint.
            onward = newest.on_to(suspect.pose, suspect.time, 1e-3)
            if self._off(onward, pose, free) <= 1.0 < apart:
                return self._follow(onward, pose)
        if self._count < _COURSE:
            self._begin(pose, now, 1)
            return Verdict.UNSURE
        if suspect is None:
            self._suspect_since = now
        # Among setpoints that never agree, it does not wait for ever either.
        if now - self._suspect_since >= (LASTING if apart <= 1.0 else 2.0 * LASTING):
            self._begin(pose, now, _COURSE if apart <= 1.0 else 1)
            return Verdict.GOOD
        self._suspect = _Course(pose, now, newest.rates)
        return Verdict.OUTLIER

    def _off(self, course: _Course, pose: Pose, free: float) -> float:
        """Return the worse miss as a share of what is allowed."""
        (turn, move), (a, b) = course.misses(pose, self._time), self._usual
        return max(turn / (free + _MISSES * a), move / (free + _MISSES * b))

    def _begin(self, pose: Pose, now: float, count: int) -> None:
        self._courses, self._suspect = [_Course(pose, now)], None
        self._time, self._count = now, count

    def _follow(self, course: _Course, pose: Pose) -> Verdict:
        (turn, move), (a, b) = course.misses(pose, self._time), self._usual
        self._usual = (a + 0.1 * (turn - a), b + 0.1 * (move - b))
        self._courses, self._suspect = [course.on_to(pose, self._time), course], None
        self._count += 1
        return Verdict.GOOD


def _change(pose: Pose, earlier: Pose) -> _Change:
    move = Moving.difference(pose[1], earlier[1])
    return Turning.difference(pose[0], earlier[0]), scaled(move, RADIANS_PER_METRE)
