"""Good IMU streams for the sweep of `check`: simulated ones, and the recordings made right."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from bench import recordings
from bench.recordings import G, wxyz
from quat_node.batch import Array
from quat_node.core._stream.samples import ABSENT, SECOND, diagonal
from quat_node.tools._check.recording import Magnetometer, Recording

RATE = 100
_EARTH = np.array([0.0, 20e-6, -44e-6])
_START = 1_700_000_000 * SECOND


@dataclass(frozen=True)
class Stream:
    """In SI units. A NaN row of `wxyz` is sent as absent; `flaws` are findings that are true."""

    times: Array
    wxyz: Array
    gyro: Array
    acceleration: Array
    field: Array | None = None
    bias: tuple[float, ...] = (0.0, 0.0, 0.0)
    flaws: tuple[str, ...] = ()

    def piece(self, start: float, seconds: float) -> "Stream":
        return self.take(slice(*np.searchsorted(self.times, (start, start + seconds))))

    def take(self, rows: slice) -> "Stream":
        return replace(
            self,
            times=self.times[rows],
            wxyz=self.wxyz[rows],
            gyro=self.gyro[rows],
            acceleration=self.acceleration[rows],
            field=None if self.field is None else self.field[rows],
        )

    def raw(self) -> "Stream":
        return replace(self, wxyz=np.full_like(self.wxyz, np.nan))

    def recording(self) -> Recording:
        stamps = _START + np.round(self.times * SECOND).astype(np.int64)
        absent = np.zeros((len(stamps), 3), dtype=bool)
        absent[:, 0] = np.isnan(self.wxyz[:, 0])
        known = Counter({diagonal(1e-4, 1e-4, 1e-4): len(stamps)})
        return Recording(
            "/imu",
            stamps,
            stamps,
            (np.nan_to_num(self.wxyz), self.gyro, self.acceleration),
            absent,
            [Counter({ABSENT: len(stamps)}) if absent[:, 0].all() else known, known, known],
            Counter(imu=len(stamps)),
            0,
            None if self.field is None else Magnetometer(stamps, stamps, self.field, "imu"),
        )


def sensed(
    rng: np.random.Generator, attitude: Rotation, acceleration: Array, shaking: float = 0.0
) -> Stream:
    """Return what a cheap, calibrated IMU reads. `acceleration` is in the world."""
    count = len(attitude)
    turns = (attitude[:-1].inv() * attitude[1:]).as_rotvec() * RATE
    gyro = 0.5 * (np.vstack((turns[:1], turns)) + np.vstack((turns, turns[-1:])))
    force = attitude.inv().apply(acceleration + np.array([0.0, 0.0, G]))
    return Stream(
        np.arange(count) / RATE,
        wxyz(attitude),
        gyro + rng.normal(0.0, 0.002 + 0.02 * shaking, (count, 3)),
        force + rng.normal(0.0, 0.02 + shaking, (count, 3)),
        attitude.inv().apply(_EARTH) + rng.normal(0.0, 0.3e-6, (count, 3)),
    )


def euler(roll: Array, pitch: Array, yaw: Array) -> Rotation:
    return Rotation.from_euler("xyz", np.column_stack(np.broadcast_arrays(roll, pitch, yaw)))


def wander(rng: np.random.Generator, count: int, seconds: float, columns: int = 1) -> Array:
    """Return smooth noise of unit size, a row for each column."""
    margin = int(4 * seconds * RATE)
    noise = gaussian_filter1d(rng.normal(size=(columns, count + 2 * margin)), seconds * RATE)
    return np.asarray(noise[:, margin:-margin] * np.sqrt(3.54 * seconds * RATE))


def still(rng: np.random.Generator, seconds: float = 60.0) -> Stream:
    count = int(seconds * RATE)
    yaw = np.full(count, rng.uniform(-np.pi, np.pi))
    return sensed(rng, euler(0 * yaw, 0 * yaw, yaw), np.zeros(3), rng.choice([0.0, 0.03]))


def waved(rng: np.random.Generator, seconds: float = 45.0, rest: float = 5.0) -> Stream:
    """Rest, then slow turns and tilts of about 40 degrees about each axis."""
    t = np.maximum(np.arange(int(seconds * RATE)) / RATE - rest, 0.0)
    ramp = np.sin(0.5 * np.pi * np.minimum(t / 1.5, 1.0)) ** 2
    rates = rng.permutation([0.7, 1.0, 1.35]) * rng.uniform(0.8, 1.3)
    roll, pitch, yaw = 0.7 * ramp * np.sin(rates[:, None] * t)
    push = 0.15 * ramp * wander(rng, len(t), 0.1, 3)
    return sensed(rng, euler(roll, pitch, yaw + rng.uniform(-np.pi, np.pi)), push.T)


def driven(
    rng: np.random.Generator, forward: Array, left: Array, yaw_rate: Array, shaking: float
) -> Stream:
    """A car leans out of a bend, and dips as it brakes, by a tenth of what its IMU feels."""
    yaw = rng.uniform(-np.pi, np.pi) + np.cumsum(yaw_rate) / RATE
    give = rng.choice([0.0, 1.0 / 16.0, 1.0 / 8.0]) / G
    road = 0.01 * shaking * wander(rng, len(yaw), 0.15, 2)
    attitude = euler(give * left + road[0], -give * forward + road[1], yaw)
    push = euler(0 * yaw, 0 * yaw, yaw).apply(np.column_stack((forward, left, 0 * yaw)))
    return sensed(rng, attitude, push, shaking)


def car(rng: np.random.Generator, seconds: float = 60.0, pull: float | None = None) -> Stream:
    """Brakes, speeds up and corners in turn, each for some seconds, at `pull` times g."""
    count, pull = int(seconds * RATE), G * (pull or rng.uniform(0.15, 0.5))
    hold = int(rng.uniform(3.0, 6.0) * RATE)
    moves = np.array([(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1), (1, 0), (-1, 0), (0, 1)])
    steps = pull * moves[np.arange(count) // hold % len(moves)]
    forward, left = gaussian_filter1d(steps.T, 0.3 * RATE)
    speed = 8.0 + np.cumsum(forward) / RATE
    return driven(rng, forward, left, left / speed, rng.choice([0.0, 0.3]))


def bend(rng: np.random.Generator, seconds: float = 60.0, rate: float | None = None) -> Stream:
    """One steady bend: from a motorway's to a roundabout."""
    speed = rng.uniform(4.0, 30.0)
    turn = np.full(int(seconds * RATE), rate or rng.choice([-1, 1]) * rng.uniform(0.3, 3.0) / speed)
    return driven(rng, 0 * turn, speed * turn, turn, rng.choice([0.0, 0.3]))


