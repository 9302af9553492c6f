"""The mount's parameters: all three angles, or the tilt alone in a body that only yaws."""

from dataclasses import replace
from math import ceil

import numpy as np
from scipy.spatial.transform import Rotation

from quat_node import batch
from quat_node._algebra import IDENTITY
from quat_node._euler import to_euler
from quat_node.batch import Array
from quat_node.tools._calibrate import fitting
from quat_node.tools._calibrate.alignment import Alignment
from quat_node.tools._calibrate.comparison import Comparison
from quat_node.tools._calibrate.fitting import lengths
from quat_node.tools._calibrate.results import MEASURED, Residual, Result, Undetermined
from quat_node.tools._calibrate.streams import Streams
from quat_node.tools._calibrate.travel import yaw_error

ANGLES = ("mount_roll", "mount_pitch", "mount_yaw")
_KNOWN = np.radians(1.0)
_UPRIGHT = np.cos(np.radians(3.0))
# Degrees. Tyres slip sideways by about this much.
_YAW_MATTERS = 3.0


def mount(comparison: Comparison, rests: list[slice]) -> Result:
    streams, reference, found = comparison.streams, comparison.reference, comparison.found
    to_target = batch.to_matrix_wxyz(reference.q_target_reference or IDENTITY)
    given = batch.to_matrix_wxyz(streams.q_body_sensor or IDENTITY)
    if len(found.axes) > 1 and found.fit.stddev[:3].max() < _KNOWN:
        angles = _euler(to_target @ comparison.rotation @ streams.to_flu.T)
        result = Result(
            "mount",
            MEASURED,
            dict(zip(ANGLES, angles, strict=True)),
            dict.fromkeys(ANGLES, comparison.rotation_stddev),
            comparison.residual(rotation=to_target.T @ given @ streams.to_flu),
        )
    else:
        result = _tilt(streams, rests, found, to_target, given)
        result = _with_travel(result, comparison, to_target)
    if comparison.inverted:
        note = f"{result.note} The reference gives the world in the body, so it was inverted."
        result = replace(result, note=note.strip())
    target = streams.settings.target_frame
    if not target and reference.frame not in ("", streams.frame, streams.settings.world_frame):
        return replace(result, parameters=result.parameters | {"target_frame": reference.frame})
    if not target:
        note = "Set target_frame to the name of the reference's frame."
    elif reference.frame and reference.q_target_reference is None:
        note = (
            f"Nothing in /tf_static joins the reference's {reference.frame!r} to target_frame "
            f"{target!r}. This mount holds only if the two have the same axes."
        )
    else:
        return result
    return replace(result, note=f"{result.note} {note}".strip())


def _tilt(
    streams: Streams, rests: list[slice], found: Alignment, to_target: Array, given: Array
) -> Result:
    """Level the sensor in a body that only turns about the vertical."""
    means = _level_readings(streams, rests)
    middle = np.median(means, axis=0)
    axis = found.rotation.T @ found.axes[0]
    sign = np.sign(axis @ middle)
    if not fitting.angles(sign * axis, middle) < np.radians(10.0):
        raise Undetermined(
            "Only the turns about one axis stand out from the noise, and gravity does not show "
            "that axis to be the vertical. Turn the body widely about a second one."
        )
    slopes = np.broadcast_to(-np.eye(3), (len(means), 3, 3))
    fit = fitting.fit(fitting.linear(means - middle, slopes), np.ones(3), 1e-3)
    up, held_out = middle + fit.values, middle + fit.without_row
    # The axis of the turns is a second opinion, which knows no sloping floor and no bias.
    stddev = float(np.hypot(fit.stddev.max() / lengths(up), 0.5 * fitting.angles(sign * axis, up)))
    up, body_up = streams.to_flu @ up / lengths(up), sign * to_target @ found.axes[0]
    swing = np.cross(given @ up, body_up)
    if lengths(swing) < 1e-9:
        swing = fitting.across(body_up)[0]
    swing *= fitting.angles(given @ up, body_up) / lengths(swing)
    angles = dict(zip(ANGLES, _euler(Rotation.from_rotvec(swing).as_matrix() @ given), strict=True))
    uncertainty = dict.fromkeys(ANGLES, stddev) | {"mount_yaw": np.nan}
    missing = "the turn about the vertical is only the least that levels the sensor"
    # Roll and pitch alone level a sensor in a z-up body, unless its x axis stands upright.
    if body_up[2] > _UPRIGHT and (abs(up[0]) < 0.98 or not streams.q_body_sensor):
        angles = {"mount_roll": np.arctan2(up[1], up[2]), "mount_pitch": -np.arcsin(up[0])}
        if streams.q_body_sensor and streams.settings.mount_yaw is None:
            # One given angle replaces all of TF's.
            angles["mount_yaw"] = _euler(given)[2]
        missing = "mount_yaw is left as it was"
    before = fitting.angles(means @ (given @ streams.to_flu).T, body_up)
    return Result(
        "mount",
        MEASURED,
        angles,
        uncertainty,
        Residual(
            "the tilt", "deg", np.degrees(before), np.degrees(fitting.angles(means, held_out))
        ),
        "The tilt is from gravity, so it takes the ground as level and the accelerometer as right.",
        f"The reference only yaws, so {missing}. Tilt the body too, or set mount_yaw by hand.",
    )


