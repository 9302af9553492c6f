"""What `Fusion` asks of a filter. Everything is in the sensor's axes and in SI units."""

from typing import Protocol

from quat_node._algebra import ZERO, Mat3, Quat, Vec3


class AttitudeFilter(Protocol):
    """Fed even steps. Timing, rest and the magnetometer's health are `Fusion`'s business."""

    period: float
    mag_period: float

    def retime(self, period: float, mag_period: float) -> None:
        """Expect steps and fields this many seconds apart from now on."""

    def step(self, gyro: Vec3, acceleration: Vec3, seconds: float) -> None:
        """Take the mean readings over `seconds`, which may be zero."""

    def level_again(self) -> None:
        """Find tilt and magnetic heading afresh, as at the start; keep the rest."""

    def set_attitude(self, q: Quat) -> None:
        """Go on from `q`, which a rest has proved, and find the magnetic heading afresh."""

    def attitude(self) -> Quat:
        """Return the attitude in ENU; without a field, the heading starts near zero."""

    def without_field(self) -> Quat:
        """Return the attitude with the heading that the gyro alone gives."""

    def covariance(self) -> Mat3:
        """Return the covariance about the world's axes; that of z is the magnetic heading's."""

    def bias(self) -> Vec3:
        """Return the gyro's bias."""

    def set_bias(self, bias: Vec3, stddev: float, open_part: Vec3 = ZERO) -> None:
        """Replace the gyro's bias and its uncertainty, which gains `open_part` along that axis."""

    def learn_bias(self, on: bool) -> None:
        """While off, only `set_bias` changes the bias."""

    def add_field(self, field: Vec3) -> None:
        """Take the magnetic field at the last step. It never touches the tilt."""

    def field_disturbed(self) -> bool:
        """Tell whether the field differs from the one that has been trusted."""

    def add_velocity(
        self,
        age: float,
        velocity: Vec3,
        covariance: Mat3 | None,
        q_body_sensor: Quat,
        p_body_sensor: Vec3,
    ) -> None:
        """Take the body's velocity in its own axes, as sent, from `age` before the last step."""

    def aided(self) -> bool:
        """Tell whether a trusted velocity is in use."""

    def velocity_problem(self) -> str:
        """Say why the velocity is not trusted, if it is not."""
