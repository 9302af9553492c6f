"""Tells the Earth's magnetic field from a disturbed one, by its strength and its dip."""

from math import dist, exp, hypot, sqrt
from typing import NamedTuple

from quat_node._algebra import Vec3

# Fractions of the field: how much it varies in any room, and beyond what it is disturbed.
_USUAL, _DISTURBED = 0.03, 0.1
# A disturbance passes through the right shape now and then, so the doubt outlasts it: by these
# seconds after a short one and after a long one.
_SHORT_DOUBT, _LONG_DOUBT = 1.5, 9.0
# Seconds: over which a shape is averaged, and for which a new one must hold to replace a proven.
_MEMORY, _NEW_PLACE = 60.0, 20.0


class Field(NamedTuple):
    """The mean field over `seconds`."""

    seconds: float
    # In a level frame, whose tilt has that variance; and in the sensor's axes.
    levelled: Vec3
    tilt_variance: float
    sensed: Vec3


class _Shape:
    """A field's level and vertical parts, and how well they have held."""

    def __init__(self, field: Field) -> None:
        x, y, self._vertical = field.levelled
        self._level, self._first = hypot(x, y), field.sensed
        self.seconds = self._weight = 0.0
        # Only a field that keeps its shape while the sensor turns is known to be the Earth's.
        self.proven = False

    def distance(self, field: Field) -> float:
        x, y, vertical = field.levelled
        size = hypot(self._level, self._vertical)
        return hypot(hypot(x, y) - self._level, vertical - self._vertical) / size

    def confirm(self, field: Field) -> None:
        x, y, vertical = field.levelled
        weight = field.seconds / (field.tilt_variance + 1e-4)
        self._weight = self._weight * exp(-field.seconds / _MEMORY) + weight
        self._level += (hypot(x, y) - self._level) * weight / self._weight
        self._vertical += (vertical - self._vertical) * weight / self._weight
        self.seconds += field.seconds
        # As much as a quarter turn about the vertical.
        self.proven |= dist(field.sensed, self._first) > sqrt(2.0) * self._level


class EarthField:
    def __init__(self) -> None:
        self.disturbed = False
        # The square of the recent disturbance, as a fraction of the field.
        self.mismatch = 0.0
        self._known: _Shape | None = None
        self._rival: _Shape | None = None
        self._troubled = self._tilt_variance = 0.0

    @property
    def trusted(self) -> bool:
        return self._known is not None and self._known.proven and not self.disturbed

    def compare(self, field: Field) -> bool:
        """Take a field. Return True if it replaces one that was never proven."""
        known = self._known = self._known or _Shape(field)
        seconds = field.seconds
        # A wrong tilt changes the dip, and stays in the known shape for a while.
        self._tilt_variance = max(field.tilt_variance, self._tilt_variance * exp(-0.5 * seconds))
        excess = known.distance(field) ** 2 - _USUAL**2 - 2.0 * self._tilt_variance
        self._troubled += seconds if excess > _DISTURBED**2 else -0.2 * seconds
        self._troubled = min(max(self._troubled, 0.0), _LONG_DOUBT)
        fading = self.mismatch * exp(-seconds / max(self._troubled, _SHORT_DOUBT))
        self.mismatch = max(min(excess, 2.0 * _DISTURBED**2), fading)
        self.disturbed = self.mismatch > _DISTURBED**2
        if not self.disturbed:
            known.confirm(field)
            self._rival = None
        elif self._outlasted(known, field):
            self._known, self._rival = self._rival, None
            self.mismatch, self._troubled, self.disturbed = 0.0, 0.0, False
            return not known.proven
        return False

    def _outlasted(self, known: _Shape, field: Field) -> bool:
        """Tell whether the field has taken a new shape that is the better one to trust."""
        rival = self._rival
        if rival is None or rival.distance(field) > 0.7 * _DISTURBED + sqrt(field.tilt_variance):
            rival = self._rival = _Shape(field)
        rival.confirm(field)
        if known.proven:
            return rival.proven and rival.seconds > min(known.seconds, _NEW_PLACE)
        return rival.seconds > min(known.seconds, 0.5 * _NEW_PLACE if rival.proven else _MEMORY)
