"""`mode: track` beside `move`, the 1€ filter and a spring: the table, the plot and the cost."""

import itertools
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bench.motion import turns
from bench.noisy import DT, LIMITS, Filter, OneEuro, Ours, Score, Spring, Stream, reaching, recorded
from quat_node import Quaternion
from quat_node.core._smoothing.setpoints import SetpointStream
from quat_node.core._smoothing.settings import SetpointSettings
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import SECOND, PoseSample

Make = Callable[[Quaternion], Filter]
SEEDS = range(1000, 1005)
CONDITIONS = [(30, 0.5), (10, 0.5), (120, 0.5), (30, 0.1), (30, 2)]
TRACK = partial(Ours, mode="track")


def mean_score(streams: list[Stream], make: Make) -> Score:
    return Score(*np.mean([each.score(each.run(make)) for each in streams], axis=0))


def best_one_euro(stream: Stream, rate: float) -> dict[str, Make]:
    """Tune for the least product of jitter and error, which are the two that it trades."""
    grid = itertools.product((0.01, 0.03, 0.1, 0.25, 0.5, 1), (0.25, 0.5, 1, 2, 4, 8, 16))
    makes = {
        f"1€, {cutoff:g} Hz, beta {beta:g}": partial(OneEuro, rate=rate, cutoff=cutoff, beta=beta)
        for cutoff, beta in grid
    }
    best = min(makes, key=lambda name: np.prod(mean_score([stream], makes[name])[1:3]))
    return {best: makes[best]}


def best_spring(stream: Stream) -> dict[str, Make]:
    """Take the stiffest that is as calm as `track`, or within 2.4 rad/s²."""
    allowed = max(mean_score([stream], TRACK).acceleration, 2.4)
    low, high = 2, 60
    while high - low > 1:
        middle = (low + high) // 2
        calm = mean_score([stream], partial(Spring, frequency=middle)).acceleration <= allowed
        low, high = (middle, high) if calm else (low, middle)
    return {f"spring, {low} rad/s": partial(Spring, frequency=low)}


def print_rows(name: str, streams: list[Stream], filters: dict[str, Make], rests: bool) -> None:
    for label, make in filters.items():
        lag, jitter, error, acceleration = mean_score(streams, make)
        cells = f"{lag:.3f} | {f'{jitter:.2f}' if rests else ''} | {error:.2f} | {acceleration:.2f}"
        print(f"| {name} | {label} | {cells} |", flush=True)
        name = ""


def draw(stream: Stream, filters: dict[str, Make], path: Path) -> None:
    figure = Figure(figsize=(10, 7), dpi=90, constrained_layout=True)
    angle, error, acceleration = figure.subplots(3, sharex=True)
    ticks, truth = stream.ticks, stream.truth(stream.ticks)
    axis = np.ptp(truth.as_rotvec()[400:800], axis=0).argmax()
    samples = np.degrees([q.to_rotation_vector()[axis] for q in stream.samples])
    shown, sent = (ticks > 3.6) & (ticks < 7.6), (stream.times > 3.6) & (stream.times < 7.6)
    angle.plot(stream.times[sent], samples[sent], ".", color="black", ms=3, label="setpoints")
    colours = ("#0072b2", "#999999", "#d55e00", "#009e73")
    for (label, make), colour in zip(filters.items(), colours, strict=True):
        outputs, ours = stream.run(make), label == "track"
        style = {"color": colour, "lw": 2 if ours else 1, "zorder": 3 if ours else 2}
        pushes = np.linalg.norm(np.diff(turns(outputs), axis=0), axis=1) / DT**2
        angle.plot(ticks[shown], np.degrees(outputs.as_rotvec()[shown, axis]), label=label, **style)
        error.plot(ticks[shown], np.degrees((outputs * truth.inv()).magnitude())[shown], **style)
        # The 1€ filter steps at each sample and stands in between, so only its peaks are drawn.
        steps = label.startswith("1€")
        keep = shown[1:-1] & (pushes > 1e-6 if steps else True)
        marks = "." if steps else "-"
        acceleration.plot(ticks[1:-1][keep], np.maximum(pushes[keep], 0.01), marks, ms=2, **style)
    angle.set(title="One move and a rest: 30 Hz, 0.5° of noise", ylabel="angle (degrees)")
    angle.legend()
    error.set(ylabel="error (degrees)", yscale="log")
    acceleration.set(xlabel="time (s)", ylabel="acceleration (rad/s²)", yscale="log")
    figure.savefig(path)


def tick_cost(stream: Stream, mode: str, rate: int) -> float:
    """Return the CPU seconds of a tick, with its share of the work on setpoints."""
    core = SetpointStream(SetpointSettings(mode=mode, rate=rate, **LIMITS), Report())
    samples = [
        PoseSample(
            SECOND + int(t * SECOND), "world", "", q.wxyz, tuple(0.1 * x for x in q.wxyz[1:])
        )
        for t, q in zip(stream.times[::-1], stream.samples[::-1], strict=True)
    ]
    ticks, began = range(SECOND, samples[0].stamp, SECOND // rate), time.process_time()
    for now in ticks:
        if samples[-1].stamp <= now:
            core.add_setpoint(samples[-1], samples.pop().stamp)
        core.tick(now)
    return (time.process_time() - began) / len(ticks)


def main() -> None:
    print("| Stream | Filter | Lag, s | Jitter, degrees | Error, degrees | Acceleration, rad/s² |")
    print(f"|{'---|' * 6}")
    ours: dict[str, Make] = {"track": TRACK, "move": Ours}
    for rate, noise in CONDITIONS:
        streams = [reaching(seed, rate, noise) for seed in SEEDS]
        one_euro = best_one_euro(streams[0], rate)
        filters = ours | one_euro | best_spring(streams[0])
        if (rate, noise) == CONDITIONS[0]:
            usual = one_euro
            draw(streams[0], filters, Path(__file__).parents[1] / "docs" / "smoothing.png")
            filters["track, jerk limit 40"] = partial(TRACK, max_angular_jerk=40)
        print_rows(f"{rate} Hz, {noise:g}°", streams, filters, rests=True)
    for name in ("handheld_camera", "arm_camera"):
        stream = recorded(name)
        print_rows(name, [stream], ours | usual | best_spring(stream), rests=False)

    print(f"\n| Ticks, Hz | Noise, degrees | move, µs | track, µs | Ratio |\n|{'---|' * 5}")
    for rate, noise in itertools.product((100, 1000), (0, 0.5)):
        stream = reaching(0, noise=noise, seconds=20)
        runs = [[tick_cost(stream, mode, rate) for mode in ("move", "track")] for _ in range(5)]
        move, track = 1e6 * np.min(runs, axis=0)
        print(f"| {rate} | {noise:g} | {move:.1f} | {track:.1f} | {track / move:.2f} |")
