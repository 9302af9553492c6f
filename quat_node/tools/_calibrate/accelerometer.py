"""The accelerometer's bias and matrix: at rest, gravity has one length in every attitude."""

from dataclasses import dataclass

import numpy as np

from quat_node.batch import Array
from quat_node.tools._calibrate import fitting
from quat_node.tools._calibrate.fitting import Fit, lengths, typical
from quat_node.tools._calibrate.rests import noise_of
from quat_node.tools._calibrate.results import (
    MEASURED,
    Correction,
    Residual,
    Result,
    Undetermined,
    left_alone,
    listing,
)
from quat_node.tools._calibrate.streams import Streams
from quat_node.tools._calibrate.units import MAX_SCALE_ERROR, USE_CHECK

SIDES = {
    sign + axis: np.eye(3)[k] * int(sign + "1") for k, axis in enumerate("xyz") for sign in "+-"
}
# Lengths cannot show a rotation, so the matrix is symmetric. Then comes the bias.
WAYS = np.concatenate([fitting.SCALES, fitting.SHEARS])
# What data sheets allow, and how well a value must be known to be worth applying.
PRIOR = np.repeat([0.05, 0.01, 0.7], 3)
_KNOWN = np.repeat([0.01, 0.004, 0.1], 3)
# A MEMS sensor's reading at rest wanders this much within minutes, in m/s².
_WANDER = 0.002
_MATTERS = 0.005


@dataclass(frozen=True)
class Attitudes:
    """Each rest's mean acceleration, with its standard error."""

    means: Array
    errors: Array

    @classmethod
    def of(cls, streams: Streams, rests: list[slice]) -> "Attitudes":
        parts = [streams.acceleration.values[rows] for rows in rests]
        errors = [np.hypot(noise_of(each) / np.sqrt(len(each)), _WANDER) for each in parts]
        return cls(np.array([each.mean(axis=0) for each in parts]).reshape(-1, 3), np.array(errors))

    def missing_sides(self) -> list[str]:
        """Name the axes that no rest has within 35 degrees of straight up."""
        return [
            side for side, up in SIDES.items() if not (fitting.angles(self.means, up) < 0.61).any()
        ]

    def fit(self, gravity: float) -> Fit:
        def residuals(values: Array) -> Array:
            return np.asarray((self.misfit(values, gravity) / self.errors)[:, None])

        return fitting.fit(fitting.differenced(residuals), PRIOR, 1.0)

    def misfit(self, values: Array, gravity: float) -> Array:
        return lengths(correction_of(values).apply(self.means)) - gravity


def correction_of(values: Array) -> Correction:
    return Correction(fitting.matrix_of(values[:6], WAYS), values[6:])


def accelerometer(streams: Streams, rests: list[slice]) -> Result:
    gravity, attitudes = streams.settings.gravity, Attitudes.of(streams, rests)
    missing = _advice(attitudes)
    if len(rests) < 2:
        raise Undetermined(f"It needs rests in several attitudes. {missing}")
    fit = attitudes.fit(gravity)
    known = fit.stddev < _KNOWN
    if not known.any():
        raise Undetermined(f"The {len(rests)} rests cannot tell a bias from a scale. {missing}")
    if np.abs(fit.values[:6]).max() > MAX_SCALE_ERROR:
        raise Undetermined(
            f"An axis's scale is off by far more than a sensor's can be. {USE_CHECK}."
        )

    # A rest that alone decides a value cannot be left out; its second half can.
    halves = [(rows.start, (rows.start + rows.stop) // 2, rows.stop) for rows in rests]
    early, late = (Attitudes.of(streams, [slice(*h[k : k + 2]) for h in halves]) for k in (0, 1))
    alone = fit.leverage > 0.8
    after = np.where(
        alone,
        late.misfit(early.fit(gravity).values * known, gravity),
        attitudes.errors * fit.held_out(known)[:, 0],
    )
    residual = Residual(
        "gravity's length at rest", "m/s^2", lengths(attitudes.means) - gravity, after
    )
    stddev = np.where(known, fit.stddev, np.nan)
    uncertainty = {
        "acceleration_bias": stddev[6:],
        "acceleration_matrix": stddev[[0, 5, 4, 5, 1, 3, 4, 3, 2]],
    }
    missing = "" if known.all() else f"{_open_part(known)} {missing}"
    if not fit.differs_from_zero(known) or residual.sizes[0] < _MATTERS:
        return left_alone("accelerometer", uncertainty, residual, missing)
    # What is left alone still adds its error, so ask only that the whole model explains the rests.
    fits = typical(attitudes.errors * fit.residuals[:, 0]) < 0.5 * residual.sizes[0]
    if not (fits and residual.falls_below(0.7 if known.all() else 1.0)):
        raise Undetermined(
            "No calibration gives gravity one length in all rests ({:.3f} m/s^2 off before, {:.3f} "
            "after). Let the sensor warm up, and rest it on something firm. ".format(
                *residual.sizes
            )
            + missing
        )
    correction = correction_of(fit.values * known)
    note = f"From {len(rests)} rests."
    if alone.any():
        note += f" {alone.sum()} cannot be left out, so a fit to one half is judged on the other."
    return Result(
        "accelerometer",
        MEASURED,
        streams.parameters("acceleration", correction),
        uncertainty,
        residual,
        note,
        missing,
        {"acceleration": correction},
    )


def _advice(attitudes: Attitudes) -> str:
    if sides := attitudes.missing_sides():
        return f"Rest it for 3 s with each of {listing(sides)} up."
    return "Also rest it on six edges or corners, leaning about 45 degrees."


def _open_part(known: fitting.Mask) -> str:
    axes = [axis for k, axis in enumerate("xyz") if not (known[k] and known[6 + k])]
    parts = [f"the bias or scale of {listing(axes)}"] if axes else []
    parts += [] if known[3:6].all() else ["the terms between axes"]
    return f"Left alone: {', and '.join(parts)}."
