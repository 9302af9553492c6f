"""`calibrate` against known faults and on public recordings, judged by what the node then gives."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from bench import calibration_data as made
from bench import recordings
from bench.calibration_data import Faults, Outcome, Poses, calibrate, through_node
from bench.recordings import DATA, TRIALS, G, Recording, broad, handheld
from quat_node.batch import Array

SEEDS = range(10)
LARGE_MOUNT = Rotation.from_euler("xyz", [100.0, -35.0, 140.0], degrees=True)


def gravity_error(faults: Faults, outcome: Outcome) -> float:
    """Return the worst error of gravity's length, over attitudes all round."""
    ups = np.random.default_rng(1).normal(size=(100, 3))
    ups *= G / np.linalg.norm(ups, axis=1, keepdims=True)
    clean = Recording(np.arange(100) / 100.0, 0.0 * ups, ups)
    output = through_node(faults.put_into(clean), **outcome.parameters)
    return float(np.abs(np.linalg.norm(output.acceleration, axis=1) - G).max())


def gyro_error(faults: Faults, outcome: Outcome) -> float:
    return float(np.abs(outcome.matrix("gyro") @ faults.gyro_gain - np.eye(3)).max())


def mount_error(mount: Rotation, outcome: Outcome) -> float:
    return float(np.degrees((outcome.mount().inv() * mount).magnitude()))


def spread(field: Array) -> float:
    strengths = np.linalg.norm(field, axis=1)
    return float(strengths.std() / strengths.mean())


def broad_errors(number: str, faults: Faults, **parameters: object) -> tuple[float, float]:
    """Return the node's tilt and total error, against the truth at the stamps that it gives."""
    trial, clean = broad(number), handheld(number)
    sent = faults.put_into(clean if parameters.get("use_mag") else replace(clean, field=None))
    output = through_node(sent, **parameters)
    attitudes = Slerp(output.times, Rotation.from_quat(np.roll(output.onboard, -1, axis=1)))
    estimates = recordings.wxyz(attitudes(np.clip(clean.times, *output.times[[0, -1]])))
    return trial.errors(np.arange(len(clean.times)), estimates)


def broad_reference(number: str) -> Poses:
    return Poses(handheld(number).times, broad(number).truth)


def referenced(folder: Path, seed: int) -> tuple[Faults, Outcome]:
    """Calibrate any mount, any delay and a 3% gyro against a camera."""
    rng, motion = np.random.default_rng(seed), made.still().then(made.waved(55, (60, 50, 90), seed))
    mount, delay = Rotation.from_quat(rng.normal(size=4)), rng.uniform(-0.5, 0.5)
    cheap = Faults.cheap(seed)
    faults = Faults(cheap.gyro_gain, cheap.gyro_bias, mount=mount, delay=delay)
    sent = replace(faults.put_into(made.sense(motion, seed, averaging=bool(seed % 2))), field=None)
    return faults, calibrate(folder, sent, made.watch(motion, seed))


def _simulated(folder: Path) -> Iterator[tuple[str, str]]:
    rows = []
    for seed in SEEDS:
        faults = Faults.cheap(seed)
        motion = made.still().then(made.turned(made.SIX_SIDES + made.EDGES))
        outcome = calibrate(folder, faults.put_into(made.sense(motion.then(made.tumbled()), seed)))
        found = outcome.parameters
        stddevs = outcome.results["gyro_bias"]["uncertainty"]["gyro_bias"]
        given, seen = referenced(folder, seed)
        rows.append(
            [
                np.abs((found["gyro_bias"] - faults.gyro_bias) / stddevs).max(),
                gravity_error(faults, outcome),
                100.0 * gyro_error(faults, outcome),
                1e6 * np.linalg.norm(found["mag_bias"] - faults.hard_iron),
                100.0 * gyro_error(given, seen),
                mount_error(given.mount, seen),
                1e3 * abs(seen.parameters["time_offset"] + given.delay),
            ]
        )
    names = (
        "gyro bias, in its stated deviations",
        "gravity's length in new attitudes, m/s²",
        "gyro matrix from turns, %",
        "hard iron, µT",
        "gyro matrix from a camera, %",
        "mount, degrees",
        "time offset, ms",
    )
    for name, worst in zip(names, np.max(rows, axis=0), strict=True):
        yield f"Simulated, worst of {len(SEEDS)}: {name}", f"{worst:.2g}"


