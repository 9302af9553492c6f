"""The first IMU step: a driver's conventions, units and errors become REP 103 and 145."""

from math import hypot, inf, pi, sqrt

from quat_node._algebra import IDENTITY, ZERO, Mat3, Quat, Vec3, conjugate, multiply
from quat_node.core._imu.calibration import Calibration
from quat_node.core._imu.settings import STANDARD_GRAVITY, ImuSettings
from quat_node.core._imu.step import Reading
from quat_node.core._stream.covariance import CovarianceMap, isotropic, scaled_matrix
from quat_node.core._stream.gate import MAX_VALUE, Gate
from quat_node.core._stream.samples import ABSENT, ImuSample

_S = sqrt(0.5)
Q_ENU_WORLD: dict[str, Quat] = {"enu": IDENTITY, "ned": (0, _S, _S, 0), "nwu": (_S, 0, 0, _S)}
Q_FLU_AXES: dict[str, Quat] = {
    "flu": IDENTITY,
    "frd": (0.0, 1.0, 0.0, 0.0),
    "optical": (0.5, -0.5, 0.5, -0.5),
}
RAD_PER_UNIT = {"rad/s": 1.0, "deg/s": pi / 180.0}


def gyro_calibration(settings: ImuSettings, bias: Vec3) -> Calibration:
    unit = RAD_PER_UNIT[settings.angular_velocity_unit]
    return Calibration(Q_FLU_AXES[settings.input_axes], settings.gyro_matrix, unit, bias)


class _Channel:
    """One vector with its covariance. What is absent comes out as zeros, still flagged."""

    def __init__(
        self, name: str, gate: Gate, calibration: Calibration, stddev: float | None
    ) -> None:
        self._name = name
        self._gate = gate
        self._calibrated = calibration.apply
        self._changes = calibration.changes
        self._replacement = isotropic(stddev)
        self._map = CovarianceMap(calibration.matrix, gate.covariance)
        self._sent: Mat3 | None = None

    def apply(self, vector: Vec3, covariance: Mat3) -> tuple[Vec3, Mat3]:
        if covariance is not self._sent:
            if self._replacement is None and covariance[0] == -1.0:
                return self._absent(vector), ABSENT
            self._covariance = self._replacement or self._map.apply(covariance)
            self._sent = covariance
        x, y, z = vector
        if not hypot(x, y, z) <= MAX_VALUE:
            self._gate.values(self._name, vector)
        return self._calibrated(vector) if self._changes else vector, self._covariance

    def _absent(self, vector: Vec3) -> Vec3:
        # Some drivers flag real values as absent, so usable ones are carried along.
        usable = all(abs(value) < MAX_VALUE for value in vector)
        return self._calibrated(vector) if usable else ZERO


class Repair:
    def __init__(self, settings: ImuSettings, gate: Gate) -> None:
        self._settings = settings
        self._gate = gate
        self._q_enu_world = Q_ENU_WORLD[settings.input_world]
        axes = Q_FLU_AXES[settings.input_axes]
        self._q_axes_flu = conjugate(axes)
        self._turns = self._q_enu_world != IDENTITY or axes != IDENTITY
        in_body = settings.orientation_covariance_axes == "body"
        matrix = scaled_matrix(axes if in_body else self._q_enu_world, 1.0)
        self._map = CovarianceMap(matrix, gate.covariance)
        self._replacement = isotropic(settings.orientation_stddev)
        per_g = STANDARD_GRAVITY if settings.acceleration_unit == "g" else 1.0
        gyro = gyro_calibration(settings, settings.gyro_bias)
        self._gyro = _Channel("angular_velocity", gate, gyro, settings.angular_velocity_stddev)
        acceleration = Calibration(
            axes, settings.acceleration_matrix, per_g, settings.acceleration_bias
        )
        self._acceleration = _Channel(
            "linear_acceleration", gate, acceleration, settings.linear_acceleration_stddev
        )

    def read(self, sample: ImuSample) -> Reading:
        reading = Reading()
        reading.sample = sample
        stamp, frame, q, q_covariance, gyro, gyro_covariance, acceleration, covariance = sample
        reading.stamp, reading.frame = stamp, frame
        reading.gyro, reading.gyro_covariance = self._gyro.apply(gyro, gyro_covariance)
        reading.acceleration, reading.acceleration_covariance = self._acceleration.apply(
            acceleration, covariance
        )
        reading.orientation, reading.orientation_covariance = self._orientation(q, q_covariance)
        return reading

    def _orientation(self, q: Quat, covariance: Mat3) -> tuple[Quat | None, Mat3]:
        """Return the message's own attitude and its covariance; None if it has none to use."""
        settings = self._settings
        w, x, y, z = q
        norm = hypot(w, x, y, z)
        source = settings.orientation_source
        if source == "fusion" or not 0.0 < norm < inf:
            return None, ABSENT
        if covariance[0] == -1.0 and (source == "auto" or self._replacement is None):
            return None, ABSENT
        q = (
            (w / norm, x / norm, y / norm, z / norm)
            if 0.99 < norm < 1.01
            else self._gate.rotation(q)
        )
        if settings.input_order == "wxyz":
            q = (q[1], q[2], q[3], q[0])
        if settings.input_inverted:
            q = conjugate(q)
        if self._turns:
            q = multiply(multiply(self._q_enu_world, q), self._q_axes_flu)
        return q, self._replacement or self._map.apply(covariance)
