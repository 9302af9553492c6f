"""The explanations of an orientation that the data does not rule out.

Each is a lag, a reading of the quaternion, and a map of the gyro's axes: a mask has those three
dimensions, and its first element stands for a stream with no fault.
"""

import numpy as np

from quat_node.tools._check import turns
from quat_node.tools._check.geometry import AXIS_MAPS, DEGREE, Mask
from quat_node.tools._check.readings import CLOSE, OFF, READINGS, GravityFit
from quat_node.tools._check.stream import Stream
from quat_node.tools._check.turns import CORRECTIONS

_MAX_MISFIT = 0.6
# The first maps change nothing, or mirror one axis.
_SEVERAL = slice(4, None)


def by_gyro(stream: Stream) -> Mask:
    """Return what the gyro does not rule out."""
    everything = np.ones((1, len(READINGS), len(AXIS_MAPS)), dtype=bool)
    everything[:, :, 1:] = not stream.gyro_confirmed
    if not stream.turns:
        return everything
    closest = turns.closest(stream.turns)
    sensed = np.sqrt(np.trace(closest.gyro_covariance))
    if not stream.gyro_scaled:
        # Both turn briskly, and no scale at all makes them alike.
        unlike = min(sensed, closest.signal) > 15.0 * DEGREE and closest.misfits().min() > 0.8
        return everything & (not unlike)
    errors = np.array([each.errors() for each in stream.turns])
    errors[:, ~everything[0]] = np.inf
    signal = max(closest.signal, sensed)
    if errors.min() > _MAX_MISFIT * signal + CORRECTIONS:
        return everything & (signal < 10.0 * DEGREE)
    fitting = errors < 2.0 * errors.min() + 0.05 * signal + CORRECTIONS
    if fitting[:, :, 0].any():
        # Several wrong axes at once are rare, so such a rival must fit no worse.
        fitting[:, :, _SEVERAL] &= (
            errors[:, :, _SEVERAL] < 1.1 * errors[:, :, 0].min() + 0.1 * CORRECTIONS
        )
    if errors[1:, :, 0].min(initial=np.inf) + 0.3 * CORRECTIONS < 0.4 * errors[0].min():
        fitting[0] = False
    return np.asarray(fitting)


def by_gravity(fitting: Mask, fit: GravityFit | None) -> Mask:
    """Return those that gravity allows too, less the far-fetched twins of simpler ones."""
    plain_turns = bool(fitting[:, 0, 0].any())
    fitting = fitting.copy() if fit is None else fitting & fit.possible[:, None]
    if (simple := fitting[:, :, 0].any(axis=0)).any():
        # To the gyro, each reading is exactly another one with several wrong axes.
        twins = np.ones(len(READINGS), dtype=bool)
        if fit is not None:
            best = fit.errors[simple, 0].min()
            twins[0] = best < 2.0 * CLOSE and fit.errors[0, 0] > 2.0 * best + DEGREE
        fitting[:, twins, _SEVERAL] = False
    if fitting[0].any():
        # Motion that repeats also fits half a beat late, with its axes mirrored.
        fitting[1:, :, 1:] = False
    if fit is not None and not fitting[:, 0].any() and not _convinces(fitting, fit, plain_turns):
        fitting[:] = False
    return fitting


def _convinces(fitting: Mask, fit: GravityFit, plain_turns: bool) -> bool:
    """An orientation that is just bad may fit some other reading by chance."""
    readings = np.flatnonzero(fitting.any(axis=(0, 2))).tolist()
    if any(map(fit.vouches_for, readings)):
        return True
    if not fitting[:, :, 0].any():
        return False
    return not plain_turns or fit.errors[readings, 0].min() < min(OFF, fit.errors[0, 0] - 2 * OFF)
