"""Turns setpoints into aims for an orientation and a position that move as one."""

from math import inf

from quat_node._algebra import Quat, Vec3, angle_between, canonical
from quat_node.core._smoothing.cadence import Cadence
from quat_node.core._smoothing.follower import UNLIMITED, Follower, Moving, Turning
from quat_node.core._smoothing.low_pass import LowPass
from quat_node.core._smoothing.pose import Pose
from quat_node.core._smoothing.profile import Limits
from quat_node.core._smoothing.settings import SmootherSettings

# The low-pass gives a waypoint this often, whatever the tick, so the rate has no effect.
_WAYPOINT_INTERVAL = 0.01
_SLOWEST = 1e-9


def _limits(*values: float) -> Limits:
    return Limits(*(max(v, _SLOWEST) if v else no for v, no in zip(values, UNLIMITED, strict=True)))


class Pursuit:
    """The smoother on bare, checked tuples.

    It never predicts. A stream is followed at the speed that can be kept until the next
    setpoint is overdue, which is steady for a steady target and can always stop on the newest.
    """

    def __init__(self, settings: SmootherSettings, pose: Pose) -> None:
        self.turning = Turning(pose[0], UNLIMITED)
        self.moving = Moving(pose[1], UNLIMITED)
        self._setpoint: Pose | None = None
        self._low_pass = LowPass(pose)
        self._cadence = Cadence()
        self._stream_hold = 0.0
        self._next_aim = inf
        self.configure(settings)

    @property
    def settled(self) -> bool:
        return self.turning.idle and self.moving.idle and self._next_aim == inf

    def configure(self, s: SmootherSettings) -> None:
        self.turning.set_limits(
            _limits(s.max_angular_speed, s.max_angular_acceleration, s.max_angular_jerk)
        )
        self.moving.set_limits(
            _limits(s.max_linear_speed, s.max_linear_acceleration, s.max_linear_jerk)
        )
        if s.time_constant != self._low_pass.time_constant:
            self._filter()
            self._low_pass.time_constant = s.time_constant
            self._next_aim = inf if self._setpoint is None else 0.0

    def set_target(self, orientation: Quat, position: Vec3, delay: float = 0.0) -> None:
        """`delay` is how long after the last step the setpoint came."""
        setpoint, last = (canonical(orientation), position), self._setpoint
        if last is not None and angle_between(setpoint[0], last[0]) < 1e-14:
            if position == last[1]:
                return
            setpoint = (last[0], position)
        self._filter()
        self._setpoint = setpoint
        self._cadence.add(delay)
        self._stream_hold = self._cadence.patience + delay if self._cadence.streaming else 0.0
        self._next_aim = 0.0

    def stop(self) -> None:
        self._setpoint, self._next_aim = None, inf
        self._cadence.reset()
        self.turning.aim(None)
        self.moving.aim(None)

    def step(self, seconds: float) -> Pose:
        while self._next_aim < seconds:
            seconds -= self._next_aim
            self._advance(self._next_aim)
            self._aim()
        self._advance(seconds)
        return self.turning.end_tick(), self.moving.value()

    def skip(self, seconds: float) -> Pose:
        """Pass a stall with as little motion as the limits allow, and no catching up."""
        followers: tuple[Follower[Quat], Follower[Vec3]] = (self.turning, self.moving)
        for follower in followers:
            # Over so long a gap, even a dead stop is within the limits.
            if seconds >= 2.0 * follower.stopping_seconds():
                follower.halt()
            follower.aim(None)
            follower.advance(seconds)
        self._cadence.reset()
        self._stream_hold = 0.0
        self._next_aim = inf if self._setpoint is None else 0.0
        return self.turning.end_tick(), self.moving.value()

    def _advance(self, seconds: float) -> None:
        if seconds > 0.0:
            self.turning.advance(seconds)
            self.moving.advance(seconds)
            self._next_aim -= seconds
            self._cadence.since_change += seconds
            self._low_pass.age += seconds

    def _filter(self) -> None:
        """Bring the low-pass up to the present."""
        if self._setpoint is None:
            self._low_pass.reset((self.turning.value(), self.moving.value()))
        else:
            self._low_pass.reset(self._low_pass.ahead(self._setpoint, 0.0))

    def _aim(self) -> None:
        hold, self._stream_hold = self._stream_hold, 0.0
        self._next_aim = hold or inf
        aim = self._setpoint
        if aim is None:
            return
        if self._low_pass.time_constant:
            # Aim at where the low-pass will be, so that following it adds no lag.
            ahead = hold or 2.0 * _WAYPOINT_INTERVAL
            aim = self._low_pass.ahead(aim, ahead)
            if not hold and aim is not self._setpoint:
                hold, self._next_aim = ahead, _WAYPOINT_INTERVAL
        self.turning.aim(aim[0], hold)
        self.moving.aim(aim[1], hold)
        turn, move = self.turning.start_from_rest(), self.moving.start_from_rest()
        if turn and move:
            (self.turning if turn < move else self.moving).stretch(
                max(turn, move) / min(turn, move)
            )
