"""`mode: track`: takes the setpoints as noisy samples of a motion, and follows that motion."""

from math import exp, inf
from typing import Generic

from quat_node._algebra import ZERO, plus
from quat_node.core._smoothing.cadence import STREAM_INTERVAL, Cadence
from quat_node.core._smoothing.estimator import Estimator
from quat_node.core._smoothing.follower import Follower, Moving, T, Turning, arrive_together
from quat_node.core._smoothing.pose import Pose
from quat_node.core._smoothing.steering import HORIZON

# After this silence the stream has ended, and the output lands exactly on its last sample.
_ENDED = 0.5
# A stream that has had a gap will have another. This is how long it is remembered.
_GAP_MEMORY = 5.0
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
        self._estimator = Estimator()
        self._cadence = Cadence()
        self._longest_gap = 0.0
        self.reset()

    def reset(self) -> None:
        self._sample: T | None = None
        self._arrival = -inf
        self._age = self._patience = 0.0
        self._chasing = False

    def add(self, sample: T, arrival: float, age: float | None) -> None:
        last, gap = self._sample, max(arrival - self._arrival, 0.0)
        # An exact repeat is a value that is held or sent again, and no new measurement.
        if sample == last:
            return
        self._sample, self._arrival = sample, arrival
        self._cadence.add(gap)
        if last is None or gap > STREAM_INTERVAL:
            self._estimator.reset()
            self._age, self._patience = age or 0.0, 0.0
            return
        interval = self._cadence.interval or HORIZON
        if age is None:
            slack = min(_STEP_SLACK, 0.5 * interval)
            age = min(max(0.9 * (self._age + gap - interval), -slack), slack)
        seconds, self._age = max(gap + self._age - age, 0.0), age
        self._estimator.add(self._follower.difference(sample, last), seconds, interval)
        self._longest_gap = max(self._longest_gap * exp(-gap / _GAP_MEMORY), gap)
        self._patience = min(max(self._cadence.patience, 1.2 * self._longest_gap), STREAM_INTERVAL)
        self._chasing = True

    def aim(self, now: float, lag: float) -> float:
        sample, silence, estimator = self._sample, now - self._arrival, self._estimator
        if sample is None or not self._chasing or silence >= _ENDED:
            self._chasing = False
            self._follower.aim(sample)
            return inf
        if silence >= self._patience:
            self._follower.chase(sample, estimator.offset, ZERO, HORIZON, lag)
            return HORIZON
        lead = plus(estimator.offset, estimator.velocity, silence + self._age)
        seconds = min(self._cadence.interval, HORIZON)
        self._follower.chase(sample, lead, estimator.velocity, seconds, lag)
        return min(HORIZON, self._patience - silence + 1e-6)
