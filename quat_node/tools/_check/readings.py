"""The ways to read a driver's quaternion, and what gravity says of each.

Acceleration is not gravity. So this rules a reading out only where no vehicle could explain it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quat_node import batch
from quat_node.batch import Array
from quat_node.core._imu.rest import STEEPEST_BANK
from quat_node.core._imu.settings import STANDARD_GRAVITY
from quat_node.tools._check.geometry import (
    AXIS_MAPS,
    RATE,
    Mask,
    body_turns,
    known,
    lengths,
    matrices,
    swing,
    windows,
)

# Over seconds, few vehicles pull more than 0.7 g. An aircraft banks further, but holds its height.
_HARDEST_PULL = np.radians(35.0)
# None gains more than this speed, in m/s, at one even push, or between a climb and a dive.
_LONGEST_PUSH = 40.0
# A cheap accelerometer's scale and bias, as a share of gravity.
_SCALE_ERROR = 0.04
CLOSE, OFF = np.radians(4.0), np.radians(10.0)
# Of the acceleration within two seconds, in m/s^2: more than an engine, less than a road.
CALM = 0.15
# A ground vehicle tilts less.
TILTED = np.radians(15.0)


class Reading(NamedTuple):
    """By imu_node's parameters: input_order is wxyz, and input_inverted."""

    shifted: bool
    inverted: bool

    def attitudes(self, wxyz: Array) -> Array:
        q = np.roll(wxyz, -1, axis=-1) if self.shifted else wxyz
        return batch.conjugate_wxyz(q) if self.inverted else q


READINGS = [Reading(shifted, inverted) for shifted in (False, True) for inverted in (False, True)]


@dataclass(frozen=True)
class GravityFit:
    """Each array goes by READINGS."""

    possible: Mask
    z_down: Mask
    # From the vertical, for each of the acceleration's AXIS_MAPS; the first is as sent.
    errors: Array
    # How far the vertical ranges in the sensor's axes, about two axes.
    swings: Array

    def of(self, reading: int) -> "GravityFit":
        """Return the fit with this reading as its only one."""
        only = [reading]
        return GravityFit(
            self.possible[only], self.z_down[only], self.errors[only], self.swings[only]
        )

    def vouches_for(self, reading: int) -> bool:
        """Tell whether gravity stays put while the sensor tilts about two axes."""
        return bool(self.errors[reading, 0] < OFF and self.swings[reading, 1] > TILTED)


def world_means(wxyz: Array, acceleration: Array) -> Array:
    """Return the acceleration in the world over seconds, by reading and window."""
    return np.asarray(np.einsum("rwijj->rwi", _moments(wxyz, acceleration)[0]))


def fit_gravity(wxyz: Array, acceleration: Array) -> GravityFit | None:
    moments, ups, calm = _moments(wxyz, acceleration)
    if not len(calm):
        return None
    world = np.einsum("rwijk,mjk->rmwi", moments, AXIS_MAPS, optimize=True)
    vertical, size = world[..., 2], lengths(world)
    signs = np.where(np.median(vertical, axis=2, keepdims=True) < 0.0, -1.0, 1.0)
    tilts = np.arccos(np.clip(signs * vertical / size, -1.0, 1.0))
    # A high percentile, so that a long rest in a lucky attitude cannot carry a wrong reading.
    errors = np.percentile(tilts, 80, axis=2)
    swings = np.array([swing(each) for each in ups])
    error, upward = errors[:, 0], signs[:, 0] * vertical[:, 0] / STANDARD_GRAVITY

    # A push adds to gravity's length, where a wrong attitude takes from its upward part.
    leaning = np.abs(size[:, 0] / STANDARD_GRAVITY - 1.0) < np.abs(upward - 1.0)
    wrong = calm & leaning & (tilts[:, 0] > OFF)
    seconds = known(acceleration).sum() / RATE / len(calm)
    speeds = lengths((wrong[..., None] * world[:, 0, :, :2]).sum(axis=1)) * seconds
    at_rest = wrong.sum(axis=1) > 0.8 * max(calm.sum(), 1)
    sinking = (1.0 - _SCALE_ERROR - upward.mean(axis=1)) * STANDARD_GRAVITY
    flying = ~at_rest & (sinking * seconds * len(calm) < _LONGEST_PUSH)
    possible = error < np.where(flying, STEEPEST_BANK, _HARDEST_PULL)
    possible &= ~(at_rest & (speeds > _LONGEST_PUSH))
    best = error.argmin()
    if error[best] < CLOSE:
        possible[1:] &= ~at_rest[1:]
    # No wrong reading holds gravity still by chance while the sensor tilts.
    if error[best] < 2.0 * CLOSE and swings[best, 0] > TILTED:
        possible &= error < 3.0 * error[best] + CLOSE
    return GravityFit(possible, signs[:, 0, 0] < 0.0, errors, swings)


def _moments(wxyz: Array, acceleration: Array) -> tuple[Array, Array, Mask]:
    """Return the windows' means of R[i, j] * f[k], the verticals, and which are at rest."""
    usable = known(wxyz) & known(acceleration)
    rows = windows(usable, 2 * RATE, 60)
    if not len(rows):
        rows = windows(usable, RATE // 4, 240)
    q, sensed = wxyz[rows], acceleration[rows]
    plain, shifted = (matrices(each.attitudes(q)) for each in READINGS[::2])
    turns = np.array([plain, plain.swapaxes(2, 3), shifted, shifted.swapaxes(2, 3)])
    flat = turns.reshape(4, *rows.shape, 9).swapaxes(2, 3)
    moments = (flat @ sensed).reshape(4, len(rows), 3, 3, 3) / rows.shape[1]
    turned = lengths(body_turns(q[:, 0], q[:, -1]))
    calm = (lengths(sensed.std(axis=1)) < CALM) & (turned < np.radians(1.0))
    return moments, turns[:, :, ::8, 2].reshape(4, -1, 3), calm
