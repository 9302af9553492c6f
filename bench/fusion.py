"""Fusion's accuracy and honesty on recordings and simulations, beside plain vqf and Madgwick."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
from vqf import VQF

from bench import DATA, recordings, vehicles
from bench.hindsight import with_hindsight
from bench.madgwick import madgwick
from bench.recordings import FLIGHTS, TRIALS, Recording, Trial, broad
from bench.replay import SETTLING, Result, replay, score
from quat_node.batch import Array
from quat_node.core._imu.pipeline import ImuPipeline
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import ABSENT, SECOND, UNKNOWN, ImuSample, VectorSample
from quat_node.tools._plots.figure import COLOURS, label, panels

STREAMS = {
    "clean": {},
    "2% lost": {"loss": 0.02},
    "30% jitter": {"jitter": 0.3},
    "10% lost": {"loss": 0.1},
    "bursts of ten lost (2%)": {"loss": 0.002, "burst": 10},
    "2% lost, 30% jitter": {"loss": 0.02, "jitter": 0.3},
}


def damage(
    trial: Trial, seed: int = 0, loss: float = 0.0, burst: int = 1, jitter: float = 0.0
) -> tuple[Array, Array]:
    """Return the rows that arrive, and their stamps. Jitter is uniform, to either side."""
    rng = np.random.default_rng(seed)
    count = len(trial.gyro)
    lost = np.convolve(rng.random(count) < loss, np.ones(burst))[:count] > 0
    rows = np.flatnonzero(~lost)
    places = rows + rng.uniform(-jitter, jitter, len(rows))
    return rows, 1000 * SECOND + np.rint(places * trial.period * SECOND).astype(np.int64)


def ours(
    trial: Trial, rows: Array, stamps: Array, use_mag: bool, fusion_filter: str = "vqf"
) -> tuple[float, float]:
    settings = ImuSettings(use_mag=use_mag, fusion_filter=fusion_filter)
    pipeline = ImuPipeline(settings, Report(), lambda: 0)
    kept, estimates = [], []
    vectors = (map(tuple, array[rows].tolist()) for array in (trial.gyro, trial.acceleration))
    for row, stamp, gyro, acceleration in zip(rows, stamps.tolist(), *vectors, strict=True):
        sample = ImuSample(stamp, "imu", (0.0,) * 4, ABSENT, gyro, UNKNOWN, acceleration, UNKNOWN)
        try:
            if use_mag:
                pipeline.update_mag(VectorSample(stamp, "imu", (tuple(trial.field[row].tolist()),)))
            estimates.append(pipeline.update(sample).orientation)
        except Rejected:
            continue
        kept.append(row)
    return trial.errors(np.array(kept), np.array(estimates))


def plain(trial: Trial, rows: Array) -> tuple[float, float]:
    """Return plain vqf's 6-axis inclination and 9-axis total error, given the nominal rate."""
    result = VQF(trial.period).updateBatch(
        trial.gyro[rows], trial.acceleration[rows], trial.field[rows]
    )
    return trial.errors(rows, result["quat6D"])[0], trial.errors(rows, result["quat9D"])[1]


def main() -> None:
    print(f"Tilt RMSE in degrees after {SETTLING:g} s (and over the claimed deviation)\n")
    _head("Recording", "builtin, aided", "builtin", "vqf", "Plain vqf", "Madgwick", "Its own EKF")
    for name, recording in _recordings().items():
        _row(name, *_compared(recording))
    print("\nBROAD: RMSE in degrees, 6-axis inclination / 9-axis total\n")
    _damaged_streams()
    print("\nTilt RMSE in degrees with a wrong velocity\n")
    _wrong_velocities()
    _draw(recordings.comma2k19(), Path(__file__).parents[1] / "docs" / "vehicles.png")


