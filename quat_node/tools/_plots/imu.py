"""The figure of an IMU stream, for `check`, `process` and the demo on a bag."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from quat_node import batch
from quat_node.core._stream.gate import MAX_VALUE
from quat_node.core._stream.samples import SECOND, ImuSample
from quat_node.tools._plots.figure import components, degrees_rpy, label, panels

_MAX_POINTS = 20_000


class _Clock:
    def __init__(self) -> None:
        self.seconds = 0.0
        self._advances = 0
        self._last: int | None = None

    def tick(self, time: int) -> float:
        """Return the interval. A jump shows in that, and leaves the time axis alone."""
        interval = np.nan if self._last is None else (time - self._last) / SECOND
        self._last = time
        if 0.0 < interval < 3600.0:
            self.seconds += interval
            self._advances += 1
        return interval

    def is_stuck(self, other: "_Clock") -> bool:
        return self.seconds < 0.01 * other.seconds or self._advances < 0.05 * other._advances


class ImuPlot:
    """Keeps a bounded, evenly thinned copy of a stream. The longest intervals survive."""

    def __init__(self) -> None:
        self._rows: list[list[float]] = []
        self._stride = 1
        self._count = 0
        self._stamps, self._arrivals = _Clock(), _Clock()

    def add(self, sample: ImuSample, arrival: int = 0) -> None:
        """The arrival times are drawn by if the stamps turn out not to tell the time."""
        intervals = (self._stamps.tick(sample.stamp), self._arrivals.tick(arrival))
        if self._count % self._stride:
            _keep_longer(self._rows[-1], intervals)
        else:
            if len(self._rows) == _MAX_POINTS:
                for kept, dropped in zip(self._rows[::2], self._rows[1::2], strict=True):
                    _keep_longer(kept, dropped)
                self._rows, self._stride = self._rows[::2], 2 * self._stride
            q = sample.orientation if sample.orientation_covariance[0] != -1.0 else (0.0,) * 4
            times = (self._stamps.seconds, self._arrivals.seconds)
            self._rows.append(
                [*intervals, *times, *q, *sample.angular_velocity, *sample.acceleration]
            )
        self._count += 1

    def save(self, path: Path, title: str, gravity: float) -> None:
        """`gravity` is what the acceleration should show on the world's z axis."""
        self.draw(title, gravity).savefig(path)

    def draw(self, title: str, gravity: float) -> Any:
        by_arrival = self._stamps.is_stuck(self._arrivals)
        clock = [2 + by_arrival, 0 + by_arrival]
        table = np.array(self._rows).reshape(-1, 14)[:, [*clock, *range(4, 14)]]
        table[:, 2:][~(np.abs(table[:, 2:]) < MAX_VALUE)] = np.nan
        times, q, acceleration = table[:, 0], table[:, 2:6], table[:, 9:]
        usable = np.isfinite(q).all(axis=1) & q.any(axis=1)
        figure, (attitude, rates, residual, intervals) = panels(title, 4)
        components(attitude, times, degrees_rpy(q), ("roll", "pitch", "yaw"))
        label(attitude, "Attitude" if usable.any() else "Attitude: none in this stream", "degrees")
        components(rates, times, table[:, 6:9])
        label(rates, "Angular velocity", "rad/s")
        if usable.any():
            world = batch.rotate_wxyz(q[usable], acceleration[usable])
            components(residual, times[usable], world - (0.0, 0.0, gravity))
            label(residual, "Acceleration in the world, less gravity: zero at rest", "m/s²")
        else:
            residual.plot(times, np.linalg.norm(acceleration, axis=1) - gravity, "k", linewidth=1.0)
            label(residual, "Length of the acceleration, less gravity: zero at rest", "m/s²")
        milliseconds = np.clip(1e3 * table[:, 1], -1e4, 1e4)
        intervals.plot(times, milliseconds, ".", color="#555555", markersize=3)
        intervals.set_ylim(np.nanmin([0.0, *milliseconds]), 1.2 * np.nanmax([1e-3, *milliseconds]))
        label(intervals, "Time between samples: a flat line when even", "ms")
        intervals.set_xlabel("arrival time (s)" if by_arrival else "time (s)")
        return figure


def _keep_longer(row: list[float], intervals: Sequence[float]) -> None:
    row[:2] = max(intervals[0], row[0]), max(intervals[1], row[1])
