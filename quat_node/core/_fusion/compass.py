"""Looks at the magnetometer a few times a second, beside the filter that is fed all of it."""

from collections import deque
from math import atan2, dist, exp, hypot, radians, remainder, sqrt, tau

import numpy as np

from quat_node._algebra import ZERO, Vec3, dot, rotate
from quat_node.core._fusion.bias import Measured
from quat_node.core._fusion.field_health import FieldHealth
from quat_node.core._fusion.filter import AttitudeFilter
from quat_node.core._fusion.levelling import up_of

_LOOKS, _FEWEST_LOOKS = 160, 8
_LAG_SECONDS = 2.0
# Turns measured with a bias this far off say nothing of the field.
_NEW_BIAS = radians(1.0)
# Even a calibrated compass is off by this share of a turn, up to a radian of it.
_DEVIATION = 0.1


class Compass:
    def __init__(self) -> None:
        self.health = FieldHealth()
        # The mean angle by which the filter's north is off the field's.
        self._lag = 0.0
        self._bias = ZERO
        self._time = self._settled_at = 0.0
        self._looks: deque[tuple[float, ...]] = deque(maxlen=_LOOKS)
        self._bearing = self._drift = self._turned = 0.0

    @property
    def variance(self) -> float:
        """Return what the heading's variance must gain over the filter's own claim."""
        return 0.5 * self.health.error**2 + self._lag**2

    def start(self, settled_at: float) -> None:
        """Until then, the filter's attitude turns by more than the sensor does."""
        self._settled_at = settled_at
        self.forget()

    def forget(self) -> None:
        """The attitude has jumped, so earlier looks no longer compare."""
        self._looks.clear()
        self._lag = 0.0
        self.health.forget()

    def look(
        self, time: float, estimator: AttitudeFilter, field: Vec3, gyro: Vec3, bias_known: bool
    ) -> None:
        seconds, self._time = time - self._time, time
        q = estimator.without_field()
        if dist(bias := estimator.bias(), self._bias) > _NEW_BIAS:
            self._bias = bias
            self.health.forget()
        if time >= self._settled_at:
            self.health.add(time, q, field, gyro, bias_known)
        self.health.weigh(time, field)
        east, north, _ = rotate(estimator.attitude(), field)
        self._lag += (atan2(east, north) - self._lag) * (1.0 - exp(-seconds / _LAG_SECONDS))

        # With the filter's bias put back, the field's bearing drifts by the gyro's true bias.
        x, y, z = rotate(q, field)
        up, bearing = up_of(q), atan2(y, x)
        removed = dot(bias, up) * seconds
        self._drift += remainder(bearing - self._bearing, tau) + removed
        self._bearing = bearing
        self._turned += dot(gyro, up) * seconds
        self._looks.append((time, self._drift, self._turned - self._drift, hypot(x, y), z, *up))

    def vertical_bias(self, since: float) -> Measured | None:
        """Measure the gyro's bias about a vertical that has kept its place in the sensor."""
        rows = [row for row in self._looks if row[0] >= since]
        if len(rows) < _FEWEST_LOOKS or not self.health.usable:
            return None
        looks = np.array(rows)
        mean = looks.mean(axis=0)
        looks -= mean
        times, drifts = looks[:, 0], looks[:, 1]
        span = float(times.dot(times))
        if not span > 0.0 or mean[5:].dot(mean[5:]) < 0.9:
            return None
        slope, _, *changes = (times.dot(looks[:, 1:5]) / span).tolist()
        misses = drifts - slope * times
        # What changes the field's strength or dip may turn it as much.
        bent = hypot(*changes) / (float(mean[3]) or 1e-30)
        seconds = float(times[-1] - times[0])
        turned = min(float(np.ptp(looks[:, 2])), 1.0)
        noise = sqrt(float(misses.dot(misses)) / (len(rows) - 2) / span)
        deviation = (_DEVIATION + self.health.error) * turned / seconds
        return Measured(slope, hypot(noise, bent, deviation, radians(0.02)))