def _recordings() -> dict[str, Recording]:
    husky = recordings.husky()
    yawed = replace(husky, q_body_sensor=recordings.HUSKY_MOUNT)
    return {
        "comma2k19, motorway": recordings.comma2k19(),
        "Crazyflie, slow circle": recordings.crazyflie(FLIGHTS[0]),
        "Crazyflie, fast eight": recordings.crazyflie(FLIGHTS[1]),
        "Husky, mount levelled only": husky,
        "Husky, mount with its yaw": yawed,
        "The same, against hindsight": with_hindsight(yawed),
        "VN-100, car in circles": recordings.vn100(),
        "Phantom, multirotor": recordings.phantom(1),
        **{f"BROAD {number}": recordings.handheld(number) for number in TRIALS},
        **{f"Simulated {name}": make(101) for name, make in vehicles.KINDS.items()},
    }


def _compared(recording: Recording) -> list[str]:
    def judged(result: Result) -> str:
        return f"{result.tilt:.2f} ({result.honesty:.1f})"

    period = float(np.diff(recording.times).mean())
    readings = [np.ascontiguousarray(each) for each in (recording.gyro, recording.acceleration)]
    others = (
        VQF(period).updateBatch(*readings)["quat6D"],
        madgwick(recording),
        None if recording.truth is None else recording.onboard,
    )
    return [
        "" if recording.velocity is None else judged(replay(recording, use_velocity=True)),
        *(judged(replay(recording, fusion_filter=name)) for name in ("builtin", "vqf")),
        *("" if each is None else f"{score(recording, each).tilt:.2f}" for each in others),
    ]


def _damaged_streams() -> None:
    pair = "{:.2f} / {:.2f}".format
    _head("Stream", "Filter", *TRIALS)
    for name, faults in STREAMS.items():
        streams = [(trial, *damage(trial, **faults)) for trial in map(broad, TRIALS)]
        # The magnetometer leaves the tilt alone, so one run gives both.
        for who in ("builtin", "vqf"):
            _row(name, who, *(pair(*ours(*stream, True, who)) for stream in streams))
        _row(name, "plain vqf", *(pair(*plain(trial, rows)) for trial, rows, _ in streams))
    published = json.loads((DATA / "broad" / "results_madgwick_average_rmse.json").read_text())
    results = {name[:2]: each["tagp_parameters"] for name, each in published["trials"].items()}
    errors = [(results[n]["inclination_rmse_deg"], results[n]["total_rmse_deg"]) for n in TRIALS]
    _row("clean", "Madgwick, as published", *(pair(*each) for each in errors))


def _wrong_velocities() -> None:
    _head("Recording", "Unaided", *vehicles.FAULTS)
    for name, recording in (
        ("comma2k19", recordings.comma2k19()),
        ("Crazyflie, fast eight", recordings.crazyflie(FLIGHTS[1])),
        ("Simulated town", vehicles.KINDS["car in town"](101)),
    ):
        faulty = (vehicles.spoiled(recording, fault) for fault in vehicles.FAULTS)
        results = [replay(recording), *(replay(each, use_velocity=True) for each in faulty)]
        _row(name, *(f"{each.tilt:.2f}" for each in results))


def _draw(recording: Recording, path: Path) -> None:
    figure, rows = panels("A car on a motorway (comma2k19): the tilt's error, and the claim", 2)
    for axes, (title, aided) in zip(
        rows, (("Unaided", False), ("With its speed", True)), strict=True
    ):
        result = replay(recording, use_velocity=aided)
        shown = result.times > SETTLING + 0.5
        times = result.times[shown]
        axes.fill_between(times, result.claimed[shown], color=COLOURS[2], alpha=0.25, linewidth=0)
        axes.plot(times, result.claimed[shown], color=COLOURS[2], label="claimed deviation")
        axes.plot(times, result.tilt_errors[shown], color=COLOURS[0], label="error")
        axes.set_ylim(bottom=0)
        label(axes, title, "degrees")
    figure.savefig(path)


def _head(*cells: str) -> None:
    _row(*cells)
    print("|---" * len(cells) + "|")


def _row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
