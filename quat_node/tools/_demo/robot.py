"""A robot that drives, rocks and turns, and whose truth is known at every moment.

It carries a sideways IMU with an NED driver, a cheap IMU with no orientation, wheel encoders, a
force sensor, a gimbal that is told to face a new way every few seconds, and a camera that sees
a marker.
"""

import math
import random
import time
from collections.abc import Callable
from contextlib import closing

from quat_node._algebra import ZERO, Vec3, plus, scaled
from quat_node._errors import UserError
from quat_node._formats import wire
from quat_node.core._imu.settings import STANDARD_GRAVITY
from quat_node.core._stream.samples import ABSENT, SECOND, ImuSample, PoseSample, diagonal
from quat_node.quaternion import Quaternion
from quat_node.ros._topics import NO_TF, message_class, tf_message_class
from quat_node.tools._demo.graph import BASE, NAMESPACE, SENSOR, WORLD
from quat_node.tools._live.probe import Probe
from quat_node.tools._signals import stop_on_signals

RATE = 100
WORLD_FORCE = (6.0, -3.0, -20.0)
MARKER_YAWS = (0.0, 0.35)
_Q_BASE_SENSOR = Quaternion.from_rpy(math.pi / 2, 0.0, 0.0)
_Q_NED_ENU = Quaternion.from_axis_angle((1.0, 1.0, 0.0), math.pi)
_Q_FLU_FRD = Quaternion.from_rpy(math.pi, 0.0, 0.0)
_VARIANCE = diagonal(1e-4, 1e-4, 1e-4)
_TOPICS = {
    "driver/imu": wire.IMU,
    "cheap/imu": wire.IMU,
    "wheels": wire.TWIST,
    "marker/seen": wire.QUATERNION,
    "target": wire.QUATERNION,
    "force/body": wire.VECTOR,
}


def attitude(t: float) -> Quaternion:
    return Quaternion.from_rpy(0.35 * math.sin(1.3 * t), 0.2 * math.sin(0.9 * t), math.sin(0.5 * t))


def speed(t: float) -> float:
    """Forward, in m/s: from rest to 6 and back."""
    return 3.0 * (1.0 - math.cos(0.6 * t))


def marker(t: float) -> Quaternion:
    """It rests for 2 s, turns to its other yaw in 1.5 s, and so on."""
    moves, since = divmod(t, 3.5)
    x = max(since - 2.0, 0.0) / 1.5
    start, end = MARKER_YAWS[:: -1 if moves % 2 else 1]
    return Quaternion.from_rpy(0.0, 0.0, start + (end - start) * x**3 * (10 - 15 * x + 6 * x * x))


def _velocity(t: float) -> Vec3:
    return attitude(t).rotate((speed(t), 0.0, 0.0))


def target(t: float) -> Quaternion:
    return Quaternion.from_rpy(0.0, 0.0, (0.0, 1.4, -0.5, 0.8)[int(t / 2.5 + 0.6) % 4])


def _imu(stamp: int, frame: str, t: float, q_base_axes: Quaternion) -> ImuSample:
    # A gyro sample is the mean rate since the one before.
    turn = attitude(t - 1.0 / RATE).conjugate() * attitude(t)
    gyro = q_base_axes.rotate_inverse(scaled(turn.to_rotation_vector(), RATE))
    q = attitude(t) * q_base_axes
    gain = plus(_velocity(t + 0.5 / RATE), scaled(_velocity(t - 0.5 / RATE), -1.0))
    force = q.rotate_inverse(plus(scaled(gain, RATE), (0.0, 0.0, STANDARD_GRAVITY)))
    return ImuSample(
        stamp, frame, (_Q_NED_ENU * q).wxyz, _VARIANCE, gyro, _VARIANCE, force, _VARIANCE
    )


class Robot:
    def __init__(self, probe: Probe) -> None:
        self.start = 0
        self.publishers = {
            topic: probe.publisher(message_class(form.type_name), f"{NAMESPACE}/{topic}")
            for topic, form in _TOPICS.items()
        }
        self._probe = probe
        self._writers = {topic: wire.Writer(form) for topic, form in _TOPICS.items()}
        self._random = random.Random(0)
        probe.publish_static([PoseSample(0, BASE, SENSOR, _Q_BASE_SENSOR.wxyz)])

    def run(self, finished: Callable[[float], bool]) -> None:
        self.start, begun, tick = time.time_ns(), time.monotonic(), 0
        while not finished(tick / RATE):
            self._probe.spin_until(lambda: False, begun + tick / RATE - time.monotonic())
            self._publish(tick)
            tick += 1

    def send_driver(self, stamp: int, t: float = 0.0) -> None:
        driver = _imu(stamp, SENSOR, t, _Q_BASE_SENSOR * _Q_FLU_FRD)
        self._send("driver/imu", stamp, SENSOR, wire.imu_values(driver))

    def _publish(self, tick: int) -> None:
        t, stamp = tick / RATE, self.start + tick * SECOND // RATE
        self.send_driver(stamp, t)
        if self._random.random() > 0.02:
            exact = _imu(stamp, BASE, t, Quaternion.identity())
            cheap = exact._replace(
                orientation=(0.0, *ZERO),
                orientation_covariance=ABSENT,
                angular_velocity=self._noisy(exact.angular_velocity, 0.005),
                acceleration=self._noisy(exact.acceleration, 0.05),
            )
            self._send("cheap/imu", stamp, BASE, wire.imu_values(cheap))
        # These fall between two IMU samples, so the nodes must interpolate.
        t, stamp = t + 0.004, stamp + 4_000_000
        if tick % 5 == 1:
            self._send("target", stamp, WORLD, target(t).xyzw)
        if tick % 5 == 3:
            self._send(
                "wheels", stamp, BASE, (speed(t) + self._random.gauss(0.0, 0.02), *[0.0] * 5)
            )
        if tick % 3 == 2:
            shake = Quaternion.from_rotation_vector(self._noisy(ZERO, math.radians(0.5)))
            self._send("marker/seen", stamp, WORLD, (marker(t) * shake).xyzw)
        if tick % 3 == 1:
            self._send("force/body", stamp, BASE, attitude(t).rotate_inverse(WORLD_FORCE))

    def _send(self, topic: str, stamp: int, frame: str, values: wire.Values) -> None:
        self.publishers[topic].publish(self._writers[topic].write(stamp, frame, "", values))

    def _noisy(self, vector: Vec3, stddev: float) -> Vec3:
        x, y, z = (self._random.gauss(0.0, stddev) for _ in range(3))
        return plus(vector, (x, y, z))


def run_until_stopped() -> int:
    stopping = stop_on_signals()
    if tf_message_class() is None:
        raise UserError(NO_TF)
    with closing(Probe("demo_robot")) as probe:
        Robot(probe).run(lambda _: stopping())
    return 0
