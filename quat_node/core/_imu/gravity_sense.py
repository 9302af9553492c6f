"""Tells whether an acceleration holds gravity, and in which unit.

Length cannot decide that, since a gravity-free stream that moves hard is as long as any.
But gravity lasts, while a body's own acceleration averages out.
"""

from math import hypot

from quat_node._algebra import ZERO, Quat, Vec3, lerp, rotate
from quat_node.core._imu.settings import ImuSettings

ENOUGH, MEMORY = 5, 100
# Below this length, no unit in use could mean gravity.
_NOTHING = 0.5
# What is left of a body's own acceleration is its change of speed over the time averaged.
_SHORTEST, _LONGEST = 1.5, 5.0


class Mean:
    """The plain mean at first, then one that forgets over about five seconds."""

    def __init__(self) -> None:
        self.value = 0.0
        self.count = 0

    def add(self, value: float) -> None:
        self.count = count = self.count + 1
        self.value += (value - self.value) / (count if count < MEMORY else MEMORY)


class GravitySense:
    def __init__(self) -> None:
        self.length = Mean()
        self.present = self.shows_tilt = False
        # Under violent motion, and in a moment of any, the acceleration points anywhere.
        self.calm = False
        self._wobble = Mean()
        self._in_sensor = ZERO
        self._upward = self._lasting = 0.0
        self._seconds = 0.0
        self._lasts = True
        self._seen_free = False

    @property
    def steady(self) -> bool:
        """Tell whether the length hardly varies, as when gravity is all that there is."""
        return self._wobble.value < 0.1 * self.length.value

    @property
    def varies(self) -> bool:
        return self._wobble.value > 1e-9

    @property
    def worth_fusing(self) -> bool:
        return self.length.value > _NOTHING

    @property
    def undecided(self) -> bool:
        """Tell whether a weak start may yet prove a moment of a flight, or of its shaking."""
        return self.worth_fusing and self._seconds < _SHORTEST

    def add(self, acceleration: Vec3, q_world_sensor: Quat, seconds: float, gravity: float) -> None:
        """Take a sample that stands for the `seconds` since the last one."""
        length = hypot(*acceleration)
        # Exact zeros at the start are a driver warming up, and one shock is no evidence.
        if not (length > 0.0 or self.length.count):
            return
        length = min(length, 12.0 * gravity)
        self.length.add(length)
        mean, count = self.length.value, self.length.count
        self._wobble.add(abs(length - mean))
        self._seconds = min(self._seconds + seconds, _LONGEST)
        weight = seconds / self._seconds
        self._in_sensor = lerp(self._in_sensor, acceleration, weight)
        self._upward += weight * (rotate(q_world_sensor, acceleration)[2] - self._upward)
        self._lasting = max(hypot(*self._in_sensor), self._upward)
        # All with hysteresis, so that a moment of free fall or of shaking changes nothing.
        self._lasts = (
            self._lasting > (0.5 if self._lasts else 0.8) * min(mean, gravity)
            or self._stays_at(gravity, 0.05)
            or self._stays_at(1.0, 0.05)
            or (self._seconds < _SHORTEST and mean > 0.6 * gravity)
        )
        least = 0.6 if count > ENOUGH and not self.present else 0.25
        self.present = self._lasts and mean > least * gravity
        averaged = self._seconds >= _SHORTEST and mean < 1.25 * gravity
        self.calm = self.present and (averaged or self._stays_at(gravity, 0.03))
        self._seen_free = count >= ENOUGH and (
            not (self._lasts and mean > _NOTHING)
            or (self._seen_free and not self._stays_at(1.0, 0.05))
        )
        scaled = self._lasts and mean > _NOTHING and not self._seen_free
        # Any length but that of gravity in m/s^2 or in g must first show that it lasts.
        credible = mean > 0.6 * gravity or 0.7 < mean < 1.5 or self._seconds >= _SHORTEST
        self.shows_tilt = credible and (self.present or scaled)

    def problem(self, settings: ImuSettings) -> tuple[str, str] | None:
        mean, count, gravity = self.length.value, self.length.count, settings.gravity
        reads = f"the acceleration averages {mean:.3g} m/s^2, where gravity alone is {gravity:.3g}"
        if mean > 8.0 * gravity:
            return "acceleration_unit", f"{reads}; check acceleration_unit"
        if self.present:
            return None
        if self.shows_tilt and 0.8 < mean < 1.4 and settings.acceleration_unit != "g":
            # A motion can pass through this length, but does not stay there.
            # A long bend does, but pulls sideways.
            upright = abs(self._in_sensor[2]) > 0.3 * mean
            lasted = self._seconds == _LONGEST and self._lasting > 0.85 * mean and upright
            proved = lasted or self._stays_at(1.0, 0.01)
            return ("acceleration_unit", f"{reads}; set acceleration_unit to g") if proved else None
        if self.undecided:
            return None
        if not count:
            return "gravity_free", (
                "the acceleration is exactly zero, so fusion has no tilt: the driver sends only "
                "the gyro here, or has removed gravity; have it send the whole acceleration"
            )
        reads = reads if self._lasts else "the acceleration averages out to nothing"
        return "gravity_free", (
            f"{reads}: the driver has removed gravity, so remove_gravity does nothing and "
            "fusion has no tilt; turn that off in the driver"
        )

    def _stays_at(self, length: float, wobble: float) -> bool:
        near = abs(self.length.value - length) < 0.06 * length
        return near and self._wobble.value < wobble * length
