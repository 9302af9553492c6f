"""`mode: track`: takes the setpoints as noisy samples of a motion, and follows that motion."""

from math import exp, hypot, inf, pi
from typing import Generic

from quat_node._algebra import ZERO, Vec3, dot, plus, scaled
from quat_node.core._smoothing.cadence import STREAM_INTERVAL, Cadence
from quat_node.core._smoothing.estimator import Estimator
from quat_node.core._smoothing.follower import Follower, Moving, T, Turning, arrive_together
from quat_node.core._smoothing.pose import RADIANS_PER_METRE, Pose
from quat_node.core._smoothing.steering import HORIZON
from quat_node.core._smoothing.trust import Trust

# After this silence the stream has ended, and the output lands exactly on its last sample.
_ENDED = 0.5
# A stream that has had gaps will have more: the seconds for which they are remembered, and the
# share of a longer one that is believed at once.
_GAP_MEMORY, _GAP_WEIGHT = 15.0, 0.4
# An arrival may be off by this much for being noticed only at a step.
_STEP_SLACK = 0.005


class Tracker:
    def __init__(self, turning: Turning, moving: Moving) -> None:
        self._followers = (turning, moving)
        self._turn, self._move = _Track(turning), _Track(moving)
        self._time = self._lag = 0.0

    def set_time_constant(self, seconds: float) -> None:
        self._lag = seconds

    def reset(self) -> None:
        self._turn.reset()
        self._move.reset()

    def interrupt(self, setpoint: Pose | None) -> None:
        """Go on after a stall, which leaves only the newest setpoint true."""
        self.reset()
        if setpoint is not None:
            self.set_target(setpoint, 0.0, None)

    def set_target(self, setpoint: Pose, delay: float, age: float | None) -> None:
        self._turn.add(setpoint[0], self._time + delay, age)
        self._move.add(setpoint[1], self._time + delay, age)

    def advance(self, seconds: float) -> None:
        self._time += seconds

    def aim(self) -> float:
        """Aim both followers, and return the seconds until that is due again."""
        due = min(self._turn.aim(self._time, self._lag), self._move.aim(self._time, self._lag))
        if due == inf:
            arrive_together(*self._followers)
        return due


class _Track(Generic[T]):
    """The orientation or the position: one may stream while the other stands or steps."""

    def __init__(self, follower: Follower[T]) -> None:
        self._follower: Follower[T] = follower
        self._wraps = isinstance(follower, Turning)
        self._estimator = Estimator(1.0 if self._wraps else RADIANS_PER_METRE)
        self._cadence = Cadence()
        self._trust = Trust()
        self._long_gap = 0.0
        self.reset()

    def reset(self) -> None:
        self._sample: T | None = None
        self._arrival = -inf
        self._age = self._patience = 0.0
        self._chasing = self._lapped = False
        self._last_error = ZERO

    def add(self, sample: T, arrival: float, age: float | None) -> None:
        last, gap = self._sample, max(arrival - self._arrival, 0.0)
        # An exact repeat is a value that is held or sent again, and no new measurement.
        if sample == last:
            return
        self._sample, self._arrival = sample, arrival
        # A stream under way may have a dropout; lone setpoints that far apart are steps.
        goes_on = gap <= (_ENDED if self._cadence.streaming else STREAM_INTERVAL)
        self._cadence.add(gap)
        if last is None or not goes_on:
            self._estimator.reset()
            self._trust.reset()
            self._age, self._patience = age or 0.0, 0.0
            return
        interval = self._cadence.interval or HORIZON
        if age is None:
            slack = min(_STEP_SLACK, 0.5 * interval)
            age = min(max(0.9 * (self._age + gap - interval), -slack), slack)
        seconds, self._age = max(gap + self._age - age, 0.0), age
        self._estimator.add(self._follower.difference(sample, last), seconds, interval)
        self._trust.add(self._estimator.velocity, self._follower.velocity, seconds)
        usual = self._long_gap * exp(-gap / _GAP_MEMORY)
        self._long_gap = usual + _GAP_WEIGHT * max(min(gap, STREAM_INTERVAL) - usual, 0.0)
        self._patience = min(max(self._cadence.patience, 1.5 * self._long_gap), STREAM_INTERVAL)
        self._chasing = True

    def aim(self, now: float, lag: float) -> float:
        sample, silence, estimator = self._sample, now - self._arrival, self._estimator
        if sample is None or not self._chasing or silence >= _ENDED:
            self._chasing = False
            self._follower.aim(sample)
            return inf
        error = plus(self._follower.error(sample), estimator.offset)
        if silence >= self._patience:
            self._follower.chase((error, ZERO, ZERO), HORIZON, estimator.quickness, lag)
            return HORIZON
        trust, velocity = self._trust.share, estimator.velocity
        error = self._unwrapped(plus(error, velocity, trust * (silence + self._age)), velocity)
        quarry = (error, scaled(velocity, trust), scaled(estimator.acceleration, trust))
        self._follower.chase(quarry, min(self._cadence.interval, HORIZON), estimator.quickness, lag)
        return min(HORIZON, self._patience - silence + 1e-6)

    def _unwrapped(self, error: Vec3, velocity: Vec3) -> Vec3:
        """Keep running after a target that spins too fast, also while it comes up from behind."""
        last, self._last_error = self._last_error, error
        outruns = hypot(*velocity) > self._follower.limits.speed and dot(error, velocity) < 0.0
        # Only at half a turn do two long errors in a row point opposite ways.
        self._lapped = outruns and (self._lapped or (self._wraps and dot(error, last) < -4.0))
        return scaled(velocity, pi / hypot(*velocity)) if self._lapped else error
