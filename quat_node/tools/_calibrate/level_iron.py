"""The part of the hard iron that turns about one axis can show: the centre of a circle."""

import numpy as np

from quat_node.batch import Array
from quat_node.tools._calibrate import fitting
from quat_node.tools._calibrate.fitting import lengths, typical
from quat_node.tools._calibrate.results import (
    MEASURED,
    Correction,
    Residual,
    Result,
    Undetermined,
    left_alone,
)
from quat_node.tools._calibrate.streams import Streams
from quat_node.tools._calibrate.sweep import TUMBLE, Sweep, round_about

# As shares of the circle's radius, which are radians of heading.
_MAX_SPREAD, _MAX_SLIP, _KNOWN, _MATTERS = 0.15, 0.3, 0.1, 0.02
_WIDEST_GAP = np.radians(120.0)
_CIRCLE = "Drive two full circles on level ground, away from iron."


def level_iron(streams: Streams, sweep: Sweep, axis: Array) -> Result:
    level = fitting.across(axis)
    points, later = sweep.fields @ level.T, sweep.later_fields @ level.T
    headings = sweep.path.gyro.times, np.cumsum(sweep.path.gyro.values @ axis)
    turned = np.ptp(np.interp(sweep.starts, *headings)) * sweep.path.gyro.period
    if turned < 2.0 * np.pi - _WIDEST_GAP:
        raise Undetermined(
            f"The sensor turns about one axis only, through {np.degrees(turned):.0f} degrees. "
            f"{_CIRCLE} Or, for all of the iron: {TUMBLE}"
        )
    guess, radius = round_about(points)
    scaled = (points - guess) / radius

    def residuals(values: Array) -> Array:
        return np.asarray((lengths(scaled - values[:2]) - 1.0 - values[2])[:, None])

    fit = fitting.fit(fitting.differenced(residuals), np.ones(3), 1e-4)
    centre, size = guess + radius * fit.values[:2], 1.0 + fit.values[2]
    after = fit.held_out()[:, 0] / size
    # A wandering field can look round by chance, but does not also go round in step with the gyro.
    now, then = ((each - centre) @ (1.0, 1.0j) for each in (points, later))
    slip = typical(np.angle(then * now.conj() * np.exp(1.0j * (sweep.turns.as_rotvec() @ axis))))
    if typical(after) > _MAX_SPREAD or slip > _MAX_SLIP or fit.stddev[:2].max() > _KNOWN * size:
        low, high = np.percentile(lengths(sweep.fields), [1, 99])
        raise Undetermined(
            f"The field is disturbed: as the sensor yaws, its strength swings from {low:.2g} to "
            f"{high:.2g}. It is {typical(after):.0%} off the best circle, and "
            f"{np.degrees(slip):.0f} degrees out of step with the gyro. Record again elsewhere. "
            f"{_CIRCLE} If that changes nothing, `quat_node check` finds swapped axes."
        )
    # Any amount along the axis fits alike. Take the one that leaves the nearest sensor axis alone.
    upright = int(np.abs(axis).argmax())
    project = (np.eye(3) - np.outer(axis, np.eye(3)[upright]) / axis[upright]) @ level.T
    project[upright] = 0.0
    stddev = radius * np.sqrt(np.diag(project @ fit.covariance[:2, :2] @ project.T))
    stddev[upright] = np.nan
    strengths = lengths(points)
    before = strengths / strengths.mean() - 1.0
    residual = Residual("the level field's strength", "%", 100.0 * before, 100.0 * after)
    missing = (
        f"The sensor only yaws, so the hard iron along {'xyz'[upright]} and the soft iron are not "
        f"measured, and the heading holds only while it stays level. {TUMBLE}"
    )
    differs = fitting.is_significant(centre / radius, fit.covariance[:2, :2])
    if not (differs and lengths(centre) > _MATTERS * radius and residual.falls_below(1.0)):
        return left_alone("magnetometer", {"mag_bias": stddev}, residual, missing)
    correction = Correction(bias=project @ centre)
    return Result(
        "magnetometer",
        MEASURED,
        streams.parameters("mag", correction),
        {"mag_bias": stddev},
        residual,
        missing=missing,
        corrections={"mag": correction},
    )
