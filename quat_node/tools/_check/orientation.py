"""How to read the orientation. A repair is written only if every reading that fits needs it."""

from dataclasses import replace

import numpy as np

from quat_node import batch
from quat_node.core._imu.repair import Q_ENU_WORLD
from quat_node.tools._check import candidates, gyro, turns, words, world
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.geometry import AXIS_MAPS, Mask, advanced, fewest_signs
from quat_node.tools._check.readings import CLOSE, READINGS, TILTED, GravityFit
from quat_node.tools._check.stream import Stream
from quat_node.tools._check.turns import CORRECTIONS

_FAULTS = (
    ("wxyz_order", "The fields x, y, z, w hold w, x, y, z.", "input_order", "wxyz"),
    ("inverted_quaternion", "It gives the world in the sensor.", "input_inverted", True),
)
_SHARED_AXES = (
    "No order, inversion or world mends that: check that the driver's orientation, gyro and "
    "acceleration share one set of axes, or set orientation_source to fusion."
)


def check(stream: Stream, diagnosis: Diagnosis) -> Stream:
    if stream.wxyz is None:
        return stream
    fit = stream.gravity_fit
    by_gyro = candidates.by_gyro(stream)
    if fit is not None and (mended := _check_acceleration_axes(stream, fit, by_gyro, diagnosis)):
        return mended
    if not (fitting := candidates.by_gravity(by_gyro, fit)).any():
        diagnosis.find("orientation_disagrees", f"As sent, {_describe(stream, 0)}.", _SHARED_AXES)
        return replace(stream, wxyz=None)

    readings = np.flatnonzero(fitting.any(axis=(0, 2))).tolist()
    _report_readings(stream, readings, diagnosis)
    stream = _check_lag(stream, fitting, diagnosis)
    z_down = world.check(stream, readings, diagnosis)
    stream = _check_gyro_axes(stream, fitting, diagnosis)
    if len(readings) > 1 or z_down is None or stream.wxyz is None:
        return stream
    wxyz = READINGS[readings[0]].attitudes(stream.wxyz)
    return replace(
        stream,
        wxyz=batch.multiply_wxyz(Q_ENU_WORLD["ned"], wxyz) if z_down else wxyz,
        attitude_confirmed=True,
        tilted=stream.tilted or (fit is not None and fit.vouches_for(readings[0])),
        gravity_fit=fit and fit.of(readings[0]),
    )


def _describe(stream: Stream, reading: int) -> str:
    parts = []
    if (fit := stream.gravity_fit) is not None:
        parts.append(f"gravity is {words.degrees(fit.errors[reading, 0])} off the vertical")
    if stream.turns and (closest := turns.closest(stream.turns)).signal > CORRECTIONS:
        missed = closest.errors()[reading, 0] / closest.signal
        parts.append(f"the gyro misses the turns by {words.percent(missed)}")
    elif stream.turns:
        missed = stream.turns[0].errors()[reading, 0]
        parts.append(f"the gyro differs from it by {words.degrees(missed)} a second")
    return " and ".join(parts)


def _report_readings(stream: Stream, readings: list[int], diagnosis: Diagnosis) -> None:
    open_names = []
    for index, (id, fault, name, value) in enumerate(_FAULTS):
        needed = [READINGS[each][index] for each in readings]
        if all(needed):
            diagnosis.find(
                id,
                f"{fault} As sent, {_describe(stream, 0)}; repaired, "
                f"{_describe(stream, readings[0])}.",
                f"Set {name} to {str(value).lower()}.",
                **{name: value},
            )
        elif any(needed):
            open_names.append(name)
    if open_names:
        diagnosis.undecided.append(
            f"The orientation's {words.listing(open_names)}: more than one value fits. {words.TILT}"
        )


def _check_lag(stream: Stream, fitting: Mask, diagnosis: Diagnosis) -> Stream:
    if fitting[0].any() or stream.wxyz is None:
        if stream.turns and turns.closest(stream.turns) is not stream.turns[0]:
            diagnosis.undecided.append(f"Whether the orientation lags the gyro. {words.TILT}")
        return stream
    lag = min(stream.turns[1:], key=lambda each: each.errors().min()).lag
    diagnosis.find(
        "orientation_lag",
        f"The orientation {'lags' if lag > 0.0 else 'leads'} the gyro by "
        f"{words.duration(round(abs(lag), 2))}.",
        "Look for a filter or a queue in the driver. orientation_source fusion gives one that is "
        "as timely as the gyro; time_offset would shift both alike.",
    )
    return replace(stream, wxyz=advanced(stream.wxyz, lag))


def _check_gyro_axes(stream: Stream, fitting: Mask, diagnosis: Diagnosis) -> Stream:
    maps = np.flatnonzero(fitting.any(axis=(0, 1))).tolist()
    readings = np.flatnonzero(fitting.any(axis=(0, 2))).tolist()
    fit = stream.gravity_fit
    if len(maps) > 1 and stream.gyro_scaled:
        diagnosis.undecided.append(f"Whether each gyro axis has the right sign. {words.TILT}")
    if maps[0] and len(readings) == 1:
        axes = AXIS_MAPS[maps[0]]
        evidence = (
            f"As sent, {_describe(stream, readings[0])}. It matches them with its x, y and z read "
            f"as {words.axes(axes)}."
        )
        # On a level vehicle, a driver whose yaw runs clockwise looks like a mirrored gyro.
        proved = len(maps) == 1 and fit is not None and fit.vouches_for(readings[0])
        stream = gyro.wrong_axes(stream, axes, evidence, proved, diagnosis)
    elif not fitting[:, 0, 0].any() and not diagnosis.has("wxyz_order", "inverted_quaternion"):
        cures = [
            name for i, (*_, name, _) in enumerate(_FAULTS) if any(READINGS[r][i] for r in readings)
        ]
        if (mirrored := np.flatnonzero(fitting[:, 0].any(axis=0))).size:
            cures.append(
                f"a gyro_matrix that reads the gyro as {words.axes(AXIS_MAPS[mirrored[0]])}"
            )
        diagnosis.find(
            "orientation_disagrees",
            f"As sent, {_describe(stream, 0)}.",
            f"Several repairs fit, so none is written: {words.listing(cures, 'or')}. {words.TILT}",
        )
    return replace(stream, gyro_confirmed=len(maps) == 1)


def _check_acceleration_axes(
    stream: Stream, fit: GravityFit, by_gyro: Mask, diagnosis: Diagnosis
) -> Stream | None:
    """Blame the acceleration if gyro and orientation agree, and it follows them once mapped."""
    for reading in np.flatnonzero(by_gyro[:, :, 0].any(axis=0)):
        errors = fit.errors[reading]
        axes = fewest_signs(AXIS_MAPS[errors.argmin()])
        clear = errors.min() < 2.0 * CLOSE and fit.errors[:, 0].min() > 3.0 * errors.min() + CLOSE
        if clear and fit.swings[reading, 0] > TILTED and stream.gyro_scaled:
            diagnosis.suggest(
                "acceleration_axes",
                f"Gyro and orientation agree, but gravity is {words.degrees(errors[0])} off the "
                f"vertical. With the acceleration's x, y and z read as {words.axes(axes)}, it is "
                f"{words.degrees(errors.min())} off.",
                "Correct the driver, or set acceleration_matrix; then check again. At rest, the "
                "axis that points up must read positive.",
                acceleration_matrix=words.values(axes @ stream.acceleration_matrix),
            )
            return replace(stream, acceleration=None, gravity_fit=None)
    return None
