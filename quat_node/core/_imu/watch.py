"""Live warnings for a repaired stream that still looks wrong, each naming its parameter."""

from math import dist, hypot

from quat_node._algebra import IDENTITY, ZERO, Quat, Vec3, angle_between, cross, rotate, transform
from quat_node.core._imu.mount import Mount
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._imu.step import Reading, Step
from quat_node.core._stream.samples import ABSENT, SECOND

# After its first samples the stream is only glanced at, which keeps the cost off fast streams.
_EVERY_SAMPLE = 100
_GLANCE = SECOND // 20
_ENOUGH = 5
_MEMORY = 100
_CALM = 12.0


class _Mean:
    """The plain mean at first, then one that forgets over about five seconds."""

    def __init__(self) -> None:
        self.value = 0.0
        self.count = 0

    def add(self, value: float) -> None:
        self.count += 1
        self.value += (value - self.value) / min(self.count, _MEMORY)


class Watch(Step):
    def reset(self) -> None:
        # Stamps between these two need no look.
        self._looked = self._look_again = 0
        self.has_gravity = False
        self._looks = 0
        self._strength, self._upward = _Mean(), _Mean()
        self._claimed_rate, self._seen_rate, self._spin = _Mean(), _Mean(), _Mean()
        self._last: tuple[int, Quat, Vec3] = (0, IDENTITY, ZERO)

    @property
    def shows_tilt(self) -> bool:
        """Tell whether the acceleration has a direction to fuse, in any unit."""
        return self._strength.value > 0.5

    def apply(self, reading: Reading) -> None:
        stamp = reading.stamp
        if self._looked <= stamp < self._look_again:
            return
        settings, mount, q = self._settings, reading.mount, reading.orientation
        gyro = None if reading.gyro_covariance is ABSENT else reading.gyro
        acceleration = None if reading.acceleration_covariance is ABSENT else reading.acceleration
        self._looks += 1
        if self._looks > _EVERY_SAMPLE:
            self._looked, self._look_again = stamp, stamp + _GLANCE
        up = ZERO
        if acceleration is not None:
            length = hypot(*acceleration)
            self._judge_strength(settings, length)
            if length > 0.0:
                x, y, z = acceleration
                up = (x / length, y / length, z / length)
                self._judge_direction(q, up, mount)
        if gyro is not None:
            self._judge_gyro(settings, stamp, q, gyro, up)
        self._last = (stamp, q or IDENTITY, up)

    def _judge_strength(self, settings: ImuSettings, length: float) -> None:
        gravity = settings.gravity
        # Exact zeros at the start are a driver warming up, and one shock is no evidence.
        if length > 0.0 or self._strength.count:
            self._strength.add(min(length, 12.0 * gravity))
        mean = self._strength.value
        # With hysteresis, so that a moment of free fall changes nothing.
        settled = self._strength.count > _ENOUGH
        self.has_gravity = mean > (0.6 if settled and not self.has_gravity else 0.25) * gravity
        if self._looks < _ENOUGH:
            return
        reads = f"the acceleration averages {mean:.3g} m/s^2, where gravity alone is {gravity:.3g}"
        if mean > 8.0 * gravity:
            self._report.warn("acceleration_unit", f"{reads}; check acceleration_unit")
        elif self.has_gravity:
            return
        elif 0.8 < mean < 1.4 and settings.acceleration_unit != "g":
            self._report.warn("acceleration_unit", f"{reads}; set acceleration_unit to g")
        else:
            self._report.warn(
                "gravity_free",
                f"{reads}: the driver has removed gravity, so remove_gravity does nothing and "
                "fusion has no tilt; turn that off in the driver",
            )

    def _judge_direction(self, q: Quat | None, up: Vec3, mount: Mount) -> None:
        self._upward.add((transform(mount.matrix, up) if q is None else rotate(q, up))[2])
        # Under violent motion the acceleration points anywhere.
        if self._upward.count < _ENOUGH or not self.has_gravity or self._strength.value > _CALM:
            return
        if q is None and self._upward.value < -0.8:
            self._report.warn(
                "z_down",
                "gravity reads on -z; unless the robot is upside down, set input_axes to frd for "
                "an NED driver, or mount_roll to '180 deg' for an upside-down sensor",
            )
        elif q is not None and self._upward.value < -0.8:
            self._report.warn(
                "z_down",
                "the orientation turns gravity onto -z, as in an NED world; check input_world "
                "(ned for such a driver, often with input_axes frd)",
            )
        elif q is not None and self._upward.value < 0.5 and self._upward.count >= _MEMORY:
            self._report.warn(
                "gravity_disagrees",
                "the orientation does not turn gravity onto +z; `quat_node check` tells whether "
                "input_order, input_inverted or input_world mends that",
            )

    def _judge_gyro(
        self, settings: ImuSettings, stamp: int, q: Quat | None, gyro: Vec3, up: Vec3
    ) -> None:
        last_stamp, last_q, last_up = self._last
        seconds = (stamp - last_stamp) / SECOND
        if settings.angular_velocity_unit == "deg/s" or not 0.0 < seconds < 0.5:
            return
        rate = min(hypot(*gyro), 200.0)
        if q is None:
            # Gravity shows only the part of a turn that tilts.
            self._claimed_rate.add(min(hypot(*cross(gyro, up)), rate))
            self._seen_rate.add(dist(up, last_up) / seconds)
            self._spin.add(rate)
        else:
            self._claimed_rate.add(rate)
            self._seen_rate.add(angle_between(q, last_q) / seconds)
        claimed = max(self._claimed_rate.value, self._spin.value)
        unseen = self._claimed_rate.value > max(3.0, 10.0 * self._seen_rate.value)
        if self._claimed_rate.count >= 2 * _ENOUGH and (unseen or self._spin.value > 20.0):
            self._report.warn(
                "angular_velocity_unit",
                f"the gyro averages {claimed:.3g} rad/s, which looks like degrees a second; "
                "if so, set angular_velocity_unit to deg/s",
            )