def _cells(values: list[float]) -> str:
    return ", ".join(f"{each:.2f}" for each in values)


def _broad(folder: Path) -> Iterator[tuple[str, str]]:
    from vqf import VQF

    faults, others = Faults(mount=LARGE_MOUNT, delay=0.04), [n for n in TRIALS if n != "07"]
    found = calibrate(folder, faults.put_into(handheld("07")), broad_reference("07")).parameters
    ours, plain = [broad_errors(number, faults, **found)[0] for number in others], []
    for trial in map(broad, others):
        attitudes = VQF(trial.period).updateBatch(trial.gyro, trial.acceleration)["quat6D"]
        plain.append(trial.errors(np.arange(len(attitudes)), attitudes)[0])
    yield (
        f"BROAD, mount and 40 ms from 07: tilt on {', '.join(others)}, degrees",
        f"{_cells(ours)}; plain vqf {_cells(plain)}; ratio {np.mean(ours) / np.mean(plain):.2f}",
    )
    cheap = Faults.cheap(0)
    iron = Faults(soft_iron=cheap.soft_iron, hard_iron=cheap.hard_iron)
    clean = [broad_errors(number, Faults(), use_mag=True)[1] for number in TRIALS]
    for source in ("02", "07"):
        found = calibrate(folder, iron.put_into(handheld(source))).parameters
        ours = [broad_errors(number, iron, use_mag=True, **found)[1] for number in TRIALS]
        yield (
            f"BROAD, iron from {source}: 9-axis error on {', '.join(TRIALS)}, degrees",
            f"{_cells(ours)}; without iron {_cells(clean)}",
        )


def _others(folder: Path) -> Iterator[tuple[str, str]]:
    bag, sweep = DATA / "microstrain" / "magsweep", recordings.microstrain("magsweep")
    found = made.calibrate_bag(bag, folder / "sweep.yaml", "--topic", "/imu/data_raw").parameters
    after = spread(through_node(sweep, **found).field)
    yield "microstrain: spread of the field's strength", f"{spread(sweep.field):.1%} to {after:.1%}"
    x, y, _ = calibrate(folder, recordings.vn100()).parameters["mag_bias"]
    yield "vn100: centre of the circle in FRD, µT", f"{1e6 * x:.1f}, {-1e6 * y:.1f}"
    mount = calibrate(folder, recordings.phantom(2), recordings.phantom(1)).mount()
    yield "phantom: IMU 2 in IMU 1, degrees", _cells(mount.as_euler("xyz", degrees=True))


def _speed(folder: Path) -> Iterator[tuple[str, str]]:
    for minutes in (10, 100):
        motion = made.still().then(made.turned(made.SIX_SIDES + made.EDGES))
        motion = motion.then(made.tumbled(60.0 * minutes - motion.seconds))
        sent = replace(Faults.cheap(0), delay=0.04).put_into(made.sense(motion, rate=200.0))
        bag = made.write_bag(
            folder / f"{minutes}_minutes", made.topics_of(sent, made.watch(motion))
        )
        start = time.process_time()
        made.calibrate_bag(bag, folder / f"{minutes}.yaml", "--reference", "/reference")
        seconds = time.process_time() - start
        yield f"{minutes} minutes at 200 Hz, with field and reference: CPU", f"{seconds:.1f} s"


def main() -> None:
    print("| Case | Result |\n|---|---|")
    for part in (_simulated, _broad, _others, _speed):
        with TemporaryDirectory() as folder:
            for case, result in part(Path(folder)):
                print(f"| {case} | {result} |", flush=True)
