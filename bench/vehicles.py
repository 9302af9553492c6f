"""Simulated vehicles with imperfect sensors, as recordings with an exact truth."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from bench.recordings import G, Recording, wxyz
from quat_node import batch
from quat_node.batch import Array

FIELD = (0.0, 2e-5, -4e-5)


@dataclass(frozen=True)
class Sensors:
    """Noise is for each sample. Errors of no given direction are drawn with that deviation."""

    rate: float = 100.0
    gyro_noise: float = 0.002
    gyro_bias: tuple[float, ...] = (0.002, -0.003, 0.002)
    gyro_walk: float = 2e-5
    acceleration_noise: float = 0.1
    acceleration_bias: float = 0.03
    scale_error: float = 0.003
    velocity_rate: float = 20.0
    velocity_noise: float = 0.03
    velocity_scale_error: float = 0.01
    position: tuple[float, ...] = (0.0, 0.0, 0.0)
    mount_rpy: tuple[float, ...] = (0.0, 0.0, 0.0)


USUAL = Sensors()
# Nothing but white noise.
CLEAN = Sensors(100.0, 0.002, (0.0, 0.0, 0.0), 0.0, 0.02, 0.0, 0.0, 20.0, 0.02, 0.0)


def car(
    seed: int,
    seconds: float = 90.0,
    top_speed: float = 14.0,
    cornering: float = 2.5,
    slope: float = 0.03,
    rest: float = 0.0,
    sensors: Sensors = USUAL,
) -> Recording:
    """Stop, go and turn over hills, with sideslip and a soft suspension. It sends only a speed."""
    rng, times = np.random.default_rng(seed), np.arange(0, seconds, 1 / sensors.rate)
    speed = _legs(rng, times, np.array([0, 0.4, 0.6, 0.8, 1]) * top_speed, 12.0)
    speed = _smooth(_slewed(speed * (times > rest + 3 if rest else 1), 2.5 / sensors.rate), times)
    steering = _smooth(_legs(rng, times, np.array([-1, -0.4, 0, 0, 0, 0.4, 1]), 5.0), times)
    yaw_rate = steering * np.minimum(speed / 6.0, cornering / np.maximum(speed, 0.1))
    distance, lateral = _integral(speed, times), speed * yaw_rate
    yaw = _integral(yaw_rate, times) + rng.uniform(-3, 3)
    road = np.c_[yaw, _waves(rng, distance, slope, 150, 600), _waves(rng, distance, 0.015, 60, 300)]
    sway = np.c_[
        0.004 * lateral,
        _waves(rng, distance, 0.002, 5, 20) - 0.003 * np.gradient(speed, times),
        _waves(rng, distance, 0.002, 5, 20) + 0.007 * lateral,
    ]
    q_world_road = Rotation.from_euler("ZYX", road)
    velocity = q_world_road.apply(speed[:, None] * [1.0, 0.0, 0.0])
    attitude = q_world_road * Rotation.from_euler("ZYX", sway)
    recording = sensed(rng, times, attitude, velocity, sensors)
    moving = np.interp(recording.velocity_times, times, speed) > 1e-3
    return replace(recording, velocity=recording.velocity * np.outer(moving, [1.0, 0.0, 0.0]))


def circling_car(seconds: float = 60.0, rest: float = 0.0, sensors: Sensors = CLEAN) -> Recording:
    """Drive level at 5 m/s on a circle of 15 m: from the first sample, or after a rest."""
    times = np.arange(0, seconds, 1 / sensors.rate)
    speed = 5.0 * (np.clip((times - rest) / 4.0, 0, 1) if rest else np.ones(len(times)))
    attitude = Rotation.from_rotvec(np.outer(_integral(speed / 15.0, times), [0, 0, 1]))
    velocity = attitude.apply(np.outer(speed, [1, 0, 0]))
    recording = sensed(np.random.default_rng(0), times, attitude, velocity, sensors)
    return replace(recording, velocity=recording.velocity * [1.0, 0.0, 0.0])


def drone(
    seed: int,
    seconds: float = 90.0,
    acceleration: float = 1.0,
    periods: tuple[float, float] = (4.0, 16.0),
    sensors: Sensors = USUAL,
    jitter: float = 0.0,
) -> Recording:
    """Fly about without a rest, leaning into the acceleration (RMS, on each level axis).

    `jitter` is a quicker acceleration on top, as gusts and a controller give.
    """
    rng, times = np.random.default_rng(seed), np.arange(0, seconds, 1 / sensors.rate)
    velocity = np.stack([_waves(rng, times, 1.0, *periods) for _ in "xyz"], axis=1)
    velocity *= acceleration * np.array([1, 1, 0.3]) / np.gradient(velocity, times, axis=0).std(0)
    if jitter:
        quick = np.stack([_waves(rng, times, 1.0, 0.5, 2.5) for _ in "xyz"], axis=1)
        velocity += quick * jitter / np.gradient(quick, times, axis=0).std(0)
    thrust = np.gradient(velocity, times, axis=0) + 0.2 * velocity + [0, 0, G]
    axis = np.cross([0, 0, 1], thrust / np.linalg.norm(thrust, axis=1, keepdims=True))
    lean = Rotation.from_quat(np.c_[axis, 1 + thrust[:, 2] / np.linalg.norm(thrust, axis=1)])
    yaw = _waves(rng, times, 0.8, 15, 60) + rng.uniform(-3, 3)
    return sensed(
        rng, times, lean * Rotation.from_rotvec(np.outer(yaw, [0, 0, 1])), velocity, sensors
    )


def _biased(seed: int) -> Sensors:
    """Return a shaken IMU with 4.5 deg/s of gyro bias, in any direction."""
    direction = np.random.default_rng(seed).normal(size=3)
    bias = np.radians(4.5) * direction / np.linalg.norm(direction)
    return Sensors(gyro_noise=0.01, gyro_bias=tuple(bias.tolist()), acceleration_noise=0.5)


# Each takes a seed. The drones lean by about 12 and 4 degrees RMS.
KINDS: dict[str, Callable[[int], Recording]] = {
    "car on a circle": lambda seed: circling_car(),
    "car in town": lambda seed: car(seed, rest=5),
    "car on hills": lambda seed: car(seed, slope=0.1, sensors=Sensors(velocity_rate=5)),
    "car cornering hard": lambda seed: car(
        seed, top_speed=22, cornering=6, sensors=Sensors(position=(1.2, 0.3, 0.8))
    ),
    "lively drone, 4.5°/s of bias": lambda seed: drone(seed, 90, 1.5, (3, 8), _biased(seed)),
    "calm drone, 4.5°/s of bias": lambda seed: drone(seed, 90, 0.5, (3, 8), _biased(seed)),
}
FAULTS = ("stopped", "NaN", "frozen", "spinning", "world axes", "reversed")


def spoiled(recording: Recording, fault: str) -> Recording:
    """Give the velocity one of FAULTS: the last two throughout, the others from 40% on."""
    times, velocity = recording.velocity_times, recording.velocity.copy()
    start = int(0.4 * len(times))
    if fault == "stopped":
        times, velocity = times[:start], velocity[:start]
    elif fault in ("NaN", "frozen"):
        velocity[start:] = np.nan if fault == "NaN" else velocity[start]
    elif fault == "spinning":
        since = times - times[start]
        velocity[:, 0] += np.clip(10.0 * since, 0.0, 3.0) * (since < 4.0)
    elif fault == "world axes":
        known = np.isfinite(recording.truth[:, 0])
        rows = np.minimum(recording.times[known].searchsorted(times), known.sum() - 1)
        in_sensor = batch.rotate_wxyz(batch.conjugate_wxyz(recording.q_body_sensor), velocity)
        velocity = batch.rotate_wxyz(recording.truth[known][rows], in_sensor)
    elif fault == "reversed":
        velocity = -velocity
    else:
        raise ValueError(f"the fault must be one of {FAULTS}, got {fault!r}")
    return replace(recording, velocity_times=times, velocity=velocity)


def sensed(
    rng: np.random.Generator, times: Array, attitude: Rotation, velocity: Array, sensors: Sensors
) -> Recording:
    """Return what `sensors` make of a body's attitude and its velocity in the world."""
    count, mount = len(times), Rotation.from_euler("xyz", sensors.mount_rpy)
    truth = attitude * mount
    gyro = (truth[:-1].inv() * truth[1:]).as_rotvec() * sensors.rate
    swing = np.gradient(attitude.apply(sensors.position), times, axis=0, edge_order=2)
    force = truth.inv().apply(np.gradient(velocity + swing, times, axis=0) + np.array([0, 0, G]))

    def read(values: Array, bias: Array, noise: float) -> Array:
        matrix = np.eye(3) + rng.normal(0, sensors.scale_error, (3, 3))
        return values @ matrix + bias + rng.normal(0, noise, values.shape)

    walk = rng.normal(0, sensors.gyro_walk / sensors.rate**0.5, (count, 3)).cumsum(axis=0)
    rows = np.arange(0, count, max(round(sensors.rate / sensors.velocity_rate), 1))
    sent = attitude[rows].inv().apply(velocity[rows]) * rng.normal(1, sensors.velocity_scale_error)
    return Recording(
        times,
        read(np.r_[gyro[:1], gyro], walk + sensors.gyro_bias, sensors.gyro_noise),
        read(force, rng.normal(0, sensors.acceleration_bias, 3), sensors.acceleration_noise),
        read(truth.inv().apply(FIELD), np.zeros(3), 3e-7),
        wxyz(truth),
        velocity_times=times[rows],
        velocity=sent + rng.normal(0, sensors.velocity_noise, sent.shape),
        q_body_sensor=tuple(wxyz(mount).tolist()),
        p_body_sensor=sensors.position,
    )


def _waves(
    rng: np.random.Generator, x: Array, rms: float, shortest: float, longest: float
) -> Array:
    lengths, phases = np.exp(rng.uniform(*np.log([shortest, longest]), 4)), rng.uniform(0, 7, 4)
    return rms * np.sin(2 * np.pi * x[:, None] / lengths + phases).sum(axis=1) / 2**0.5


def _legs(rng: np.random.Generator, times: Array, levels: Array, seconds: float) -> Array:
    """Hold one of `levels` after another, for about `seconds` each."""
    ends = np.cumsum(rng.uniform(0.5, 1.5, int(2 * times[-1] / seconds) + 2) * seconds)
    return rng.choice(levels, len(ends))[np.searchsorted(ends, times)]


def _slewed(values: Array, step: float) -> Array:
    result = values.tolist()
    for index in range(1, len(result)):
        result[index] = min(max(result[index], result[index - 1] - step), result[index - 1] + step)
    return np.array(result)


def _smooth(values: Array, times: Array) -> Array:
    return gaussian_filter1d(values, 0.6 / (times[1] - times[0]), mode="nearest")


def _integral(values: Array, times: Array) -> Array:
    return cumulative_trapezoid(values, times, initial=0.0)
