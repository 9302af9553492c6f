"""Moves the acceleration from the sensor to the output frame's origin."""

from quat_node._algebra import cross, plus
from quat_node.core._fusion.sample_clock import SampleClock
from quat_node.core._imu.derivative import Derivative
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._imu.step import Reading, Step
from quat_node.core._stream.samples import ABSENT

# Across a longer gap, the gyro's change says nothing of its present rate of change.
_MAX_GAP = 0.5


class RemoveLeverArm(Step):
    @property
    def needed(self) -> bool:
        return self._settings.remove_lever_arm

    def configure(self, settings: ImuSettings) -> None:
        self._settings = settings
        # A new position must not pass for a motion.
        self.reset()

    def reset(self) -> None:
        # The sensor's own grid, since a stamp's jitter would pass for angular acceleration.
        self._clock = SampleClock()
        self._derivative = Derivative()

    def apply(self, reading: Reading) -> None:
        if reading.acceleration_covariance is ABSENT:
            return
        if reading.gyro_covariance is ABSENT:
            self._report.warn(
                "lever_arm_kept",
                "remove_lever_arm needs the gyro, which is flagged absent; if it is real, set "
                "angular_velocity_stddev",
            )
            return
        steps, seconds, gap = self._clock.advance(reading.stamp)
        if gap > _MAX_GAP:
            self._derivative = Derivative()
        # How fast the sensor moves against the origin; that changes in the body, and turns with it.
        relative = plus(cross(reading.gyro, reading.mount.position), reading.mount.speed)
        tangential = self._derivative.update(relative, steps * seconds)
        centripetal = cross(reading.gyro, relative)
        reading.acceleration = plus(reading.acceleration, plus(tangential, centripetal), -1.0)
