"""Simulated cheap IMUs with a known truth, and what the pipeline makes of them. Degrees here."""

from typing import NamedTuple

import numpy as np
from helpers import G, ns
from scipy.spatial.transform import Rotation

from quat_node.core._imu.pipeline import ImuPipeline
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import ABSENT, UNKNOWN, ImuSample, VectorSample, VelocitySample

EARTH = np.array([0.0, 20e-6, -40e-6])


class Stream(NamedTuple):
    times: np.ndarray
    truth: Rotation
    gyro: np.ndarray
    acceleration: np.ndarray
    field: np.ndarray
    velocity: np.ndarray


def sensed(times, truth, velocity=None, bias=(0, 0, 0), seed=0, noise=(0.002, 0.02), mount=None):
    """What an IMU reads on a body with this attitude and this velocity in the world."""
    rng, period = np.random.default_rng(seed), times[1] - times[0]
    velocity = np.zeros((len(times), 3)) if velocity is None else velocity
    truth = truth if mount is None else truth * Rotation.from_euler("xyz", mount, degrees=True)
    gyro = (truth[:-1].inv() * truth[1:]).as_rotvec() / period
    force = np.gradient(velocity, period, axis=0) + np.array([0, 0, G])
    return Stream(
        times,
        truth,
        np.vstack([gyro[0], gyro]) + rng.normal(np.radians(bias), noise[0], velocity.shape),
        truth.inv().apply(force) + rng.normal(0, noise[1], velocity.shape),
        truth.inv().apply(EARTH) + rng.normal(0, 0.3e-6, velocity.shape),
        truth.inv().apply(velocity),
    )


def turntable(*legs, speed=0.0, rate=100, **sensor):
    """A level body; each leg is seconds and degrees a second."""
    rates = np.concatenate([np.full(round(seconds * rate), turn) for seconds, turn in legs])
    yaw = np.radians(np.cumsum(rates) - rates[0]) / rate
    truth = Rotation.from_rotvec(np.outer(yaw, (0, 0, 1)))
    return sensed(np.arange(len(yaw)) / rate, truth, truth.apply([speed, 0, 0]), **sensor)


def waved(seconds=45, rest=5, rate=100, **sensor):
    times = np.arange(seconds * rate) / rate
    moving = np.maximum(times - rest, 0)[:, None]
    angles = 40 * np.sin(moving * [0.7, 0.5, 0.31]) * np.minimum(moving / 2, 1)
    return sensed(times, Rotation.from_euler("xyz", angles, degrees=True), **sensor)


def drone(seconds=60, lean=3, pace=1.0, spin=10, rate=100, seed=0, noise=(0.01, 0.3), **sensor):
    """A multirotor in flight from the first sample, leaning by about `lean` on each axis."""
    rng, times = np.random.default_rng([seed, 1]), np.arange(seconds * rate) / rate
    paces = pace * rng.uniform(0.7, 1.4, 3)
    phases = times[:, None] * paces + rng.uniform(0, 7, 3)
    peak = G * np.radians(lean) * np.array([1, 1, 0.3])
    thrust = peak * np.cos(phases) + [0, 0, G]
    up = thrust / np.linalg.norm(thrust, axis=1, keepdims=True)
    tilt = Rotation.from_quat(np.c_[-up[:, 1], up[:, 0], 0 * times, 1 + up[:, 2]])
    yaw = Rotation.from_rotvec(np.outer(np.radians(spin) / 0.2 * np.sin(0.2 * times), (0, 0, 1)))
    return sensed(
        times, tilt * yaw, peak / paces * np.sin(phases), seed=seed, noise=noise, **sensor
    )


class Run:
    """A stream through the pipeline. Errors and claimed deviations have a value for each sample."""

    def __init__(self, stream, make_filter=None, **settings):
        report = Report()
        pipeline = ImuPipeline(ImuSettings(**settings), report, int, make_filter=make_filter)
        self.problems = report.problems
        self.times, outputs = stream.times, []
        use_mag, use_velocity = settings.get("use_mag"), settings.get("use_velocity")
        rows = (map(tuple, each.tolist()) for each in stream[2:])
        for index, (t, gyro, force, field, velocity) in enumerate(
            zip(stream.times.tolist(), *rows, strict=True)
        ):
            stamp = ns(100 + t)
            if use_mag:
                pipeline.update_mag(VectorSample(stamp, "imu", (field,)))
            if use_velocity and index % 5 == 0:
                pipeline.update_velocity(VelocitySample(stamp, "imu", velocity, None))
            sample = ImuSample(stamp, "imu", (0.0,) * 4, ABSENT, gyro, UNKNOWN, force, UNKNOWN)
            outputs.append(pipeline.update(sample))
        attitudes = Rotation.from_quat(np.roll([out.orientation for out in outputs], -1, axis=1))
        x, y, z, w = (attitudes * stream.truth.inv()).as_quat().T
        self.tilt = np.degrees(2 * np.arctan2(np.hypot(x, y), np.hypot(z, w)))
        self.heading = np.degrees(np.unwrap(np.angle((w + 1j * z) ** 2)))
        self.drift = self.heading - self.heading[0]
        covariances = np.array([out.orientation_covariance for out in outputs])
        self.claimed_tilt = np.degrees(np.sqrt(covariances[:, 0] + covariances[:, 4]))
        self.claimed_heading = np.degrees(np.sqrt(covariances[:, 8]))
        self.status = pipeline.status()
        self.said = " ".join(problem.text for problem in report.problems.values())
        self.bias = np.degrees([float(each) for each in self.status["gyro_bias"].split()])

    def rms(self, values, start=3.0):
        return float(np.sqrt(np.mean(values[self.times >= start] ** 2)))