def smooth_bend(rng: np.random.Generator, seconds: float = 60.0) -> Stream:
    """With no vibration, on a gyro whose bias is as large as the turn, and hides its axis."""
    speed = rng.uniform(4.0, 30.0)
    turn = np.full(int(seconds * RATE), rng.choice([-1, 1]) * rng.uniform(0.3, 3.0) / speed)
    stream, bias = driven(rng, 0 * turn, speed * turn, turn, 0.0), rng.normal(0.0, 0.1, 3)
    field = stream.field if rng.random() < 0.5 else None
    return replace(stream, gyro=stream.gyro + bias, bias=tuple(bias), field=field)


def multirotor(rng: np.random.Generator, seconds: float = 60.0) -> Stream:
    """Its thrust stays along its own z as it tilts, and only drag is felt across that."""
    count, drag = int(seconds * RATE), rng.choice([0.0, 0.3, 0.6])
    tilt = rng.uniform(0.1, 0.35) * np.tanh(wander(rng, count, rng.uniform(0.2, 0.8), 2)) * 1.5
    yaw = rng.uniform(-np.pi, np.pi) + rng.choice([0.02, 1.0]) * wander(rng, count, 2.0)[0]
    attitude = euler(tilt[0], tilt[1], yaw)
    thrust = attitude.apply([0.0, 0.0, 1.0])
    pull = G * thrust / thrust[:, 2:] * (1.0, 1.0, 0.0)
    speed = lfilter([1.0 / RATE], [1.0, drag / RATE - 1.0], pull, axis=0)
    return sensed(rng, attitude, pull - drag * speed, rng.uniform(0.1, 1.5))


def legged(rng: np.random.Generator, seconds: float = 60.0) -> Stream:
    """Stands for 4 s, then trots: it rocks with each stride, and each foot lands with a knock."""
    t = np.arange(int(seconds * RATE)) / RATE
    going = np.clip(t - 4.0, 0.0, 1.0)
    phase = 2.0 * np.pi * rng.uniform(1.0, 3.0) * t
    rock = rng.uniform(0.02, 0.08) * going
    yaw = rng.uniform(-np.pi, np.pi) + np.cumsum(0.3 * going * wander(rng, len(t), 1.0)[0]) / RATE
    attitude = euler(rock * np.sin(phase), 0.6 * rock * np.sin(2.0 * phase + 1.0), yaw)
    knocks = np.maximum(np.sin(2.0 * phase), 0.0) ** 8
    push = np.array([1.5 * np.cos(2 * phase), 2.0 * np.sin(phase), 20.0 * (knocks - knocks.mean())])
    return sensed(rng, attitude, attitude.apply((going * push).T), 0.02)


SIMULATED: dict[str, list[Callable[[np.random.Generator], Stream]]] = {
    "Simulated, waved": [waved],
    "Simulated cars": [car, bend],
    "Simulated multirotors": [multirotor],
    "Simulated legged robots": [legged],
    "Simulated, still": [still],
    "Simulated smooth bends, biased": [smooth_bend],
}


def _recorded(source: recordings.Recording, *flaws: str, rest: slice | None = None) -> Stream:
    attitude = source.truth if source.onboard is None else source.onboard
    assert attitude is not None
    bias = np.zeros(3) if rest is None else source.gyro[rest].mean(axis=0)
    values = (source.times, attitude, source.gyro, source.acceleration, source.field)
    return Stream(*values, tuple(bias), flaws)


def handheld(number: str) -> Stream:
    """A BROAD trial, with the optical attitude as the driver's."""
    source = replace(recordings.handheld(number), truth=recordings.broad(number).truth)
    return _recorded(source, rest=slice(5000))


def flight(number: int) -> Stream:
    return _recorded(recordings.phantom(number))


_IRON = ("mag_hard_iron", "mag_disturbed")
_COMPASS = (*_IRON, "heading_not_magnetic", "heading_from_north")
RECORDED: dict[str, Callable[[], list[Stream]]] = {
    "In the hand": lambda: [
        *map(handheld, recordings.TRIALS),
        _recorded(recordings.microstrain("magsweep"), *_COMPASS),
    ],
    "Ground robots": lambda: [
        _recorded(recordings.husky(), "heading_drift"),
        _recorded(recordings.microstrain("neuro_labra_lattia_pyorii"), *_COMPASS),
    ],
    "Cars": lambda: [_recorded(recordings.comma2k19()), _recorded(recordings.vn100(), *_COMPASS)],
    "Multirotors": lambda: [
        *(_recorded(recordings.crazyflie(name)) for name in recordings.FLIGHTS),
        *map(flight, (1, 2)),
    ],
}
