"""What the physical steps work on: the measurements on one even grid, and what is known of them.

Each step returns the stream with its repairs applied, so the next one starts from there.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from quat_node.batch import Array
from quat_node.core._imu.rest import Reading
from quat_node.tools._check import jumps
from quat_node.tools._check.contents import Usable, sane
from quat_node.tools._check.geometry import IDENTITY, RATE, Mask, directions, lengths
from quat_node.tools._check.readings import GravityFit
from quat_node.tools._check.recording import Recording
from quat_node.tools._check.timing import Timeline
from quat_node.tools._check.turns import Comparison

_MIN_ROWS = 10
# Beyond this the grid of a very slow stream would outgrow the recording many times over.
_MAX_CELLS = 4_000_000


class Samples(NamedTuple):
    """As sent, at the sensor's own rate."""

    times: Array
    gyro: Array
    acceleration: Array


class Rest(NamedTuple):
    """A time in which gyro and acceleration were steady: a rest, or else a smooth turn."""

    cells: slice
    reading: Reading
    # Whether it shook no more than an idling engine does.
    calm: bool
    # The orientation's rate of turn in the sensor's axes, if there is one that is alive.
    turn: Array | None


@dataclass(frozen=True)
class Stream:
    """A row holds the attitude at a cell's start, and the vectors' means over the cell.

    A row with no value is NaN. A field that is missing, or proved useless, is None.
    """

    recording: Recording
    samples: Samples | None
    jumps: jumps.Jumps
    wxyz: Array | None
    gyro: Array | None
    acceleration: Array | None
    magnetic_field: Array | None
    # What the steps have multiplied the vectors by.
    acceleration_unit: float = 1.0
    acceleration_matrix: Array = field(default_factory=IDENTITY.copy)
    gyro_unit: float = 1.0
    gyro_matrix: Array = field(default_factory=IDENTITY.copy)
    # The strength of gravity in `acceleration`, once that is known to hold it.
    gravity: float | None = None
    # How the orientation agrees with the other two.
    turns: tuple[Comparison, ...] = ()
    gravity_fit: GravityFit | None = None
    # Whether the gyro is known to be in rad/s now, and whether each of its axes is right.
    gyro_scaled: bool = False
    gyro_confirmed: bool = False
    # Whether it fits the orientation too loosely to rule out a wrong range.
    gyro_range_open: bool = False
    # Whether `wxyz` is now the sensor's attitude in a z-up world.
    attitude_confirmed: bool = False
    # Whether it was tilted so far that it is in a hand or on an arm, and not on a vehicle.
    tilted: bool = False
    rests: tuple[Rest, ...] = ()

    def with_gyro(self, unit: float = 1.0, matrix: Array = IDENTITY) -> "Stream":
        """Return the stream with its gyro repaired, and so known to be in rad/s."""
        return replace(
            self,
            gyro=None if self.gyro is None else self.gyro @ (unit * matrix).T,
            turns=tuple(each.with_gyro(unit * matrix) for each in self.turns),
            gyro_unit=unit * self.gyro_unit,
            gyro_matrix=matrix @ self.gyro_matrix,
            gyro_scaled=True,
        )


def resample(recording: Recording, usable: Usable, timeline: Timeline) -> Stream:
    times, gap = timeline.times, timeline.longest_step
    edges = np.arange(int(min(times[-1] * RATE, _MAX_CELLS)) + 1) / RATE
    q, gyro, acceleration = recording.values
    found = jumps.find(times[usable.orientation], directions(q[usable.orientation]))
    oriented = usable.orientation.copy()
    oriented[np.flatnonzero(oriented)[found.spike_rows]] = False
    wxyz = _attitudes(times, q, oriented, edges[:-1], gap)

    both = usable.gyro & usable.acceleration
    if not both.any() and usable.gyro.any() and usable.acceleration.any():
        both, rows = usable.gyro, usable.acceleration
        filled = _interpolated(times, times[rows], acceleration[rows])
    else:
        filled = acceleration
    magnetic_field = None
    if (magnetometer := recording.magnetometer) is not None:
        at, vectors = timeline.times_of(magnetometer, recording), magnetometer.vectors
        at = np.fmax.accumulate(at) + 0.0 * at
        good = sane(vectors) & vectors.any(axis=1) & np.isfinite(at)
        magnetic_field = _means(at, vectors, good, edges, max(gap, 0.5))
    return Stream(
        recording,
        Samples(times[both], gyro[both], filled[both]) if both.sum() >= _MIN_ROWS else None,
        found,
        wxyz,
        _means(times, gyro, usable.gyro, edges, gap),
        _means(times, acceleration, usable.acceleration, edges, gap),
        magnetic_field,
    )


def _interpolated(at: Array, times: Array, values: Array) -> Array:
    return np.column_stack([np.interp(at, times, column) for column in values.T])


def _covered(times: Array, at: Array, gap: float) -> Mask:
    after = np.clip(np.searchsorted(times, at), 1, len(times) - 1)
    inside = (at >= times[0]) & (at <= times[-1])
    return np.asarray(inside & (times[after] - times[after - 1] <= gap))


def _means(times: Array, vectors: Array, rows: Mask, edges: Array, gap: float) -> Array | None:
    """Average over each cell, so that vibration does not fold into slow motion."""
    if rows.sum() < _MIN_ROWS:
        return None
    times, vectors = times[rows], vectors[rows]
    areas = 0.5 * (vectors[1:] + vectors[:-1]) * np.diff(times)[:, None]
    integral = np.concatenate((np.zeros((1, 3)), np.cumsum(areas, axis=0)))
    means = np.diff(_interpolated(edges, times, integral), axis=0) * RATE
    covered = _covered(times, edges, gap)
    means[~(covered[1:] & covered[:-1])] = np.nan
    return means if np.isfinite(means[:, 0]).sum() >= _MIN_ROWS else None


def _attitudes(times: Array, q: Array, rows: Mask, at: Array, gap: float) -> Array | None:
    if rows.sum() < max(_MIN_ROWS, len(rows) / 50):
        return None
    times, q = times[rows], directions(q[rows])
    flips = np.where(np.einsum("ij,ij->i", q[1:], q[:-1]) < 0.0, -1.0, 1.0)
    q[1:] *= np.cumprod(flips)[:, None]
    # A driver may repeat its orientation until the next is ready. A longer repeat is rest.
    fresh = np.append(True, lengths(np.diff(q, axis=0)) > 0.0)
    fresh |= times - np.maximum.accumulate(np.where(fresh, times, 0.0)) > gap / 2.0
    fresh[-1] = True
    wxyz = directions(_interpolated(at, times[fresh], q[fresh]))
    wxyz[~_covered(times, at, gap)] = np.nan
    return wxyz if np.isfinite(wxyz[:, 0]).sum() >= _MIN_ROWS else None
