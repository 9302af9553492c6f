"""The mount's yaw in a body that only yaws, from the way that its reference accelerates."""

import numpy as np
from scipy.spatial.transform import Rotation

from quat_node.batch import Array
from quat_node.tools._calibrate import fitting
from quat_node.tools._calibrate.fitting import lengths
from quat_node.tools._calibrate.series import Series
from quat_node.tools._calibrate.streams import Reference, Streams

# Accelerations are means over this many seconds to either side, since positions are noisy.
_REACH = 0.5
# A floor's slopes pull by about this, in m/s², each for about so many seconds.
_SLOPE, _SLOPE_SECONDS = 0.1, 4.0
_MAX_ROWS = 3000
# Most mounts are off by a quarter turn or not at all, so a rough answer is still of use.
_KNOWN = np.radians(10.0)
# A bias and a slope in m/s², and the sensor's distance from the reference's origin in m.
_PRIOR = np.array([1.0, 1.0, 0.3, 0.3, 1.0, 1.0])


def yaw_error(
    streams: Streams, reference: Reference, offset: float, from_sensor: Array, from_reference: Array
) -> tuple[float, float] | None:
    """Return the turn about z that the mount still lacks, and its deviation; None if unknown.

    The two matrices lead into the body's level axes. `offset` leads to the reference's clock.
    """
    path, poses = reference.positions, reference.attitudes
    if path is None or path.period > _REACH:
        return None
    gyro, pull = streams.gyro.shifted(offset), streams.acceleration.shifted(offset)
    spans = poses.times - _REACH, poses.times + _REACH
    rows = np.flatnonzero(path.covers(*spans) & gyro.covers(*spans))
    step = 1 + len(rows) // _MAX_ROWS
    rows = rows[::step]
    if not len(rows):
        return None
    times = poses.times[rows]
    bend = path.at(times + _REACH) - 2.0 * path.at(times) + path.at(times - _REACH)
    seen = Rotation.from_quat(poses.values[rows]).inv().apply(bend / _REACH**2) @ from_reference.T
    pulled = lengths(seen[:, :2]) > _SLOPE
    if (stretches := pulled.sum() * step * poses.period / _SLOPE_SECONDS) < 1.0:
        return None
    times, seen = times[pulled], seen[pulled, :2]

    def mean(values: Array) -> Array:
        """Weigh as a second difference does."""
        return Series(gyro.times, values).smoothed(_REACH).smoothed(_REACH).at(times)

    felt = mean(pull.values @ from_sensor[:2].T)
    rate = gyro.values @ from_sensor[2]
    arm = mean(np.c_[-(rate**2), np.gradient(rate, gyro.times)])
    # As complex numbers: felt = gain * seen + bias + position * arm.
    factors = (seen, np.broadcast_to([1.0, 0.0], seen.shape), arm)
    slopes = np.stack([way for each in factors for way in (each, each[:, ::-1] * [-1, 1])], axis=2)
    fit = fitting.fit(fitting.linear(-felt, slopes), _PRIOR, 0.02)
    gain = complex(*fit.values[:2])
    if not 0.5 < abs(gain) < 2.0:
        return None
    across = np.array([-gain.imag, gain.real]) / abs(gain) ** 2
    # A slope that comes together with a pull leaves no trace in the residuals.
    unseen = _SLOPE**2 / (stretches * seen[fit.inliers].var(axis=0).sum() + 1e-12)
    stddev = float(np.sqrt(across @ fit.covariance[:2, :2] @ across + unseen))
    return (-float(np.angle(gain)), stddev) if stddev < _KNOWN else None
