"""The magnetic heading: a turn about the vertical on top of the level frame, and its drift.

It is a filter of its own, so that the magnetometer cannot reach the tilt.
"""

from math import atan2, exp, hypot, pi, radians, remainder

from quat_node._algebra import ZERO, Quat, Vec3, conjugate, dot, rotate, scaled
from quat_node.core._fusion.builtin.earth_field import EarthField, Field
from quat_node.core._fusion.builtin.state import Array
from quat_node.core._fusion.builtin.strapdown import Span

# What a second adds to the heading, in rad and for each rad/s of turning, and to its drift. Gravity
# shows little of a gyro's scale about the vertical, so that stays off by what a factory leaves.
_WALK, _TURNING_WALK, _DRIFT_WALK = 3e-4, 3e-3, 1e-4
# Indoors the field points some degrees off for seconds at a time; in rad times root seconds.
_NOISE = 0.06
# For how many seconds an error of the tilt and a disturbance point the same wrong way.
_TILT_LASTS, _DISTURBANCE_LASTS = 2.0, 5.0
# A drift beyond this is a bad field's doing.
_FIRST_DRIFT, _MOST_DRIFT = radians(1.0), radians(5.0)
# The error that no averaging removes, of a trusted field and of any other.
_TRUSTED, _UNTRUSTED = radians(1.5), radians(10.0)


class MagneticHeading:
    def __init__(self) -> None:
        self.field = EarthField()
        self.angle = 0.0
        self.found = False
        # The gyro bias about the vertical that the tilt's estimate has left.
        self.drift = 0.0
        # The covariance of angle and drift.
        self._aa, self._ad, self._dd = pi**2, 0.0, _FIRST_DRIFT**2
        self._vertical = self._sum = ZERO
        self._count = 0
        # The squared tangent of the dip, and how far the field has lately pointed from north.
        self._steepness = self._astray = self._seconds = 0.0

    def lose(self) -> None:
        self.found, self._sum, self._count = False, ZERO, 0

    def find(self, levelled: Vec3) -> None:
        """Take the heading from one field."""
        self.found, self.angle = True, atan2(levelled[0], levelled[1])
        self._aa, self._ad, self._astray = 1.0, 0.0, 0.0

    def add(self, field: Vec3) -> None:
        """Take a field in the gyro frame."""
        (x, y, z), (a, b, c) = field, self._sum
        self._sum = (a + x, b + y, c + z)
        self._count += 1

    def clear_drift(self, variance: float) -> None:
        self.drift, self._ad, self._dd = 0.0, 0.0, variance

    def variance(self, tilt_variance: float) -> float:
        floor = _TRUSTED if self.field.trusted else _UNTRUSTED
        by_tilt = 0.5 * tilt_variance * self._steepness
        return min(self._aa + floor**2 + self._astray**2 + by_tilt, pi**2)

    def predict(
        self, span: Span, q_level_sensor: Quat, learnt: Vec3, bias_covariance: Array
    ) -> None:
        """`learnt` is what the tilt's estimate has just added to its bias."""
        seconds = span.seconds
        vertical = rotate(conjugate(q_level_sensor), (0.0, 0.0, 1.0))
        # The drift belongs to the axis that was upright; another's is as open as its bias.
        kept, self._vertical = max(dot(vertical, self._vertical), 0.0), vertical
        unknown = float(bias_covariance.dot(vertical).dot(vertical))
        if unknown > self._dd:
            self.drift -= dot(learnt, vertical) * (1.0 - self._dd / unknown)
        self.angle -= self.drift * seconds
        walk = _WALK**2 + _TURNING_WALK**2 * span.spin + span.gyro_roughness
        self._aa += seconds * (seconds * self._dd - 2.0 * self._ad + walk)
        self._ad = kept * (self._ad - seconds * self._dd)
        self._dd = kept**2 * self._dd + (1.0 - kept**2) * unknown
        if unknown:
            self._dd += _DRIFT_WALK**2 * seconds
        self.drift *= kept
        self._seconds += seconds

    def correct(self, q_level_gyro: Quat, q_gyro_sensor: Quat, tilt_variance: float) -> None:
        if not self._count:
            return
        mean, seconds = scaled(self._sum, 1.0 / self._count), min(self._seconds, 2.0)
        self._sum, self._count, self._seconds = ZERO, 0, 0.0
        x, y, z = levelled = rotate(q_level_gyro, mean)
        if hypot(x, y) <= 1e-3 * abs(z):
            return
        sensed = rotate(conjugate(q_gyro_sensor), mean)
        if self.field.compare(Field(seconds, levelled, tilt_variance, sensed)):
            self.find(levelled)
        if not self.field.disturbed:
            self._steepness = (z / hypot(x, y)) ** 2
            off = _DISTURBANCE_LASTS * self.field.mismatch + _TILT_LASTS * tilt_variance
            self._measure(atan2(x, y), _NOISE**2 + off * (1.0 + self._steepness), seconds)

    def _measure(self, angle: float, density: float, seconds: float) -> None:
        innovation = remainder(angle - self.angle, 2.0 * pi)
        spread = self._aa + density / seconds
        to_angle, to_drift = self._aa / spread, self._ad / spread
        self.angle += to_angle * innovation
        self.drift = min(max(self.drift + to_drift * innovation, -_MOST_DRIFT), _MOST_DRIFT)
        self._dd -= to_drift * self._ad
        self._aa, self._ad = self._aa * (1.0 - to_angle), self._ad * (1.0 - to_angle)
        left = innovation * (1.0 - to_angle)
        self._astray = left + (self._astray - left) * exp(-0.5 * seconds)
