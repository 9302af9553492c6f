"""The magnetic heading, as a turn about the vertical on top of the tilt's estimate."""

from math import atan2, exp, hypot, pi, radians, remainder, sqrt

from quat_node._algebra import Vec3

NOISE, RATE_NOISE, WALK, SPIN_WALK, DRIFT_WALK = radians(2.0), 0.005, 3e-4, 1e-3, 5e-5
MK, TOL, MT, CALM = 100.0, 0.1, 2.0, 0.5
_FLOOR, _UNTRUSTED = radians(1.5), radians(10.0)


class _Field:
    """A field's level and vertical parts, and how well they have held."""

    def __init__(self, level: float, vertical: float) -> None:
        self.level, self.vertical = level, vertical
        self.seconds = self.turned = 0.0

    def distance(self, level: float, vertical: float) -> float:
        size = hypot(self.level, self.vertical)
        return hypot(level - self.level, vertical - self.vertical) / size

    def confirm(self, level: float, vertical: float, seconds: float, turned: float) -> None:
        self.seconds += seconds
        self.turned += turned
        k = min(seconds / min(self.seconds, 60.0), 1.0)
        self.level += k * (level - self.level)
        self.vertical += k * (vertical - self.vertical)

    @property
    def trusted(self) -> bool:
        """Only a field that keeps its shape as the sensor turns is known to be the Earth's."""
        return self.turned > 0.5 * pi


class MagneticHeading:
    def __init__(self) -> None:
        self.found = False
        self.disturbed = False
        self.angle = self.drift = 0.0
        self._aa, self._ad, self._dd = pi**2, 0.0, radians(3.0) ** 2
        self._known: _Field | None = None
        self._rival: _Field | None = None
        self._mismatch = 0.0
        self._dip = 0.0

    def find(self, field: Vec3) -> None:
        """Take the heading from one sample."""
        self.found, self.angle = True, atan2(field[0], field[1])
        self._aa, self._ad = 1.0, 0.0

    def variance(self, tilt_variance: float) -> float:
        trusted = self._known is not None and self._known.trusted and not self.disturbed
        floor = _FLOOR if trusted else _UNTRUSTED
        return min(self._aa + floor**2 + 0.5 * tilt_variance * self._dip, pi**2)

    def set_drift(self, variance: float) -> None:
        self.drift, self._ad, self._dd = 0.0, 0.0, variance

    def predict(
        self, seconds: float, spin: float, noise: float, learnt: float, learns: bool
    ) -> None:
        self.drift -= learnt
        self.angle -= self.drift * seconds
        self._aa += seconds * (
            seconds * self._dd - 2.0 * self._ad + WALK**2 + SPIN_WALK**2 * spin + noise
        )
        self._ad -= seconds * self._dd
        self._dd += (DRIFT_WALK**2 * seconds + learnt**2) * learns

    def correct(self, field: Vec3, seconds: float, spin: float, tilt_variance: float) -> None:
        x, y, vertical = field
        level = hypot(x, y)
        if level <= 1e-3 * abs(vertical):
            return
        mismatch = self._compare(level, vertical, seconds, sqrt(spin) * seconds, tilt_variance)
        if self.disturbed:
            return
        self._dip = (vertical / level) ** 2
        density = (
            NOISE**2 + RATE_NOISE**2 * spin + (MK * mismatch + tilt_variance) * (1.0 + self._dip)
        )
        innovation = remainder(atan2(x, y) - self.angle, 2.0 * pi)
        spread = self._aa + density / min(seconds, 1.0)
        to_angle, to_drift = self._aa / spread, self._ad / spread
        self.angle += to_angle * innovation
        self.drift += to_drift * innovation
        self._dd -= to_drift * self._ad
        self._aa, self._ad = self._aa * (1.0 - to_angle), self._ad * (1.0 - to_angle)

    def _compare(
        self, level: float, vertical: float, seconds: float, turned: float, tilt_variance: float
    ) -> float:
        known = self._known = self._known or _Field(level, vertical)
        tolerance = TOL + 2.0 * sqrt(tilt_variance)
        distance = known.distance(level, vertical)
        self._mismatch = max(
            min(distance, 1.5 * tolerance) ** 2, self._mismatch * exp(-seconds / MT)
        )
        self.disturbed = self._mismatch > tolerance**2
        if not self.disturbed:
            known.confirm(level, vertical, seconds, turned)
            self._rival = None
            return self._mismatch
        if self._rival is None or self._rival.distance(level, vertical) > tolerance:
            self._rival = _Field(level, vertical)
        rival = self._rival
        rival.confirm(level, vertical, seconds, turned)
        if (
            rival.seconds > min(known.seconds, 20.0) and rival.turned >= min(known.turned, 4.0 * pi)
        ) or (rival.trusted and not known.trusted):
            self._known, self._rival, self._mismatch = rival, None, 0.0
            if not known.trusted:
                self._aa, self._ad = 1.0, 0.0
        return self._mismatch
