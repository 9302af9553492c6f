"""The tools' figures. They are drawn off screen, so no display is needed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from quat_node import batch
from quat_node._algebra import unit
from quat_node._errors import UserError, printable, require
from quat_node._euler import to_euler
from quat_node.batch import Array
from quat_node.core._samples import SECOND, ImuSample

COLOURS = ("#d55e00", "#009e73", "#0072b2")
_MAX_POINTS = 20_000


def check_plot_path(path: Path | None) -> None:
    """Fail before the work, not after it."""
    if path is None:
        return
    require("matplotlib")
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise UserError(f"--plot {path} must end in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise UserError(f"--plot {path}: there is no folder {path.parent}; create it first")


def panels(title: str, rows: int, columns: int = 1) -> tuple[Any, list[Any]]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 0.5 + 2.1 * rows), dpi=90, constrained_layout=True)
    # A dollar sign in a topic's name is not mathematics.
    figure.suptitle(printable(title).replace("$", r"\$"), fontweight="bold")
    grid = figure.subplots(rows, columns, sharex=True, squeeze=False)
    for axes in grid.ravel():
        axes.grid(alpha=0.3)
    for axes in grid[-1]:
        axes.set_xlabel("time (s)")
    return figure, list(grid.ravel())


def label(axes: Any, title: str, unit: str) -> None:
    axes.set_title(title, loc="left", fontsize=10)
    axes.set_ylabel(unit)
    if lines := len(axes.get_legend_handles_labels()[0]):
        place = {"loc": "lower right", "bbox_to_anchor": (1.0, 0.97), "columnspacing": 1.0}
        axes.legend(ncol=lines, fontsize=8, frameon=False, handlelength=1.4, **place)


def components(axes: Any, times: Array, values: Array, names: Sequence[str] = "xyz") -> None:
    for column, name, colour in zip(values.T, names, COLOURS, strict=True):
        axes.plot(times, column, color=colour, linewidth=1.0, label=name)


def degrees_rpy(wxyz: Array) -> Array:
    """Return roll, pitch and yaw; NaN for a row that is no rotation, and across a wrap."""
    angles = np.full((len(wxyz), 3), np.nan)
    for row in np.flatnonzero(np.isfinite(wxyz).all(axis=1) & wxyz.any(axis=1)):
        angles[row] = np.degrees(to_euler(unit(tuple(wxyz[row].tolist())), "sxyz"))
    angles[1:][np.abs(np.diff(angles, axis=0)) > 180.0] = np.nan
    return angles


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
        table[:, 2:][~(np.abs(table[:, 2:]) < 1e12)] = np.nan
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
