"""Fusion accuracy on BROAD, on clean and damaged streams, beside plain vqf."""

import numpy as np
from vqf import VQF

from bench.recordings import TRIALS, Trial, broad
from quat_node.batch import Array
from quat_node.core._imu.pipeline import ImuPipeline
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import ABSENT, SECOND, UNKNOWN, ImuSample, VectorSample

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


def ours(trial: Trial, rows: Array, stamps: Array, use_mag: bool) -> tuple[float, float]:
    pipeline = ImuPipeline(ImuSettings(use_mag=use_mag), Report(), lambda: 0)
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
    print("RMSE in degrees, 6-axis inclination / 9-axis total\n")
    print(f"| Stream | Filter | {' | '.join(TRIALS)} |\n|---|---|{'---|' * len(TRIALS)}")
    for name, faults in STREAMS.items():
        cells = {"quat_node": [], "plain vqf": []}
        for trial in map(broad, TRIALS):
            rows, stamps = damage(trial, **faults)
            tilt, total = ours(trial, rows, stamps, False)[0], ours(trial, rows, stamps, True)[1]
            cells["quat_node"].append(f"{tilt:.2f} / {total:.2f}")
            cells["plain vqf"].append("{:.2f} / {:.2f}".format(*plain(trial, rows)))
        for who, row in cells.items():
            print(f"| {name} | {who} | {' | '.join(row)} |", flush=True)
