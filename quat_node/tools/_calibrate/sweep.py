"""The magnetometer's samples that are worth fitting, each with one a good turn later."""

import numpy as np
from scipy.spatial.transform import Rotation

from quat_node.batch import Array
from quat_node.tools._calibrate import fitting
from quat_node.tools._calibrate.accelerometer import SIDES
from quat_node.tools._calibrate.fitting import Rows, lengths
from quat_node.tools._calibrate.gyro_path import GyroPath, spread_by_turning, turned_by
from quat_node.tools._calibrate.results import Undetermined
from quat_node.tools._calibrate.series import Series

TUMBLE = "Turn it slowly about all three axes, away from iron, motors and cables."
_MAX_ROWS, _MIN_ROWS = 3000, 40
# A partner is so many radians of travel later, at most as many seconds as a gyro can be trusted.
_TRAVELS, _LONGEST = (1.0, 2.0, 4.0), 5.0


class Sweep:
    """`path` is in the magnetometer's axes, as far as those are known."""

    def __init__(self, mag: Series, path: GyroPath, rows: Rows) -> None:
        gyro = path.gyro
        turned = turned_by(gyro, mag.times)
        later = np.minimum(
            np.searchsorted(turned, turned[rows] + np.resize(_TRAVELS, len(rows))),
            np.searchsorted(mag.times, mag.times[rows] + _LONGEST),
        ).clip(max=len(mag) - 1)
        # Across a gap the gyro knows nothing, but the sample still has its strength.
        later = np.where(gyro.covers(mag.times[rows], mag.times[later]), later, rows)
        self.has_gyro = bool(gyro.values.any())
        if len(rows) < _MIN_ROWS or (self.has_gyro and turned[-1] - turned[0] < 2.0):
            raise Undetermined(f"The sensor hardly turns while the field is recorded. {TUMBLE}")
        self.fields, self.later_fields = mag.values[rows], mag.values[later]
        self.starts, self.ends = mag.times[rows], mag.times[later]
        self.path = path
        self.turns: Rotation = self.path.between(self.starts, self.ends)

    def only_axis(self) -> Array | None:
        """Return the axis that the sensor turned about, unless that itself was tipped."""
        vectors = self.turns.as_rotvec()
        axis: Array = np.linalg.eigh(vectors.T @ vectors)[1][:, -1]
        tipped = np.percentile(fitting.angles(self.turns.apply(axis), axis), 90)
        return axis if self.has_gyro and tipped < np.radians(12.0) else None


def spread_by_heading(mag: Series, gyro: Series) -> Rows:
    return _moving(mag, gyro, _MAX_ROWS)


def _moving(mag: Series, gyro: Series, count: int) -> Rows:
    if gyro.values.any():
        return spread_by_turning(gyro, mag.times, count)
    return np.arange(0, len(mag), 1 + len(mag) // count)


def spread_by_direction(mag: Series, gyro: Series) -> Rows:
    """Pick samples evenly over the directions seen, since the rare ones decide the shape."""
    rows = _moving(mag, gyro, 20 * _MAX_ROWS)
    if len(rows) <= _MAX_ROWS:
        return rows
    centre, radius = round_about(mag.values[rows])
    seen = (mag.values[rows] - centre) / radius
    # Patches about 20 degrees wide. All that is far off the sphere shares one.
    cells = (np.round(3.0 * seen) + 4.0) @ (1.0, 9.0, 81.0)
    patches = np.where(np.abs(lengths(seen) - 1.0) < 0.3, cells, 0.0).astype(np.intp)
    weights = np.cumsum(1.0 / (np.bincount(patches)[patches] + 0.002 * len(rows)))
    marks = np.linspace(0.0, weights[-1], _MAX_ROWS + 2)[1:-1]
    picked: Rows = np.searchsorted(weights, marks)
    return np.unique(rows[picked])


def round_about(points: Array) -> tuple[Array, float]:
    """Return the centre and radius of the sphere or circle that most points lie near."""
    middle = np.median(points, axis=0)
    size = float(np.median(lengths(points - middle))) or 1.0
    scaled = (points - middle) / size
    terms, squares = np.column_stack([2.0 * scaled, np.ones(len(scaled))]), lengths(scaled) ** 2
    # From many small samples, one of which is free of outliers.
    samples = np.random.default_rng(0).integers(len(points), size=(100, 8))
    solutions = (np.linalg.pinv(terms[samples]) @ squares[samples][..., None])[..., 0]
    distances = lengths(scaled[:: 1 + len(scaled) // 500] - solutions[:, None, :-1])
    radii = np.median(distances, axis=1)
    best = np.percentile(np.abs(distances - radii[:, None]), 65, axis=1).argmin()
    return middle + size * solutions[best, :-1], size * float(radii[best]) or 1.0


def missing_directions(fields: Array) -> list[str]:
    """Name the axes that the field, seen from its centre, never came within 45 degrees of."""
    seen = fields - round_about(fields)[0]
    return [side for side, axis in SIDES.items() if (fitting.angles(seen, axis) < 0.79).sum() < 3]
