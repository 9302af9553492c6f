"""What fusion tells its user, a few times a second."""

from math import degrees, dist, radians

from quat_node._algebra import ZERO, Vec3
from quat_node.core._imu.rest import Reading
from quat_node.core._stream.report import Report

# A claimed tilt error that is worth a warning, once it has lasted and the motion explains it.
_DEFEATED, _PUSHED, _LASTING_SECONDS = radians(2.0), radians(1.0), 2.0
# A filter that starts in motion is in doubt for the first, whatever the motion.
_START_SECONDS, _PATIENCE_SECONDS = 8.0, 5.0
# A filter whose bias changes this much was wrong for that reason.
_NEW_BIAS = radians(3.0)
# A turn that is this steady for this long, and this slow, may well be a bias.
_ENDLESS_SECONDS, _SLOW = 30.0, radians(25.0)


class Advice:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._bias = ZERO
        self.start(0.0)

    def start(self, time: float) -> None:
        self._trusted_until = time + _START_SECONDS

    def on_unaided(self, time: float, doubt: float, lean: float, bias: Vec3) -> None:
        """Take the claimed tilt error, and how far the motion leans the apparent vertical."""
        if dist(bias, self._bias) > _NEW_BIAS:
            self._bias = bias
            self.start(time)
        if doubt < _DEFEATED or lean < _PUSHED:
            self._trusted_until = max(self._trusted_until, time)
        elif time - self._trusted_until > _LASTING_SECONDS:
            self._report.warn(
                "needs_velocity",
                f"the tilt may be {degrees(doubt):.0f} degrees off, since the motion's "
                "acceleration passes for gravity; set use_velocity, with odometry on velocity_in",
            )

    def on_velocity(self, time: float, problem: str, heard: bool) -> None:
        if not (problem or heard) and time > _PATIENCE_SECONDS:
            problem = "use_velocity is set, but no velocity has come; check velocity_in"
        if problem:
            self._report.warn("velocity", problem)

    def on_open_bias(self, reading: Reading) -> None:
        """Take a steady reading that only a guess has made a turn."""
        if reading.seconds > _ENDLESS_SECONDS and abs(reading.vertical) < _SLOW:
            self._report.info(
                "steady_turn",
                f"the gyro has read {degrees(reading.vertical):.1f} degrees a second about the "
                "vertical for a while, which counts as a turn; if the sensor is still, call "
                "~/calibrate_gyro or set gyro_bias",
            )
