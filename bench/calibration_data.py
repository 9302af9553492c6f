"""Simulated calibration sessions with known faults, and the way through the real tool and node."""

import contextlib
import io
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from bench.recordings import G, Recording, wxyz
from quat_node._formats import wire
from quat_node.batch import Array
from quat_node.core._imu.pipeline import ImuPipeline
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import ABSENT, SECOND, UNKNOWN, ImuSample, VectorSample
from quat_node.tools import _cli
from quat_node.tools._parameter_file import load_parameters

START = 1000 * SECOND
EARTH = np.array([0.0, 20e-6, -44e-6])
GYRO_NOISE, ACCELERATION_NOISE, FIELD_NOISE = 0.002, 0.02, 0.3e-6
# Turns about the sensor's own axes, in degrees: first to its six sides, then to leaning ones.
SIX_SIDES = [(90, 0, 0), (0, 0, 90), (0, 0, 90), (0, 0, 90), (0, 90, 0)]
EDGES = [(45, 0, 0), (0, 70, 0), (0, 0, 100), (110, 0, 0), (0, -120, 0), (0, 0, -80), (-100, 0, 0)]
EDGES += [(0, 100, 0), (0, 0, 120)]


@dataclass(frozen=True)
class Motion:
    """A body's attitude at any time."""

    seconds: float
    at: Callable[[Array], Rotation]

    def then(self, second: "Motion") -> "Motion":
        def at(times: Array) -> Rotation:
            first = self.at(np.minimum(times, self.seconds))
            return first * second.at(np.maximum(times - self.seconds, 0.0))

        return Motion(self.seconds + second.seconds, at)


def _eased(share: Array) -> Array:
    share = np.clip(share, 0.0, 1.0)
    return share**3 * (10.0 - 15.0 * share + 6.0 * share**2)


def still(seconds: float = 5.0) -> Motion:
    return Motion(seconds, lambda times: Rotation.identity(len(times)))


