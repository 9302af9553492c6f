"""The smoother on bare, checked tuples: a mode picks the aims, and two followers go there."""

from math import inf

from quat_node._algebra import Quat, Vec3, angle_between, canonical
from quat_node.core._smoothing.follower import UNLIMITED, Follower, Moving, Turning
from quat_node.core._smoothing.mover import Mover
from quat_node.core._smoothing.pose import Pose
from quat_node.core._smoothing.profile import Limits
from quat_node.core._smoothing.settings import SmootherSettings
from quat_node.core._smoothing.tracker import Tracker

_SLOWEST = 1e-9
_MODES: dict[str, type[Mover | Tracker]] = {"move": Mover, "track": Tracker}


def _limits(*values: float) -> Limits:
    return Limits(*(max(v, _SLOWEST) if v else no for v, no in zip(values, UNLIMITED, strict=True)))


class Pursuit:
    def __init__(self, settings: SmootherSettings, pose: Pose) -> None:
        self.turning = Turning(pose[0], UNLIMITED)
        self.moving = Moving(pose[1], UNLIMITED)
        self._mode = _MODES[settings.mode](self.turning, self.moving)
        self._setpoint: Pose | None = None
        self._next_aim = inf
        self._time_constant = 0.0
        self.configure(settings)

    @property
    def settled(self) -> bool:
        return self.turning.idle and self.moving.idle and self._next_aim == inf

    def pose(self) -> Pose:
        return self.turning.value(), self.moving.value()

    def configure(self, s: SmootherSettings) -> None:
        self.turning.set_limits(
            _limits(s.max_angular_speed, s.max_angular_acceleration, s.max_angular_jerk)
        )
        self.moving.set_limits(
            _limits(s.max_linear_speed, s.max_linear_acceleration, s.max_linear_jerk)
        )
        switched = not isinstance(self._mode, _MODES[s.mode])
        if switched:
            self._mode = _MODES[s.mode](self.turning, self.moving)
            self._mode.interrupt(self._setpoint)
        if switched or s.time_constant != self._time_constant:
            self._time_constant = s.time_constant
            self._mode.set_time_constant(s.time_constant)
            self._aim_anew()

    def set_target(
        self, orientation: Quat, position: Vec3, delay: float = 0.0, age: float | None = None
    ) -> None:
        """The setpoint came `delay` after the last step, and was then `age` old, if known."""
        setpoint, last = (canonical(orientation), position), self._setpoint
        if last is not None and angle_between(setpoint[0], last[0]) < 1e-14:
            if position == last[1]:
                return
            setpoint = (last[0], position)
        self._setpoint, self._next_aim = setpoint, 0.0
        self._mode.set_target(setpoint, delay, age)

    def stop(self) -> None:
        self._setpoint, self._next_aim = None, inf
        self._mode.reset()
        self.turning.aim(None)
        self.moving.aim(None)

    def step(self, seconds: float) -> Pose:
        while self._next_aim < seconds:
            seconds -= self._next_aim
            self._advance(self._next_aim)
            self._next_aim = self._mode.aim()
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
        self._mode.interrupt(self._setpoint)
        self._aim_anew()
        return self.turning.end_tick(), self.moving.value()

    def _aim_anew(self) -> None:
        self._next_aim = inf if self._setpoint is None else 0.0

    def _advance(self, seconds: float) -> None:
        if seconds > 0.0:
            self.turning.advance(seconds)
            self.moving.advance(seconds)
            self._mode.advance(seconds)
            self._next_aim -= seconds
