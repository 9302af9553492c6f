"""A wheeled robot with an unknown IMU, as the topics that its owner would record."""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from bench import calibration_data as made
from bench.vehicles import Sensors, car
from quat_node._formats import wire
from quat_node.core._stream.samples import SECOND, PoseSample

BIAS, DELAY = (0.03, -0.02, 0.015), 0.03


def drive(seed, mount, seconds=60, top_speed=3.0, rate=50.0, gains=(1.0, 1.0), urdf=False):
    """Return /imu and /odom, and /tf_static with `urdf`. `mount` is in degrees.

    The wheels overrate every turn by 5%. `gains` scale the gyro and the acceleration.
    """
    sensors = Sensors(rate, gyro_bias=BIAS, position=(0.3, 0.1, 0.2), velocity_rate=10.0)
    sensors = replace(sensors, mount_rpy=tuple(np.radians(mount)), acceleration_noise=0.05)
    true = car(seed, seconds, top_speed, slope=0.005, rest=6, sensors=sensors)
    body = Rotation.from_quat(np.roll(true.truth, -1, axis=1))
    body = body * Rotation.from_euler("xyz", sensors.mount_rpy).inv()
    gyro, acceleration = true.gyro * gains[0], true.acceleration * gains[1]
    sent = replace(true, times=true.times + DELAY, gyro=gyro, acceleration=acceleration, field=None)
    topics = made.topics_of(sent)

    times, speed = true.velocity_times, true.velocity[:, 0]
    yaw = 1.05 * np.interp(times, true.times, np.unwrap(body.as_euler("ZYX")[:, 0]))
    place = cumulative_trapezoid(speed * np.exp(1j * yaw), times, initial=0.0)
    rows = np.zeros((len(times), wire.ODOMETRY.doubles))
    rows[:, [0, 1, 5, 6, 43]] = np.c_[
        place.real, place.imag, np.sin(yaw / 2), np.cos(yaw / 2), speed
    ]
    stamps, write = (
        [made.START + round(t * SECOND) for t in times],
        wire.Writer(wire.ODOMETRY).write,
    )
    pairs = zip(stamps, rows.tolist(), strict=True)
    topics["/odom"] = wire.ODOMETRY, [(t, write(t, "odom", "base_link", row)) for t, row in pairs]
    if urdf:
        link = PoseSample(made.START, "base_link", "imu_link", true.q_body_sensor, sensors.position)
        form = wire.TRANSFORM._replace(type_name="tf2_msgs/msg/TFMessage")
        topics["/tf_static"] = form, [(made.START, wire.TfWriter().write(link))]
    return topics