def turned(turns: Sequence[Sequence[float]], rest: float = 3.0, move: float = 1.5) -> Motion:
    """Rest after each turn."""
    vectors, reached = np.radians(turns), [Rotation.identity()]
    for vector in vectors:
        reached.append(reached[-1] * Rotation.from_rotvec(vector))
    starts = Rotation.from_quat([each.as_quat() for each in reached])

    def at(times: Array) -> Rotation:
        step = np.clip(times // (rest + move), 0, len(vectors) - 1).astype(int)
        share = _eased((times - step * (rest + move)) / move)
        return starts[step] * Rotation.from_rotvec(vectors[step] * share[:, None])

    return Motion(len(vectors) * (rest + move), at)


def waved(seconds: float, reach: Sequence[float], seed: int = 0, pace: float = 1.0) -> Motion:
    """Swing roll, pitch and yaw unevenly, by about `reach` degrees."""
    rng = np.random.default_rng(seed)
    rates, phases = pace * rng.uniform(0.3, 1.6, (3, 3)), rng.uniform(0.0, 6.3, (3, 3))

    def at(times: Array) -> Rotation:
        swing = np.sin(times[:, None, None] * rates + phases).sum(axis=2) / 2.0
        angles = swing * np.radians(reach) * _eased(times / 3.0)[:, None]
        roll, pitch, yaw = (Rotation.from_rotvec(angles * axis) for axis in np.eye(3))
        return yaw * pitch * roll

    return Motion(seconds, at)


def tumbled(seconds: float = 30.0, seed: int = 0) -> Motion:
    return waved(seconds, (200, 120, 200), seed, 0.6)


@dataclass(frozen=True)
class Faults:
    """A sensor reads `gain @ truth + bias`, `delay` seconds late."""

    gyro_gain: Array = field(default_factory=lambda: np.eye(3))
    gyro_bias: Array = field(default_factory=lambda: np.zeros(3))
    acceleration_gain: Array = field(default_factory=lambda: np.eye(3))
    acceleration_bias: Array = field(default_factory=lambda: np.zeros(3))
    soft_iron: Array = field(default_factory=lambda: np.eye(3))
    hard_iron: Array = field(default_factory=lambda: np.zeros(3))
    mount: Rotation = field(default_factory=Rotation.identity)
    delay: float = 0.0

    @classmethod
    def cheap(cls, seed: int, between_axes: float = 0.005) -> "Faults":
        """Return 3% of scale, 0.3 m/s² of bias, 50 µT of hard iron and 15% of soft iron."""
        rng = np.random.default_rng(seed)

        def signs() -> Array:
            return rng.choice([-1.0, 1.0], 3)

        skew, shear = between_axes * rng.normal(size=(2, 3, 3)) * (1.0 - np.eye(3))
        axes, direction = Rotation.from_quat(rng.normal(size=4)).as_matrix(), rng.normal(size=3)
        return cls(
            np.diag(1.0 + 0.03 * signs()) + skew,
            rng.normal(0.0, 0.015, 3),
            np.diag(1.0 + 0.03 * signs()) + (shear + shear.T) / 2.0,
            0.3 * signs(),
            axes @ np.diag([1.15, 1.0, 0.85]) @ axes.T,
            50e-6 * direction / np.linalg.norm(direction),
        )

    def put_into(self, clean: Recording) -> Recording:
        back = self.mount.inv()
        fields = None if clean.field is None else back.apply(np.array(clean.field))
        return replace(
            clean,
            times=clean.times + self.delay,
            gyro=back.apply(np.array(clean.gyro)) @ self.gyro_gain.T + self.gyro_bias,
            acceleration=back.apply(np.array(clean.acceleration)) @ self.acceleration_gain.T
            + self.acceleration_bias,
            field=None if fields is None else fields @ self.soft_iron.T + self.hard_iron,
        )


def sense(
    motion: Motion, seed: int = 0, rate: float = 100.0, *, averaging: bool = False
) -> Recording:
    """Return a right sensor's stream. An `averaging` gyro gives the mean over the step before."""
    rng, times = np.random.default_rng(seed), np.arange(0.0, motion.seconds, 1.0 / rate)
    back, ahead = (1.0 / rate, 0.0) if averaging else (1e-4, 1e-4)
    gyro = (motion.at(times - back).inv() * motion.at(times + ahead)).as_rotvec() / (back + ahead)
    truth = motion.at(times)
    return Recording(
        times,
        gyro + rng.normal(0.0, GYRO_NOISE, gyro.shape),
        truth.inv().apply([0.0, 0.0, G]) + rng.normal(0.0, ACCELERATION_NOISE, gyro.shape),
        truth.inv().apply(EARTH) + rng.normal(0.0, FIELD_NOISE, gyro.shape),
        wxyz(truth),
    )


@dataclass(frozen=True)
class Poses:
    times: Array
    wxyz: Array
    form: wire.Format = wire.POSE
    child: str = ""


def watch(
    motion: Motion, seed: int = 0, rate: float = 30.0, noise: float = 0.1, outliers: float = 0.02
) -> Poses:
    """Return a camera's view: a world of its own, `noise` in degrees, outliers and gaps."""
    rng, times = np.random.default_rng(seed), np.arange(0.013, motion.seconds, 1.0 / rate)
    times = times[times % 11.0 < 10.2]
    errors = rng.normal(0.0, np.radians(noise), (len(times), 3))
    errors += rng.normal(0.0, 0.7, errors.shape) * (rng.random((len(times), 1)) < outliers)
    seen = Rotation.from_quat(rng.normal(size=4)) * motion.at(times) * Rotation.from_rotvec(errors)
    return Poses(times, wxyz(seen) * rng.choice([-1.0, 1.0], (len(times), 1)))


def _stamps(times: Array) -> list[int]:
    return (START + np.rint(times * SECOND).astype(np.int64)).tolist()


def imu_samples(recording: Recording, frame: str = "imu_link") -> list[ImuSample]:
    vectors = (map(tuple, each.tolist()) for each in (recording.gyro, recording.acceleration))
    return [
        ImuSample(stamp, frame, (0.0,) * 4, ABSENT, gyro, UNKNOWN, acceleration, UNKNOWN)
        for stamp, gyro, acceleration in zip(_stamps(recording.times), *vectors, strict=True)
    ]


def topics_of(
    recording: Recording, reference: Poses | Recording | None = None
) -> dict[str, tuple[wire.Format, list[tuple[int, bytes]]]]:
    """Return /imu, /mag and /reference as stamps and CDR."""

    def topic(form: wire.Format, times: Array, names: tuple[str, str], rows: Array) -> Any:
        write, padded = wire.Writer(form).write, np.zeros((len(rows), form.doubles))
        padded[:, : rows.shape[1]] = rows
        pairs = zip(_stamps(times), padded.tolist(), strict=True)
        return form, [(stamp, write(stamp, *names, row)) for stamp, row in pairs]

    def imu(source: Recording, frame: str) -> Any:
        rows = np.zeros((len(source.times), 28))
        rows[:, 4], rows[:, 13:16], rows[:, 25:] = -1.0, source.gyro, source.acceleration
        return topic(wire.IMU, source.times, (frame, ""), rows)

    topics = {"/imu": imu(recording, "imu_link")}
    if recording.field is not None:
        names = ("imu_link", "")
        topics["/mag"] = topic(wire.MAGNETIC_FIELD, recording.times, names, recording.field)
    if isinstance(reference, Recording):
        topics["/reference"] = imu(reference, "other_imu")
    elif reference is not None:
        rows = np.roll(reference.wxyz, -1, axis=1)
        rows = rows if reference.form == wire.QUATERNION else np.pad(rows, ((0, 0), (3, 0)))
        names = ("world", reference.child)
        topics["/reference"] = topic(reference.form, reference.times, names, rows)
    return topics


def write_bag(path: Path, topics: dict[str, tuple[wire.Format, list[tuple[int, bytes]]]]) -> Path:
    from rosbags.rosbag2 import StoragePlugin, Writer

    from quat_node.tools._bags.definitions import typestore

    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        messages = []
        for name, (form, rows) in topics.items():
            connection = writer.add_connection(name, form.type_name, typestore=typestore())
            messages += [(connection, *row) for row in rows]
        for message in sorted(messages, key=lambda each: each[1]):
            writer.write(*message)
    return path


@dataclass(frozen=True)
class Outcome:
    code: int
    results: dict[str, dict[str, Any]]
    # As the node reads them from the written file.
    parameters: dict[str, Any]
    path: Path
    log: str

    def matrix(self, sensor: str) -> Array:
        return np.reshape(self.parameters.get(f"{sensor}_matrix", np.eye(3)), (3, 3))

    def mount(self) -> Rotation:
        angles = [self.parameters.get(f"mount_{each}", 0.0) for each in ("roll", "pitch", "yaw")]
        return Rotation.from_euler("xyz", angles)


def calibrate_bag(bag: Path, output: Path, *flags: object) -> Outcome:
    arguments = ["calibrate", bag, "-o", output, "--json", *flags]
    with (
        contextlib.redirect_stdout(out := io.StringIO()),
        contextlib.redirect_stderr(log := io.StringIO()),
    ):
        code = _cli.main([str(each) for each in arguments])
    results = {each["id"]: each for each in json.loads(out.getvalue() or "{}").get("results", [])}
    parameters = load_parameters(output, []) if output.exists() else {}
    return Outcome(code, results, parameters, output, log.getvalue())


def calibrate(
    folder: Path, recording: Recording, reference: Poses | Recording | None = None, *flags: object
) -> Outcome:
    name = f"session_{len(list(folder.iterdir()))}"
    bag = write_bag(folder / name, topics_of(recording, reference))
    flags += ("--reference", "/reference") * (reference is not None)
    return calibrate_bag(bag, folder / f"{name}.yaml", *flags)


def through_node(recording: Recording, **parameters: Any) -> Recording:
    """Return what imu_node would publish; its attitude is `onboard`."""
    pipeline = ImuPipeline(ImuSettings(**parameters), Report(), lambda: 0)
    outputs, fields = [], []
    for row, sample in enumerate(imu_samples(recording)):
        if recording.field is not None:
            mag = VectorSample(*sample[:2], (tuple(recording.field[row].tolist()),))
            fields.append(pipeline.update_mag(mag).vectors[0])
        outputs.append(pipeline.update(sample))
    stamps, _, attitudes, _, gyro, _, acceleration, _ = map(np.array, zip(*outputs, strict=True))
    field = np.array(fields) if fields else None
    return Recording((stamps - START) / SECOND, gyro, acceleration, field, onboard=attitudes)
