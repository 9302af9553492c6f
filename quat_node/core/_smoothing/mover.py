"""`mode: move`: takes each setpoint as exact, and gets there soonest."""

from math import inf

from quat_node.core._smoothing.cadence import Cadence
from quat_node.core._smoothing.follower import Moving, Turning, arrive_together
from quat_node.core._smoothing.low_pass import LowPass
from quat_node.core._smoothing.pose import Pose

# The low-pass gives a waypoint this often, whatever the tick, so the rate has no effect.
_WAYPOINT_INTERVAL = 0.01


class Mover:
    """It never predicts.

    A stream is followed at the speed that can be kept until the next setpoint is overdue,
    which is steady for a steady target and can always stop on the newest.
    """

    def __init__(self, turning: Turning, moving: Moving) -> None:
        self._turning, self._moving = turning, moving
        self._low_pass = LowPass((turning.value(), moving.value()))
        self._cadence = Cadence()
        self.reset()

    def set_time_constant(self, seconds: float) -> None:
        self._filter()
        self._low_pass.time_constant = seconds

    def reset(self) -> None:
        self.interrupt(None)

    def interrupt(self, setpoint: Pose | None) -> None:
        """Go on after a stall, which leaves only the newest setpoint true."""
        self._setpoint = setpoint
        self._since_change, self._hold = inf, 0.0

    def set_target(self, setpoint: Pose, delay: float, age: float | None) -> None:
        self._filter()
        self._setpoint = setpoint
        self._cadence.add(self._since_change + delay)
        self._since_change = -delay
        self._hold = self._cadence.patience + delay if self._cadence.streaming else 0.0

    def advance(self, seconds: float) -> None:
        self._since_change += seconds
        self._low_pass.age += seconds

    def aim(self) -> float:
        """Aim both followers, and return the seconds until that is due again."""
        hold, self._hold = self._hold, 0.0
        aim, due = self._setpoint, hold or inf
        if aim is None:
            return inf
        if self._low_pass.time_constant:
            # Aim at where the low-pass will be, so that following it adds no lag.
            ahead = hold or 2.0 * _WAYPOINT_INTERVAL
            aim = self._low_pass.ahead(aim, ahead)
            if not hold and aim is not self._setpoint:
                hold, due = ahead, _WAYPOINT_INTERVAL
        self._turning.aim(aim[0], hold)
        self._moving.aim(aim[1], hold)
        arrive_together(self._turning, self._moving)
        return due

    def _filter(self) -> None:
        """Bring the low-pass up to the present."""
        if self._setpoint is None:
            self._low_pass.reset((self._turning.value(), self._moving.value()))
        else:
            self._low_pass.reset(self._low_pass.ahead(self._setpoint, 0.0))
