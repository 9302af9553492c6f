"""Attitude from gyro, acceleration and magnetometer: a filter, fed evenly from an uneven stream."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from math import hypot, radians

from quat_node._algebra import (
    ZERO,
    Mat3,
    Quat,
    Vec3,
    from_rotation_vector,
    lerp,
    rotate,
    vector_angle,
)
from quat_node.core._fusion.filter import AttitudeFilter
from quat_node.core._fusion.sample_clock import SampleClock
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import SECOND, diagonal

MAX_STEPS = 32
# Beyond any sensor's range; such a value would spoil the filter for many seconds.
_MAX_RATE, _MAX_ACCELERATION = 200.0, 4000.0

# Standard deviations; docs/fusion.md says where they come from.
UNSETTLED_TILT, UNKNOWN_HEADING = radians(10.0), 1e3
_SETTLING_SECONDS, _FIELD_SECONDS = 3.0, 5.0


def _chosen_filter() -> AttitudeFilter:
    from quat_node.core._fusion.vqf_filter import VqfFilter

    return VqfFilter()


class Fusion:
    """One attitude a sample, at once: nothing waits for the rate or for the magnetometer."""

    def __init__(
        self,
        settings: ImuSettings | AttitudeFilter,
        report: Report | None = None,
        make_filter: Callable[[], AttitudeFilter] | None = None,
    ) -> None:
        if isinstance(settings, ImuSettings):
            self._filter = (make_filter or _chosen_filter)()
        else:
            self._filter, settings = settings, ImuSettings()
        self._report = report or Report()
        self.configure(settings)
        self._clock = SampleClock()
        self._gyro = self._acceleration = ZERO
        self._fields: deque[tuple[int, Vec3]] = deque(maxlen=1000)
        self._stamp = 0
        self._time = 0.0
        self._settled_at = _SETTLING_SECONDS
        self._field_time = -2.0 * _FIELD_SECONDS
        self._field_count = 0
        self._field_period = 0.0

    def configure(self, settings: ImuSettings) -> None:
        self._settings = settings

    def zero_bias(self) -> None:
        """From now on, the gyro is known to be free of bias."""
        self._filter.set_bias(ZERO, radians(0.03))

    def add_velocity(
        self,
        stamp: int,
        velocity: Vec3,
        covariance: Mat3 | None,
        q_body_sensor: Quat,
        p_body_sensor: Vec3,
    ) -> None:
        """Take the velocity of the body's origin in its own axes, and the sensor's pose there."""
        age = max((self._stamp - stamp) / SECOND, 0.0)
        self._filter.add_velocity(age, velocity, covariance, q_body_sensor, p_body_sensor)

    def add_field(self, stamp: int, field: Vec3) -> None:
        """Keep a magnetometer sample, in the IMU's axes, until the IMU reaches its stamp."""
        if hypot(*field) > 1e-12:
            self._fields.append((stamp, field))

    def update(self, stamp: int, gyro: Vec3, acceleration: Vec3) -> tuple[Quat, Mat3]:
        """Return the attitude, and its covariance about the world's axes."""
        if hypot(*gyro) > _MAX_RATE:
            gyro = self._gyro
        if hypot(*acceleration) > _MAX_ACCELERATION:
            acceleration = self._acceleration
        estimator, clock = self._filter, self._clock
        steps, seconds, gap = clock.advance(stamp)
        if not 0.97 < clock.period / estimator.period < 1.03:
            estimator.retime(clock.period, self._field_period or clock.period)
        if gap > 0.2 and gap > 4.0 * clock.period and self._has_moved(acceleration):
            self._bridge(steps, seconds, gyro, acceleration)
            estimator.level_again()
            self._settled_at = self._time + steps * seconds + _SETTLING_SECONDS
            estimator.step(gyro, acceleration, 0.0)
        elif steps == 1:
            estimator.step(gyro, acceleration, seconds)
        else:
            self._bridge(steps, seconds, gyro, acceleration)
        self._gyro, self._acceleration = gyro, acceleration
        self._time += steps * seconds
        if self._fields:
            self._use_field(stamp)
        self._stamp = stamp
        covariance = estimator.covariance()
        if not self.settled:
            covariance = diagonal(UNSETTLED_TILT**2, UNSETTLED_TILT**2, covariance[8])
        if not self.heading_known:
            xx, xy, _, _, yy = covariance[:5]
            covariance = (xx, xy, 0.0, xy, yy, 0.0, 0.0, 0.0, UNKNOWN_HEADING**2)
        return estimator.attitude(), covariance

    @property
    def settled(self) -> bool:
        return self._time >= self._settled_at

    @property
    def heading_known(self) -> bool:
        return self._time - self._field_time < _FIELD_SECONDS

    @property
    def has_field(self) -> bool:
        return self._field_count > 0

    def bias(self) -> Vec3:
        return self._filter.bias()

    def status(self) -> dict[str, str]:
        disturbed = str(self._filter.field_disturbed()).lower()
        return {
            "fusion_rate": f"{1.0 / self._clock.period:.2f}",
            "lost_samples": str(max(self._clock.lost, 0)),
            "gyro_bias": " ".join(f"{value:.6f}" for value in self.bias()),
            "at_rest": str(getattr(self._filter, "at_rest", bool)()).lower(),
            "magnetic_disturbance": disturbed if self.has_field else "unknown",
        }

    def _bridge(self, steps: int, seconds: float, gyro: Vec3, acceleration: Vec3) -> None:
        """Stand in for lost samples by linear interpolation, in bounded work."""
        count = min(steps, MAX_STEPS)
        for i in range(1, count + 1):
            self._filter.step(
                lerp(self._gyro, gyro, i / count),
                lerp(self._acceleration, acceleration, i / count),
                seconds * steps / count,
            )

    def _has_moved(self, acceleration: Vec3) -> bool:
        """Tell a gap in which the sensor was turned from a mere jump of its clock."""
        up = rotate(self._filter.without_field(), acceleration)
        changed = vector_angle(acceleration, self._acceleration)
        return min(changed, vector_angle(up, (0.0, 0.0, 1.0))) > radians(5.0)

    def _use_field(self, stamp: int) -> None:
        period = self._clock.period
        due = None
        # One that is over a second ahead is on another clock, and counts as current.
        while self._fields and not 0.5 * period * SECOND < self._fields[0][0] - stamp < SECOND:
            due = self._fields.popleft()
        if due is None:
            return
        field_stamp, field = due
        age = period * round((stamp - field_stamp) / SECOND / period)
        if 0.0 < age < 0.5:
            x, y, z = self._gyro
            field = rotate(from_rotation_vector((-age * x, -age * y, -age * z)), field)
        self._learn_field_period()
        self._filter.add_field(field)

    def _learn_field_period(self) -> None:
        interval, self._field_time = self._time - self._field_time, self._time
        if interval < _FIELD_SECONDS:
            weight = 1.0 / min(max(self._field_count, 1), 200)
            self._field_period += weight * (max(interval, self._clock.period) - self._field_period)
            if not 0.85 < self._field_period / self._filter.mag_period < 1.15:
                self._filter.retime(self._filter.period, self._field_period)
        self._field_count += 1
