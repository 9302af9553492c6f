"""Attitude from gyro, acceleration and their aids: a filter, fed evenly from an uneven stream."""

from collections.abc import Callable
from math import hypot, radians, sqrt

from quat_node._algebra import ZERO, Mat3, Quat, Vec3, lerp, rotate, vector_angle
from quat_node.core._fusion.advice import Advice
from quat_node.core._fusion.bias_keeper import BiasKeeper
from quat_node.core._fusion.compass import Compass
from quat_node.core._fusion.field_queue import FieldQueue
from quat_node.core._fusion.filter import AttitudeFilter
from quat_node.core._fusion.sample_clock import SampleClock
from quat_node.core._fusion.strain import Bend, Push
from quat_node.core._fusion.velocity_queue import VelocityQueue
from quat_node.core._imu.rest import RestDetector
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import UNKNOWN

MAX_STEPS = 32
# Beyond any sensor's range; such a value would spoil the filter for many seconds.
_MAX_RATE, _MAX_ACCELERATION = 200.0, 4000.0
_UNSETTLED_TILT, _SETTLING_SECONDS = radians(10.0), 3.0
# How long a velocity that moves rules out a rest.
_MOVED_SECONDS = 1.5


def _chosen_filter(settings: ImuSettings) -> tuple[str, AttitudeFilter]:
    wanted = settings.fusion_filter
    if wanted == "vqf" or (wanted == "auto" and not settings.use_velocity):
        try:
            from quat_node.core._fusion.vqf_filter import VqfFilter
        except ImportError:
            if wanted == "vqf":
                raise
        else:
            return "vqf", VqfFilter()
    from quat_node.core._fusion.builtin.filter import BuiltinFilter

    return "builtin", BuiltinFilter()


