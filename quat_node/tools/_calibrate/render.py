"""A calibration as text, as JSON, and as blocks of a parameter file."""

import json
import shutil
import textwrap
from typing import Any

import numpy as np

from quat_node._errors import printable
from quat_node.tools._calibrate.measure import Calibration
from quat_node.tools._calibrate.results import CONFIRMED, MEASURED, NOT_MEASURED, Result
from quat_node.tools._parameter_writer import Block, assignments

TITLES = {
    "gyro_unit": "Gyro unit",
    "gyro_bias": "Gyro bias",
    "noise": "Noise",
    "accelerometer": "Accelerometer",
    "gyro_matrix": "Gyro matrix",
    "magnetometer": "Magnetometer",
    "mount": "Mount",
    "time_offset": "Time offset",
}
_UNITS = {
    "gyro_bias": "rad/s",
    "angular_velocity_stddev": "rad/s",
    "acceleration_bias": "m/s^2",
    "linear_acceleration_stddev": "m/s^2",
    "time_offset": "s",
}


def as_text(topic: str, calibration: Calibration) -> str:
    gyro, width = calibration.before.gyro, min(shutil.get_terminal_size().columns - 1, 96)
    lines = [
        f"{printable(topic)}: {len(gyro)} samples, {np.ptp(gyro.times):.1f} s, "
        f"{1.0 / gyro.period:.1f} Hz"
    ]
    for result in calibration.results.values():
        lines += ["", f"{TITLES[result.id]}: {_status(result)}"]
        for name, value in result.parameters.items():
            lines += _value_lines(name, value, result.uncertainty.get(name))
        for text in (_residual_text(result), result.note, result.missing):
            lines += textwrap.wrap(
                printable(text), width, initial_indent="  ", subsequent_indent="  "
            )
        lines += [f"  Suggested: {each}" for each in assignments(result.suggestions)]
    if calibration.measured_anything:
        lines += [
            "",
            "+- is one standard deviation. Errors are RMS, on data the fit did not use.",
        ]
    return "\n".join(lines)


def as_json(topic: str, calibration: Calibration) -> str:
    gyro, results = calibration.before.gyro, []
    for result in calibration.results.values():
        residual = None
        if (errors := result.residual) is not None:
            before, after = _plain(errors.sizes)
            residual = {"of": errors.of, "unit": errors.unit, "before": before, "after": after}
        results.append(
            {
                "id": result.id,
                "status": result.status,
                "parameters": _plain(result.parameters),
                "uncertainty": _plain(result.uncertainty),
                "residual": residual,
                "note": result.note,
                "missing": result.missing,
                "suggestions": result.suggestions,
            }
        )
    summary = {"topic": topic, "samples": len(gyro), "seconds": _plain(np.ptp(gyro.times))}
    parameters = _plain(calibration.parameters)
    return json.dumps(summary | {"parameters": parameters, "results": results}, indent=2)


def as_blocks(calibration: Calibration) -> list[Block]:
    blocks = []
    for result in calibration.results.values():
        if result.parameters:
            texts = [f"{TITLES[result.id]}.", _residual_text(result), result.note, result.missing]
            comment = " ".join(filter(None, texts))
            blocks.append(Block(comment, _plain(result.parameters), result.suggestions))
    return blocks


def rounded(size: float) -> str:
    """Give two digits, with no exponent for a hundred or more."""
    return f"{float(f'{size:.2g}'):g}"


def _status(result: Result) -> str:
    if result.status == NOT_MEASURED or not result.missing:
        return result.status
    return {MEASURED: "measured in part", CONFIRMED: "already right, as far as measured"}[
        result.status
    ]


def _plain(value: Any) -> Any:
    """Round to seven digits, which no sensor has; NaN becomes None."""
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, str):
        return value
    if np.ndim(value):
        return [_plain(each) for each in value]
    return float(f"{round(float(value), 15):.7g}") + 0.0 if np.isfinite(value) else None


def _residual_text(result: Result) -> str:
    if result.residual is None:
        return ""
    (before, after), unit = result.residual.sizes, result.residual.unit
    change = "" if result.status == CONFIRMED else f" before, {rounded(after)} after"
    return f"Error in {result.residual.of}: {rounded(before)} {unit}{change}."


def _value_lines(name: str, value: Any, stddev: Any) -> list[str]:
    if isinstance(value, str):
        return [f"  {name:<20} {printable(value)}"]
    values, unit = np.atleast_1d(value), _UNITS.get(name, "")
    stddevs = np.atleast_1d(stddev)
    if name.startswith("mount_"):
        values, stddevs, unit = np.degrees(values), np.degrees(stddevs), "deg"
    form = "{:11.5f}" if name.endswith("matrix") else "{:11.4g}"
    lines = []
    for start in range(0, len(values), 3):
        numbers = "".join(form.format(each) for each in values[start : start + 3])
        doubts = " ".join(
            "open" if np.isnan(each) else f"{each:.1g}" for each in stddevs[start : start + 3]
        )
        lines.append(f"  {'' if start else name:<19}{numbers}{unit and ' '}{unit} +-{doubts}")
    return lines
