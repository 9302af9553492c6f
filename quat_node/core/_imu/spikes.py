"""Drops a jump that the rest of the stream does not explain, unless it lasts."""

from math import dist, hypot, radians

from quat_node._algebra import ZERO, Quat, Vec3, angle_between, from_rotation_vector, multiply
from quat_node.core._imu.step import Reading, Step
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.samples import ABSENT, SECOND

SPIKE_ANGLE = radians(10.0)
SPIKE_SAMPLES = 3
# A gyro's step, in rad/s, that any body can make: at once, and for each second between samples.
_STEP, _STEP_RATE = 1.0, 100.0
# And how many times the stream's recent steps, which grow with vibration and with knocks.
_USUAL_STEPS, _RECENT = 8.0, 30.0


class GyroSpikes(Step):
    @property
    def needed(self) -> bool:
        return self._settings.reject_spikes

    def reset(self) -> None:
        self._last: tuple[int, Vec3] | None = None
        self._usual = 0.0
        self._dropped: list[Reading] = []

    def apply(self, reading: Reading) -> None:
        if reading.gyro_covariance is ABSENT:
            return
        stamp, gyro = self._last or (reading.stamp, reading.gyro)
        step = dist(reading.gyro, gyro)
        seconds = abs(reading.stamp - stamp) / SECOND / (1 + len(self._dropped))
        if step > _STEP + _STEP_RATE * seconds + _USUAL_STEPS * self._usual:
            if len(self._dropped) < SPIKE_SAMPLES:
                self._dropped.append(reading)
                raise Rejected(
                    "spike",
                    f"the gyro jumped by {step:.3g} rad/s; if that is frequent, check the "
                    "sensor's wiring and angular_velocity_unit",
                )
            reading.withheld = tuple(self._dropped)
        self._usual += (step - self._usual) / _RECENT
        self._last, self._dropped = (reading.stamp, reading.gyro), []


class OrientationSpikes(Step):
    @property
    def needed(self) -> bool:
        return self._settings.reject_spikes

    def reset(self) -> None:
        self._last: tuple[int, Quat, Vec3] | None = None
        self._rejected = 0

    def apply(self, reading: Reading) -> None:
        if (q := reading.orientation) is None:
            return
        has_gyro = reading.gyro_covariance is not ABSENT
        stamp, gyro = reading.stamp, reading.gyro if has_gyro else ZERO
        last, self._last = self._last, (stamp, q, gyro)
        if last is None or not 0 <= stamp - last[0] < SECOND // 2:
            self._rejected = 0
            return
        seconds = (stamp - last[0]) / SECOND
        x, y, z = (0.5 * (a + b) * seconds for a, b in zip(last[2], gyro, strict=True))
        expected = multiply(last[1], from_rotation_vector((x, y, z)))
        # Half the turn is slack for stamp jitter; without a gyro, any plausible turn passes.
        slack = 0.5 * hypot(x, y, z) if has_gyro else 10.0 * seconds
        jump = angle_between(expected, q)
        if jump <= SPIKE_ANGLE + slack or self._rejected >= SPIKE_SAMPLES:
            self._rejected = 0
            return
        self._rejected += 1
        self._last = (stamp, expected, gyro)
        raise Rejected(
            "spike",
            f"the orientation jumped {jump / radians(1.0):.0f} degrees more than the gyro "
            "explains; if that is frequent, check the sensor's wiring and angular_velocity_unit",
        )