def _with_travel(tilt: Result, comparison: Comparison, to_target: Array) -> Result:
    """Add what the body's travel says of the yaw. It takes the reference's word for forward."""
    streams, found = comparison.streams, comparison.found
    if comparison.inverted or abs(to_target[2] @ found.axes[0]) < _UPRIGHT:
        return tilt
    roll, pitch = (tilt.parameters[name] for name in ANGLES[:2])
    yaw = tilt.parameters.get("mount_yaw", streams.settings.mount_yaw or 0.0)
    from_sensor = Rotation.from_euler("xyz", [roll, pitch, yaw]).as_matrix() @ streams.to_flu
    seen = yaw_error(streams, comparison.reference, found.offset, from_sensor, to_target)
    if seen is None:
        hint = " Brisk starts, stops and bends would suggest it."
        return replace(tilt, missing=tilt.missing + hint * bool(comparison.reference.positions))
    error, stddev = np.degrees(seen)
    best = (np.degrees(yaw) + error + 180.0) % 360.0 - 180.0
    shows = f"The body's acceleration shows a mount_yaw of {round(best)} +-{ceil(stddev)} deg"
    if abs(error) < max(3.0 * stddev, _YAW_MATTERS):
        return replace(tilt, missing=f"{tilt.missing} {shows}, so the present one may be right.")
    missing = (
        f"The reference only yaws, so mount_yaw is not measured. {shows}, if the reference moves "
        f"forward when the body does. That is {abs(error):.0f} deg from the present one: set it, "
        "or roll and pitch will be mixed up."
    )
    return replace(tilt, missing=missing, suggestions={"mount_yaw": f"{round(best)} deg"})


def _level_readings(streams: Streams, rests: list[slice]) -> Array:
    """Return each second's mean acceleration, from the time with the least pull of a bend."""
    size = min(max(round(1.0 / streams.gyro.period), 1), len(streams.gyro))
    rates, means = (
        each.values[: len(each) // size * size].reshape(-1, size, 3)
        for each in (streams.gyro, streams.acceleration)
    )
    turning = lengths(rates.mean(axis=1))
    resting = np.zeros(len(streams.gyro), dtype=bool)
    for rows in rests:
        resting[rows] = True
    still = resting[: len(turning) * size].reshape(-1, size).all(axis=1)
    chosen = still if still.sum() >= 2 else turning <= max(np.percentile(turning, 30), 0.02)
    return np.asarray(means[chosen].mean(axis=1))


def _euler(matrix: Array) -> tuple[float, float, float]:
    w, x, y, z = batch.from_matrix_wxyz(matrix).tolist()
    return to_euler((w, x, y, z), "sxyz")
