"""The figure of an IMU stream, for `check`, `process` and the demo on a bag."""

from pathlib import Path

import numpy as np

from quat_node import batch
from quat_node.core._stream.gate import MAX_VALUE
from quat_node.core._stream.samples import SECOND, ImuSample
from quat_node.tools._plots.figure import components, degrees_rpy, label, panels

_MAX_POINTS = 20_000


class ImuPlot:
    """Keeps a bounded, evenly thinned copy of a stream. The longest intervals survive."""

    def __init__(self) -> None:
        self._rows: list[list[float]] = []
        self._stride = 1
        self._count = 0
        self._last: int | None = None
        self._time = 0.0

    def add(self, sample: ImuSample) -> None:
        interval = np.nan if self._last is None else (sample.stamp - self._last) / SECOND
        self._last = sample.stamp
        # A jump of the clock shows among the intervals, and leaves the time axis alone.
        self._time += interval if 0.0 < interval < 3600.0 else 0.0
        if self._count % self._stride:
            self._rows[-1][1] = max(interval, self._rows[-1][1])
        else:
            if len(self._rows) == _MAX_POINTS:
                for kept, dropped in zip(self._rows[::2], self._rows[1::2], strict=True):
                    kept[1] = max(dropped[1], kept[1])
                self._rows, self._stride = self._rows[::2], 2 * self._stride
            q = sample.orientation if sample.orientation_covariance[0] != -1.0 else (0.0,) * 4
            self._rows.append(
                [self._time, interval, *q, *sample.angular_velocity, *sample.acceleration]
            )
        self._count += 1

    def save(self, path: Path, title: str, gravity: float) -> None:
        """`gravity` is what the acceleration should show on the world's z axis."""
        table = np.array(self._rows).reshape(-1, 12)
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
        figure.savefig(path)
