"""Messages as plain values. Stamps are nanoseconds and quaternions are (w, x, y, z)."""

from typing import NamedTuple

from quat_node._algebra import Mat3, Quat, Vec3

SECOND = 1_000_000_000
IMU_WORLD = "imu_world"

Covariance = tuple[float, ...]
UNKNOWN: Mat3 = (0.0,) * 9
ABSENT: Mat3 = (-1.0,) + (0.0,) * 8

# Builds a sample from a tuple of all its fields, in a third of its constructor's time.
quickly = tuple.__new__


class ImuSample(NamedTuple):
    stamp: int
    frame: str
    orientation: Quat
    orientation_covariance: Mat3
    angular_velocity: Vec3
    angular_velocity_covariance: Mat3
    acceleration: Vec3
    acceleration_covariance: Mat3


class PoseSample(NamedTuple):
    """Any message with an orientation: the pose of `child` in `parent`.

    A frame that the message does not name is empty: an Imu names only its `child`, and a
    PoseStamped only its `parent`. `position` and `covariance` are None where the type has none.
    The covariance is 6x6, or 3x3 for an Imu. A type without a header has stamp 0.
    """

    stamp: int
    parent: str
    child: str
    orientation: Quat
    position: Vec3 | None = None
    covariance: Covariance | None = None


class VectorSample(NamedTuple):
    """One vector, or two (twist, acceleration, wrench). Only MagneticField has a covariance."""

    stamp: int
    frame: str
    vectors: tuple[Vec3, ...]
    covariance: Mat3 | None = None


class VelocitySample(NamedTuple):
    """The linear velocity of `frame` in its own axes. A type without a header has stamp 0."""

    stamp: int
    frame: str
    linear: Vec3
    covariance: Mat3 | None = None


def diagonal(x: float, y: float, z: float) -> Mat3:
    return (x, 0.0, 0.0, 0.0, y, 0.0, 0.0, 0.0, z)
