"""What the tools' figures share. They are drawn off screen, so no display is needed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from quat_node._algebra import unit
from quat_node._errors import UserError, printable, require
from quat_node._euler import to_euler
from quat_node.batch import Array

COLOURS = ("#d55e00", "#009e73", "#0072b2")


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
