"""Live warnings for a repaired stream that still looks wrong, each naming its parameter.

A vehicle's own acceleration must never be enough to raise one.
"""

from math import dist, hypot

from quat_node._algebra import IDENTITY, ZERO, Quat, Vec3, angle_between, cross, rotate, transform
from quat_node.core._imu.gravity_sense import ENOUGH, MEMORY, GravitySense, Mean
from quat_node.core._imu.mount import Mount
from quat_node.core._imu.step import Reading, Step
from quat_node.core._stream.samples import ABSENT, SECOND

# After its first samples the stream is only glanced at, which keeps the cost off fast streams.
_EVERY_SAMPLE = 100
_GLANCE = SECOND // 20
# After a minute's looks, a sample that is plainly right earns a longer pause. No other does,
# since looks that rare could fall in step with a gait.
_PROBATION, _LONG_GLANCE = 1200, SECOND // 4
_NEGATED = "a negated acceleration needs acceleration_matrix (-1, 0, 0, 0, -1, 0, 0, 0, -1)"


class Watch(Step):
    def reset(self) -> None:
        self.gravity = GravitySense()
        # Fusion's latest attitude, which stands in where the driver gives none.
        self.fused = IDENTITY
        # Stamps between these two need no look.
        self._looked = self._look_again = 0
        self._looks = 0
        self._gyro_lives = False
        self._upward = Mean()
        self._claimed_rate, self._seen_rate, self._spin = Mean(), Mean(), Mean()
        self._last: tuple[int, Quat, Vec3] = (0, IDENTITY, ZERO)

    def apply(self, reading: Reading) -> None:
        stamp = reading.stamp
        if self._looked <= stamp < self._look_again:
            return
        self._looks += 1
        if self._looks > _EVERY_SAMPLE:
            self._looked, self._look_again = stamp, stamp + _GLANCE
        q, up = reading.orientation, ZERO
        if reading.acceleration_covariance is not ABSENT:
            x, y, z = acceleration = reading.acceleration
            # Bounded, since stamps may stand still or jump.
            seconds = min(max((stamp - self._last[0]) / SECOND, 0.001), 0.1)
            self.gravity.add(acceleration, q or self.fused, seconds, self._settings.gravity)
            if self._looks >= ENOUGH and (problem := self.gravity.problem(self._settings)):
                self._report.warn(*problem)
            if length := hypot(x, y, z):
                up = (x / length, y / length, z / length)
                self._judge_direction(q, up, reading.mount)
        if reading.gyro_covariance is not ABSENT:
            self._judge_gyro_unit(stamp, q, reading.gyro, up)
            self._judge_silent_gyro(q, reading.sample.angular_velocity)
        self._last = (stamp, q or IDENTITY, up)
        if self._looks > _PROBATION and self._plainly_right(reading):
            self._look_again = stamp + _LONG_GLANCE

    def _plainly_right(self, reading: Reading) -> bool:
        """Tell whether gravity is all that it shows, and upward, in no more than a slow turn."""
        q, acceleration, gravity = reading.orientation, reading.acceleration, self._settings.gravity
        if not (self.gravity.present and self.gravity.steady and hypot(*reading.gyro) < 1.0):
            return False
        pull = rotate(q, acceleration) if q else transform(reading.mount.matrix, acceleration)
        return dist(pull, (0.0, 0.0, gravity)) < 0.1 * gravity

    def _judge_direction(self, q: Quat | None, up: Vec3, mount: Mount) -> None:
        self._upward.add((transform(mount.matrix, up) if q is None else rotate(q, up))[2])
        if self._upward.count < ENOUGH or not self.gravity.calm:
            return
        if q is None and self._upward.value < -0.8:
            self._report.warn(
                "z_down",
                "gravity reads on -z; unless the robot is upside down, an NED driver needs "
                f"input_axes frd, an upside-down sensor mount_roll '180 deg', and {_NEGATED}",
            )
        elif q is not None and self._upward.value < -0.8:
            self._report.warn(
                "z_down",
                "the orientation turns gravity onto -z, which has two causes: an NED driver needs "
                f"input_world ned, often with input_axes frd, and {_NEGATED}",
            )
        elif q is not None and self._upward.value < 0.5 and self._upward.count >= MEMORY:
            self._report.warn(
                "gravity_disagrees",
                "the orientation does not turn gravity onto +z; `quat_node check` tells whether "
                "input_order, input_inverted or input_world mends that",
            )

    def _judge_gyro_unit(self, stamp: int, q: Quat | None, gyro: Vec3, up: Vec3) -> None:
        last_stamp, last_q, last_up = self._last
        seconds = (stamp - last_stamp) / SECOND
        if self._settings.angular_velocity_unit == "deg/s" or not 0.0 < seconds < 0.5:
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
        # A multirotor's thrust hides its turns too, but cannot stay at g through such fast ones.
        witness = q is not None or (self.gravity.steady and self.gravity.calm)
        if self._claimed_rate.count >= 2 * ENOUGH and (
            (unseen and witness) or self._spin.value > 20.0
        ):
            self._report.warn(
                "angular_velocity_unit",
                f"the gyro averages {claimed:.3g} rad/s, which looks like degrees a second; "
                "if so, set angular_velocity_unit to deg/s",
            )

    def _judge_silent_gyro(self, q: Quat | None, sent: Vec3) -> None:
        self._gyro_lives = self._gyro_lives or sent != ZERO
        # A simulator at rest has a zero gyro too, but then its acceleration is as exact.
        if not self._gyro_lives and q is None and self._looks > MEMORY and self.gravity.varies:
            self._report.warn(
                "no_gyro",
                "the gyro is exactly zero in every message, so fusion misses every turn: the "
                "driver sends only the acceleration here; have it send both on one topic",
            )
