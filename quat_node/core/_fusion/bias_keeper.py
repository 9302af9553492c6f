"""Gives a filter the gyro bias that rests and the compass show, and takes back the damage."""

from collections import deque
from math import dist, radians

from quat_node._algebra import Quat, dot, from_yaw, multiply, plus, scaled
from quat_node.core._fusion.bias import SteadyBias, Verdict
from quat_node.core._fusion.compass import Compass
from quat_node.core._fusion.filter import AttitudeFilter
from quat_node.core._fusion.levelling import levelled, up_of
from quat_node.core._imu.rest import BLOCK_SECONDS, Reading
from quat_node.core._imu.settings import ImuSettings

# A wrong bias that has turned the attitude less than this is not worth a jump.
_DAMAGE = radians(0.5)
_HISTORY_SECONDS = 6.0
_SHARP = radians(0.05)
# In motion the compass needs this long, and is followed where the filter is this far off.
_COMPASS_SECONDS, _FAR_OFF = 19.0, radians(0.3)


class BiasKeeper:
    def __init__(self, estimator: AttitudeFilter, compass: Compass) -> None:
        self._filter, self._compass = estimator, compass
        self.steady = SteadyBias()
        self._attitudes: deque[tuple[float, Quat]] = deque(
            maxlen=round(_HISTORY_SECONDS / BLOCK_SECONDS)
        )
        self._started_at, self._compass_due = 0.0, _COMPASS_SECONDS

    def zero(self) -> None:
        self._filter.set_bias(*self.steady.zero()[:2])
        self._compass.forget()

    def start(self, time: float) -> None:
        """The filter has just been levelled."""
        self._started_at = time
        self._attitudes.clear()
        self._attitudes.append((time, self._filter.without_field()))

    def review(
        self, settings: ImuSettings, time: float, seconds: float, reading: Reading | None
    ) -> None:
        """Take the end of a block, and its reading if that is steady."""
        estimator = self._filter
        if reading is None:
            self.steady.moving(seconds)
            if self.steady.known is None and settings.estimate_gyro_bias:
                self._follow_compass(time)
        else:
            settled = self.steady.at_rest and self.steady.proved
            by_field = None if settled else self._compass.vertical_bias(time - reading.seconds)
            verdict = self.steady.judge(reading, estimator.bias(), by_field, settings.gravity)
            if verdict is not None and settings.estimate_gyro_bias:
                self._apply(verdict, reading, time)
        self._attitudes.append((time, estimator.without_field()))

    def _apply(self, verdict: Verdict, reading: Reading, time: float) -> None:
        change = dist(verdict.bias, self._filter.bias())
        # A shaken rest that agrees with the filter may know less than the filter does.
        if change > 3.0 * verdict.stddev or verdict.stddev < _SHARP or verdict.turn:
            self._filter.set_bias(verdict.bias, verdict.stddev, scaled(reading.up, verdict.open))
        start = time - reading.seconds - 0.5 * BLOCK_SECONDS
        then, q = next((each for each in self._attitudes if each[0] >= start), self._attitudes[-1])
        damaged = change * (time - then) > _DAMAGE and change > 3.0 * verdict.stddev
        # A stream that has been steady from its start knows its tilt better than the filter does.
        if damaged or then == self._started_at:
            turn = from_yaw(verdict.turn * (time - then))
            self._filter.set_attitude(multiply(turn, levelled(q, reading.up)))
            self._attitudes.clear()
            self._compass.forget()

    def _follow_compass(self, time: float) -> None:
        if time < self._compass_due:
            return
        self._compass_due = time + 0.25 * _COMPASS_SECONDS
        if measured := self._compass.vertical_bias(time - _COMPASS_SECONDS):
            bias, up = self._filter.bias(), up_of(self._filter.without_field())
            off = measured.value - dot(bias, up)
            if abs(off) > _FAR_OFF + 6.0 * measured.error:
                self._filter.set_bias(plus(bias, up, off), _FAR_OFF, scaled(up, measured.error))
