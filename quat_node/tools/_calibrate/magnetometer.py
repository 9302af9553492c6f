"""Hard and soft iron: the corrected field keeps its strength, and turns as the gyro says."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from quat_node.batch import Array
from quat_node.tools._calibrate import fitting
from quat_node.tools._calibrate.fitting import Fit, lengths, typical
from quat_node.tools._calibrate.gyro_path import GyroPath
from quat_node.tools._calibrate.level_iron import level_iron
from quat_node.tools._calibrate.results import (
    MEASURED,
    Correction,
    Residual,
    Result,
    Undetermined,
    left_alone,
    listing,
)
from quat_node.tools._calibrate.series import Series
from quat_node.tools._calibrate.streams import Streams
from quat_node.tools._calibrate.sweep import (
    TUMBLE,
    Sweep,
    missing_directions,
    round_about,
    spread_by_direction,
    spread_by_heading,
)

# The values: the centre and the radius in first guesses of the radius, the soft iron and its turn,
# then what else would spoil the match with the gyro: its stretch, its bias, and a lag.
_CENTRE, _RADIUS, _SHAPE, _TURN, _GYRO = slice(0, 3), 3, slice(4, 9), slice(9, 12), slice(12, 22)
_PRIOR = np.array([*[1.0] * 4, *[0.15] * 5, *[0.1] * 3, *[0.03] * 6, *[0.05] * 3, 0.05])
_STRETCHES = np.concatenate([fitting.SCALES, fitting.SHEARS])
# As shares of the field, each about a degree of heading where the field is steep.
_KNOWN, _MATTERS = 0.015, 0.01
# Indoors the Earth's field itself varies by a few percent.
_MAX_SPREAD, _MIN_INLIERS = 0.06, 0.7
# A field that varies from place to place can feign a turn of this much.
_FEIGNED = np.radians(3.0)


def magnetometer(streams: Streams) -> Result:
    if streams.mag is None:
        raise Undetermined("There are no MagneticField messages with a field in them.")
    joined = streams.imu_to_mag
    rates = streams.gyro.values if joined is None else streams.gyro.values @ joined.T
    mag, path = streams.mag, GyroPath(Series(streams.gyro.times, rates))
    sweep = Sweep(mag, path, spread_by_heading(mag, path.gyro))
    if (axis := sweep.only_axis()) is not None:
        return level_iron(streams, sweep, axis)
    return _Ellipsoid(streams, Sweep(mag, path, spread_by_direction(mag, path.gyro))).result()


class _Ellipsoid:
    def __init__(self, streams: Streams, sweep: Sweep) -> None:
        self._streams, self._sweep = streams, sweep
        self._centre, self._radius = round_about(sweep.fields)
        # The few steps of a coarse sensor's noise can lie on a tiny sphere.
        if lengths(sweep.fields.std(axis=0)) < 0.02 * np.median(lengths(sweep.fields)):
            raise Undetermined(f"The field hardly changes. {TUMBLE}")
        # A small cap fits any sphere, so there the sensor's own zero is the better start.
        if self._radius > 3.0 * (strength := float(np.median(lengths(sweep.fields)))):
            self._centre, self._radius = np.zeros(3), strength
        self._now, self._later = (
            (each - self._centre) / self._radius for each in (sweep.fields, sweep.later_fields)
        )
        path, starts, ends = sweep.path, sweep.starts, sweep.ends
        self._turns = sweep.turns.as_matrix()
        by_lag = sweep.turns.inv().apply(path.gyro.at(starts)) - path.gyro.at(ends)
        self._slopes = np.dstack([path.sensitivity(starts, ends, _STRETCHES), by_lag])

    def result(self) -> Result:
        fit, missing = self._fit()
        radius = 1.0 + fit.values[_RADIUS]
        after = fit.held_out()[:, 0] / radius
        strengths = lengths(self._sweep.fields)
        before = strengths / strengths.mean() - 1.0
        residual = Residual("the field's strength", "%", 100.0 * before, 100.0 * after)
        if typical(after) > _MAX_SPREAD or fit.inliers.mean() < _MIN_INLIERS:
            raise Undetermined(
                f"The field is disturbed: its strength varies by {np.std(before):.0%}, and still "
                f"by {np.std(after):.0%} after the best fit. Record again elsewhere, away from "
                "iron, motors and cables."
            )
        if (worst := fit.stddev[:9].max() / radius) > _KNOWN:
            raise Undetermined(
                f"The turns cover too little, which leaves the iron uncertain by {worst:.0%} of "
                f"the field. {self._advice()} {missing}"
            )
        values, askew = fit.values, self._is_askew(fit)
        if len(values) > 9 and self._streams.imu_to_mag is not None and not askew:
            # Fit just what is applied, so that the iron makes up for the turn where it can.
            prior = _PRIOR.copy()
            prior[_TURN] = 1e-9
            straight = fitting.fit(fitting.differenced(self._with_gyro), prior, 1e-4)
            values = straight.values
            residual = replace(residual, after=100.0 * straight.held_out()[:, 0] / radius)
        matrix = _matrix(values if askew else values[:9])
        bias = self._centre + self._radius * values[_CENTRE]
        ways = np.concatenate([fitting.SHAPES, fitting.TURNS])[: 8 if askew else 5]
        part = slice(4, 4 + len(ways))
        uncertainty = {
            "mag_bias": self._radius * fit.stddev[_CENTRE],
            "mag_matrix": fitting.entry_stddev(fit.covariance[part, part], ways).ravel(),
        }
        correction = Correction(matrix, bias)
        moved = typical(correction.apply(self._sweep.fields) - self._sweep.fields)
        shifts = np.concatenate([bias / self._radius, values[_SHAPE]])
        iron = np.r_[_CENTRE, _SHAPE]
        differs = fitting.is_significant(shifts, fit.covariance[np.ix_(iron, iron)])
        differs = differs and moved > _MATTERS * radius * self._radius
        if not (askew or (differs and residual.falls_below(0.9))):
            return left_alone("magnetometer", uncertainty, residual, missing)
        parameters = self._streams.parameters("mag", correction)
        return Result(
            "magnetometer",
            MEASURED,
            parameters,
            uncertainty,
            residual,
            "",
            missing,
            {"mag": correction},
        )

    def _fit(self) -> tuple[Fit, str]:
        if self._sweep.has_gyro:
            fit = fitting.fit(fitting.differenced(self._with_gyro), _PRIOR, 1e-4)
            off = fit.residuals[fit.inliers]
            if typical(off[:, 1:]) < 0.2 and np.abs(fit.values[_TURN]).max() < 0.3:
                return fit, ""
        alone = fitting.fit(fitting.differenced(self._by_strength), _PRIOR[:9], 1e-4)
        return alone, (
            "The gyro does not confirm the field's turns, so only its strength was fitted, and its "
            "heading may still be wrong. `quat_node check` finds swapped axes."
        )

    def _is_askew(self, fit: Fit) -> bool:
        # Nothing but the gyro shows a turn, and only one in known axes is the magnetometer's.
        if len(fit.values) == 9 or self._streams.imu_to_mag is None:
            return False
        straight = np.ones(len(fit.values), dtype=bool)
        straight[_TURN] = False
        helps = typical(fit.held_out()) < 0.8 * typical(fit.held_out(straight))
        return fit.differs_from_zero(_TURN) and bool(helps or lengths(fit.values[_TURN]) > _FEIGNED)

    def _by_strength(self, values: Array) -> Array:
        matrix = _matrix(values)
        fields = (self._now - values[_CENTRE]) @ matrix.T
        strengths = lengths(fields)
        # In the sensor's own numbers, or squashing an axis would pass for removing its noise.
        gains = lengths(fields @ matrix) / strengths
        return np.asarray(((strengths - 1.0 - values[_RADIUS]) / gains)[:, None])

    def _with_gyro(self, values: Array) -> Array:
        matrix = _matrix(values)
        later = (self._later - values[_CENTRE]) @ matrix.T
        small = self._slopes @ values[_GYRO]
        swing = np.cross(small, later)
        foretold = np.einsum(
            "nij,nj->ni", self._turns, later + swing + 0.5 * np.cross(small, swing)
        )
        misses = foretold @ np.linalg.inv(matrix).T + values[_CENTRE] - self._now
        return np.hstack([self._by_strength(values), misses])

    def _advice(self) -> str:
        if not (sides := missing_directions(self._sweep.fields)):
            return TUMBLE
        return f"Turn it so that each of {listing(sides)} points along the field. {TUMBLE}"


def _matrix(values: Array) -> Array:
    shape = fitting.matrix_of(values[_SHAPE], fitting.SHAPES)
    shape /= np.cbrt(np.linalg.det(shape))
    return shape if len(values) <= 9 else Rotation.from_rotvec(values[_TURN]).as_matrix() @ shape
