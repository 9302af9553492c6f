"""The figure of a calibration: the field's sphere and every residual, before and after."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from quat_node._errors import printable
from quat_node.batch import Array
from quat_node.tools._calibrate.fitting import lengths
from quat_node.tools._calibrate.measure import Calibration
from quat_node.tools._calibrate.render import TITLES, rounded
from quat_node.tools._calibrate.results import Result
from quat_node.tools._plots.figure import COLOURS

_BEFORE, _, _AFTER = COLOURS
_MAX_POINTS = 3000
_NO_RESIDUAL = ("gyro_unit", "noise")


def save_plot(path: Path, topic: str, calibration: Calibration) -> None:
    results = [each for each in calibration.results.values() if each.id not in _NO_RESIDUAL]
    before, after = calibration.before.mag, calibration.after.mag
    count = len(results) + 3 * (before is not None)
    rows = -(-count // 3)
    figure = Figure(figsize=(13, 0.5 + 3.3 * rows), dpi=90, constrained_layout=True)
    figure.suptitle(printable(f"{topic}, calibrated").replace("$", r"\$"), fontweight="bold")
    panels = [figure.add_subplot(rows, 3, place + 1) for place in range(count)]
    if before is not None and after is not None:
        thinned = slice(None, None, 1 + len(before) // _MAX_POINTS)
        _sphere(panels[:3], before.values[thinned], after.values[thinned])
    for axes, result in zip(panels[-len(results) :], results, strict=True):
        _residual(axes, result)
    figure.savefig(path)


def _sphere(panels: list[Any], before: Array, after: Array) -> None:
    """Draw three views. A calibrated field stays within the circle, and touches it all round."""
    scale, unit = (1e6, "µT") if np.median(lengths(before)) < 1e-2 else (1.0, "as sent")
    radius, around = scale * np.median(lengths(after)), np.linspace(0.0, 2.0 * np.pi, 200)
    clouds = [("before", _BEFORE, before), ("after", _AFTER, after)]
    for axes, view in zip(panels, ([0, 1], [0, 2], [1, 2]), strict=True):
        for name, colour, fields in clouds[: 1 + (before != after).any()]:
            axes.plot(*scale * fields[:, view].T, ".", color=colour, markersize=2, label=name)
        axes.plot(radius * np.cos(around), radius * np.sin(around), color="#555555", linewidth=0.8)
        axes.plot(0.0, 0.0, "+", color="#555555")
        axes.set_aspect("equal", "datalim")
        axes.set_xlabel(f"{'xyz'[view[0]]} ({unit})")
        axes.set_ylabel(f"{'xyz'[view[1]]} ({unit})")
        axes.grid(alpha=0.3)
    panels[0].set_title("The field, and a sphere about zero", loc="left", fontsize=10)
    panels[0].legend(fontsize=8, markerscale=4, loc="upper right")


def _residual(axes: Any, result: Result) -> None:
    axes.set_title(TITLES[result.id], loc="left", fontsize=10)
    if (residual := result.residual) is None:
        text = textwrap.fill(printable(f"Not measured. {result.missing}"), 52).replace("$", r"\$")
        axes.text(0.0, 0.95, text, va="top", fontsize=9, transform=axes.transAxes)
        axes.set_axis_off()
        return
    series = ("before", _BEFORE, residual.before), ("after", _AFTER, residual.after)
    for (name, colour, errors), size in zip(series, residual.sizes, strict=True):
        dot = 2 if len(errors) > 200 else 7
        axes.plot(errors, ".", color=colour, markersize=dot, label=f"{name} {rounded(size)}")
    # Outliers would flatten the rest.
    reach = 3.5 * max(*residual.sizes, 1e-9)
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, -reach), min(high, reach))
    axes.axhline(0.0, color="#555555", linewidth=0.8)
    axes.set_xlabel(f"error in {residual.of}", fontsize=8)
    axes.set_ylabel(residual.unit)
    axes.grid(alpha=0.3)
    place = {"loc": "lower right", "bbox_to_anchor": (1.0, 0.98), "columnspacing": 0.4}
    axes.legend(ncol=2, fontsize=8, frameon=False, handletextpad=0.0, **place)