class Fusion:
    """One attitude a sample, at once: nothing waits for the rate or for an aid.

    All but the filter's step is done once a block of the rest detector, four times a second.
    """

    def __init__(
        self,
        settings: ImuSettings,
        report: Report,
        make_filter: Callable[[], AttitudeFilter] | None = None,
    ) -> None:
        self._report, self._advice = report, Advice(report)
        self._name, self._filter = (
            ("vqf", make_filter()) if make_filter else _chosen_filter(settings)
        )
        self._clock = SampleClock()
        self._fields, self._velocities = FieldQueue(), VelocityQueue()
        self._rest, self._compass = RestDetector(), Compass()
        self._bend, self._push = Bend(), Push()
        self._bias = BiasKeeper(self._filter, self._compass)
        self._gyro = self._acceleration = ZERO
        self._time = 0.0
        self._settled_at = _SETTLING_SECONDS
        self._started, self._look_due = False, True
        # The filter's covariance from which `_covariance` was made; None when that is outdated.
        self._claimed: Mat3 | None = None
        self._covariance = UNKNOWN
        self.configure(settings)

    def configure(self, settings: ImuSettings) -> None:
        self._settings, self._claimed = settings, None
        self._filter.learn_bias(settings.estimate_gyro_bias)

    def zero_bias(self) -> None:
        """From now on, the gyro is known to be free of bias."""
        self._rest.reset()
        self._bias.zero()

    def add_field(self, stamp: int, field: Vec3) -> None:
        """Keep a magnetometer sample, in the IMU's axes, until the IMU reaches its stamp."""
        self._fields.add(stamp, field)

    def add_velocity(
        self,
        stamp: int,
        velocity: Vec3,
        covariance: Mat3 | None,
        q_body_sensor: Quat,
        p_body_sensor: Vec3,
    ) -> None:
        """Take the velocity of the body's origin in its own axes, and the sensor's pose there."""
        self._velocities.waiting.append((stamp, velocity, covariance, q_body_sensor, p_body_sensor))

    def update(self, stamp: int, gyro: Vec3, acceleration: Vec3) -> tuple[Quat, Mat3]:
        """Return the attitude, and its covariance about the world's axes."""
        if hypot(*gyro) > _MAX_RATE:
            gyro = self._gyro
        if hypot(*acceleration) > _MAX_ACCELERATION:
            acceleration = self._acceleration
        estimator, clock = self._filter, self._clock
        steps, seconds, gap = clock.advance(stamp)
        if not 0.97 < clock.period / estimator.period < 1.03:
            estimator.retime(clock.period, self._fields.period or clock.period)
        self._time += steps * seconds
        if not self._started:
            self._start(gyro, acceleration)
        elif gap > 0.2 and gap > 4.0 * clock.period and self._has_moved(acceleration):
            self._bridge(steps, seconds, gyro, acceleration)
            estimator.level_again()
            self._start(gyro, acceleration)
        elif steps == 1:
            estimator.step(gyro, acceleration, seconds)
        else:
            self._bridge(steps, seconds, gyro, acceleration)
        self._gyro, self._acceleration = gyro, acceleration
        if self._velocities.waiting:
            self._velocities.deliver(stamp, self._time, estimator)
        if self._rest.add(steps * seconds, gyro, acceleration):
            self._review()
        if self._fields.waiting:
            self._use_field(stamp)
        if self._time - steps * seconds < self._settled_at <= self._time:
            self._claimed = None
        if (claimed := estimator.covariance()) is not self._claimed:
            self._claimed, self._covariance = claimed, self._widened(claimed)
        return estimator.attitude(), self._covariance

    @property
    def settled(self) -> bool:
        return self._time >= self._settled_at

    @property
    def has_field(self) -> bool:
        return self._fields.count > 0

    @property
    def heading_known(self) -> bool:
        return self._fields.is_fresh(self._time) and self._compass.health.usable

    def bias(self) -> Vec3:
        return self._filter.bias()

    def status(self) -> dict[str, str]:
        disturbed = self._filter.field_disturbed() or not self._compass.health.usable
        return {
            "fusion_filter": self._name,
            "fusion_rate": f"{1.0 / self._clock.period:.2f}",
            "lost_samples": str(max(self._clock.lost, 0)),
            "gyro_bias": " ".join(f"{value:.6f}" for value in self.bias()),
            "at_rest": str(self._bias.steady.at_rest).lower(),
            "magnetic_disturbance": str(disturbed).lower() if self.has_field else "unknown",
            "velocity_aided": str(self._filter.aided()).lower(),
        }

    def _start(self, gyro: Vec3, acceleration: Vec3) -> None:
        """Level the filter by this sample."""
        self._filter.step(gyro, acceleration, 0.0)
        self._started, self._claimed = True, None
        self._settled_at = self._time + _SETTLING_SECONDS
        self._rest.reset()
        self._compass.start(self._settled_at)
        self._bias.start(self._time)
        self._advice.start(self._time)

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
        estimator, fields = self._filter, self._fields
        field = fields.take(stamp, self._time, self._clock.period, self._gyro)
        if field is None:
            return
        if fields.period and not 0.85 < fields.period / estimator.mag_period < 1.15:
            estimator.retime(estimator.period, fields.period)
        estimator.add_field(field)
        if self._look_due:
            self._look_due, self._claimed = False, None
            known = self._bias.steady.known is not None or not self._settings.estimate_gyro_bias
            self._compass.look(self._time, estimator, field, self._gyro, known)
            if problem := self._compass.health.problem:
                self._report.warn("mag_uncalibrated", problem)

    def _review(self) -> None:
        rest, settings, time = self._rest, self._settings, self._time
        reading = rest.reading if time - self._velocities.moved_at > _MOVED_SECONDS else None
        self._bias.review(settings, time, rest.block_seconds, reading)
        block = (rest.block_seconds, self._filter.without_field(), rest.gyro, rest.acceleration)
        self._bend.add(*block, self._bias.steady.known, settings.gravity)
        self._push.add(*block)
        self._look_due, self._claimed = True, None
        if settings.use_velocity:
            self._advice.on_velocity(time, self._filter.velocity_problem(), self._velocities.heard)
        else:
            doubt = sqrt(self._covariance[0] + self._covariance[4])
            lean = max(self._push.lean, self._bend.lean)
            self._advice.on_unaided(time, doubt, lean, self.bias())
        if reading and self._bias.steady.guessing and settings.estimate_gyro_bias:
            self._advice.on_open_bias(reading)

    def _widened(self, claimed: Mat3) -> Mat3:
        """Add to a filter's covariance what the filter cannot know."""
        xx, xy, xz, _, yy, yz, _, _, zz = claimed
        least = 0.0 if self._filter.aided() else 0.5 * self._bend.lean**2
        if not self.settled:
            least = max(least, _UNSETTLED_TILT**2)
        if self.heading_known:
            zz += self._compass.variance
        else:
            xz, yz, zz = 0.0, 0.0, self._settings.unknown_heading_stddev**2
        return (max(xx, least), xy, xz, xy, max(yy, least), yz, xz, yz, zz)
