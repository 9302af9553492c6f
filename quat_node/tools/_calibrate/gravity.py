"""What the accelerometer shows in motion, once the gyro has taken the turning out of it.

Over a few seconds a body's own acceleration averages to nearly nothing, and gravity remains.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from quat_node.batch import Array
from quat_node.tools._calibrate import fitting
from quat_node.tools._calibrate.fitting import Fit, cross_matrix
from quat_node.tools._calibrate.gyro_path import GyroPath, spread_by_turning
from quat_node.tools._calibrate.series import Series

# A longer window takes out more of the body's own motion, and more of its turning too.
_WINDOWS = (4.0, 15.0)
_MAX_ROWS, _MIN_ROWS = 1500, 100
_WAYS = np.concatenate([fitting.TURNS, fitting.SHAPES])
# The accelerometer's turn, shape, bias and lead, and gravity itself.
_PRIOR = np.array([*[0.03] * 3, *[0.02] * 5, *[0.5] * 3, 0.01, *[1.0] * 3])


def _averaged(values: Array, period: float, seconds: float) -> Array:
    """Average over a bell, whose soft ends keep the body's speed there out of it."""
    for _ in range(3):
        values = uniform_filter1d(values, int(seconds / 3.0 / period) | 1, axis=0)
    return values


def _middles(path: GyroPath, times: Array, seconds: float) -> fitting.Rows:
    rows = spread_by_turning(path.gyro, times, _MAX_ROWS)
    return rows[path.gyro.covers(times[rows] - seconds / 2, times[rows] + seconds / 2)]


def fit_to_reference(path: GyroPath, acceleration: Array, poses: Series) -> Fit | None:
    """Fit the accelerometer so that gravity stands still in the reference's world.

    All three are in the reference's axes and on the gyro's clock. None if there is too little.
    """
    fits = [_fit(path, acceleration, poses, seconds) for seconds in _WINDOWS]
    return min(filter(None, fits), key=lambda each: float(each.stddev[:3].max()), default=None)


def _fit(path: GyroPath, acceleration: Array, poses: Series, seconds: float) -> Fit | None:
    rows = _middles(path, poses.times, seconds)
    if len(rows) < _MIN_ROWS:
        return None
    times, gyro, attitudes = poses.times[rows], path.gyro, path.matrices()
    nearest = np.searchsorted(gyro.times, times)
    to_world = (Rotation.from_quat(poses.values[rows]) * path.at(times).inv()).as_matrix()

    def in_world(factor: Array) -> Array:
        means = _averaged(attitudes * factor[:, None, None], gyro.period, seconds)
        return np.asarray(to_world @ means[nearest])

    by_entry = np.stack([in_world(each) for each in acceleration.T], axis=-1)
    gravity = np.einsum("nwii->nw", by_entry)
    columns = [
        np.einsum("nwij,aij->nwa", by_entry, _WAYS),
        -in_world(np.ones(len(gyro))),
        sum(
            in_world(each)[..., [k]] for k, each in enumerate(np.cross(gyro.values, acceleration).T)
        ),
        np.broadcast_to(-np.eye(3), (len(rows), 3, 3)),
    ]
    model = fitting.linear(gravity - np.median(gravity, axis=0), np.concatenate(columns, axis=2))
    return fitting.fit(model, _PRIOR, 1e-3)


def accelerometer_lead(path: GyroPath, acceleration: Array) -> tuple[float, float]:
    """Return the seconds by which the acceleration is ahead of the gyro, and their deviation."""
    # Both are smoothed alike, and then need few of their samples.
    kept = slice(None, None, max(int(0.02 / path.gyro.period), 1))
    gyro, seconds = Series(path.gyro.times[kept], path.gyro.smoothed(0.05).values[kept]), 2.0
    measured = Series(path.gyro.times, acceleration).smoothed(0.05).values[kept, :, None]
    rows = _middles(path, gyro.times, seconds)
    if len(rows) < _MIN_ROWS:
        return 0.0, np.inf
    attitudes, rate = path.at(gyro.times).as_matrix(), gyro.values
    spin = cross_matrix(rate)
    lever = spin @ spin + cross_matrix(np.gradient(rate, gyro.times, axis=0))

    def quick(columns: Array) -> Array:
        """Turn into the path's world, and take away what changes slowly there, as gravity does."""
        turned = attitudes @ columns
        return np.asarray((turned - _averaged(turned, gyro.period, seconds))[rows])

    # The slopes come from gravity alone, or the fit would shrink the noise and the motion away.
    up = attitudes.swapaxes(1, 2) @ _averaged(attitudes @ measured, gyro.period, seconds)
    by_entry = np.einsum("aij,nj->nia", _WAYS, up[..., 0])
    jacobian = np.dstack([quick(each) for each in (spin @ up, lever, np.eye(3), by_entry)])
    # Beside the lead, its distance from the centre of turning, bias and matrix are unknown.
    prior = np.array([0.1, *[1.0] * 6, *[0.05] * 8])
    result = fitting.fit(fitting.linear(quick(measured)[..., 0], jacobian), prior, 1e-4)
    return float(result.values[0]), float(result.stddev[0])
