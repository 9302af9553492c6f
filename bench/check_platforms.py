"""Simulated platforms that tilt far or swing, where the acceleration is least like gravity."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from bench.check_streams import RATE, Stream, euler, sensed, wander
from bench.recordings import G
from quat_node.batch import Array

Platform = Callable[[np.random.Generator], Stream]


def _times(seconds: float) -> Array:
    return np.arange(int(seconds * RATE)) / RATE


def _acceleration(positions: Array) -> Array:
    return np.pad(np.diff(positions, 2, axis=0) * RATE**2, ((1, 1), (0, 0)), mode="edge")


def _moves(rng: np.random.Generator, count: int, values: Array, ramp: float) -> Array:
    """Hold each row's values in turn for some seconds."""
    hold = int(rng.uniform(2.0, 5.0) * RATE)
    return np.asarray(gaussian_filter1d(values[:, np.arange(count) // hold], ramp * RATE))


def banked(rng: np.random.Generator, roll: Array, dive: Array, speed: float) -> Stream:
    """Turn as fast as keeps the pull along the body's own z."""
    yaw = rng.uniform(-np.pi, np.pi) - np.cumsum(G * np.tan(roll) / speed) / RATE
    velocity = speed * euler(0 * roll, dive, yaw).apply([1.0, 0.0, 0.0])
    pull = np.gradient(velocity, axis=0) * RATE
    return sensed(rng, euler(roll, dive, yaw), pull, rng.choice([0.05, 0.8]))


def aeroplane(rng: np.random.Generator, seconds: float = 60.0) -> Stream:
    """Banks by up to 57 degrees while it climbs and dives."""
    count = int(seconds * RATE)
    roll = rng.uniform(0.3, 1.0) * np.tanh(1.5 * wander(rng, count, rng.uniform(0.7, 4.0))[0])
    dive = rng.uniform(0.02, 0.2) * np.tanh(wander(rng, count, 2.5)[0])
    return banked(rng, roll, dive, rng.uniform(12.0, 50.0))


def boat(rng: np.random.Generator, seconds: float = 60.0) -> Stream:
    """Rolls, pitches and heaves, each at its own period, with the sensor above the water line."""
    t, periods = _times(seconds), rng.uniform(2.0, 9.0, (3, 1))
    swell = 1.0 + 0.3 * np.tanh(wander(rng, len(t), 5.0, 3))
    roll, pitch, heave = swell * np.sin(2.0 * np.pi * (t / periods + rng.random((3, 1))))
    yaw = rng.uniform(-np.pi, np.pi) + rng.choice([0.03, 0.5]) * wander(rng, len(t), 3.0)[0]
    attitude = euler(rng.uniform(0.05, 0.45) * roll, rng.uniform(0.02, 0.18) * pitch, yaw)
    # A larger boat rolls more slowly.
    place = (rng.uniform(-2.0, 2.0), 0.0, rng.uniform(0.0, 0.16) * periods[0, 0] ** 2)
    pull = _acceleration(attitude.apply(place)) + np.outer(heave, (0.0, 0.0, rng.uniform(0.0, 1.5)))
    return sensed(rng, attitude, pull, rng.choice([0.0, 0.2]))


def pendulum(rng: np.random.Generator, seconds: float = 60.0) -> Stream:
    """A crane's load, or a limb: its acceleration stays near the line to the pivot."""
    t, length = _times(seconds), rng.uniform(0.3, 6.0)
    phase, size = np.sqrt(G / length) * t, rng.uniform(0.1, 0.7) * np.exp(-t / 100.0)
    across = rng.choice([0.0, 0.3, 1.0]) * size * np.cos(1.01 * phase)
    yaw = rng.uniform(-np.pi, np.pi) + rng.choice([0.0, 0.5]) * np.sin(0.3 * t)
    attitude = euler(size * np.sin(phase), across, yaw)
    place = (0.0, 0.0, -length * rng.choice([0.5, 1.0, 1.2]))
    return sensed(rng, attitude, _acceleration(attitude.apply(place)))


def arm(rng: np.random.Generator, seconds: float = 60.0) -> Stream:
    """Goes from pose to pose, and pauses in each."""
    count = int(seconds * RATE)
    joints = _moves(rng, count, rng.uniform(-1.0, 1.0, (4, count // RATE)), rng.uniform(0.25, 0.6))
    shoulder = Rotation.from_euler("ZY", joints[:2].T * (1.5, 0.8))
    hand = shoulder * Rotation.from_euler("YX", joints[2:].T * rng.choice([0.3, 1.2]))
    place = shoulder.apply([0.6, 0.0, 0.0]) + hand.apply([0.2, 0.0, 0.0])
    return sensed(rng, hand, _acceleration(place), rng.choice([0.0, 0.05]))


def cheap(platform: Platform) -> Platform:
    """Give it an uncalibrated sensor: a percent of scale and skew, biases, and a lower rate."""

    def make(rng: np.random.Generator) -> Stream:
        stream, rows = platform(rng), slice(None, None, rng.choice([1, 2, 4]))
        skews, bias = np.eye(3) + rng.normal(0.0, 0.01, (2, 3, 3)), rng.normal(0.0, 0.02, 3)
        stream = stream.take(rows)
        return replace(
            stream,
            gyro=stream.gyro @ skews[0] + bias,
            acceleration=stream.acceleration @ skews[1] + rng.normal(0.0, 0.15, 3),
            bias=tuple(bias),
        )

    return make


PLATFORMS: dict[str, list[Platform]] = {
    "Simulated aeroplanes": [aeroplane, cheap(aeroplane)],
    "Simulated boats": [boat, cheap(boat)],
    "Simulated pendulums and arms": [pendulum, cheap(arm)],
}
