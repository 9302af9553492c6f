"""Array helpers that the steps share. A row of NaN means "no value", and stays one."""

from itertools import permutations, product

import numpy as np
from numpy.typing import NDArray

from quat_node import batch
from quat_node.batch import Array

Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]

# Cells a second, on the grid that the physical steps share.
RATE = 64
DEGREE = np.pi / 180.0
IDENTITY = np.eye(3)
# The 48 ways to swap and mirror three axes, the smallest changes first.
AXIS_MAPS = np.array(
    sorted(
        (
            IDENTITY[list(order)] * np.array(signs)[:, None]
            for order, signs in product(permutations(range(3)), product((1, -1), repeat=3))
        ),
        key=lambda each: (np.count_nonzero(each.diagonal() != 1), -each.sum()),
    )
)


def fewest_signs(axes: Array) -> Array:
    """Return a map or its negative, for data that cannot tell the two apart."""
    return axes if axes.sum() > 0.0 else -axes


def lengths(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("...i,...i", vectors, vectors)))


def directions(vectors: Array) -> Array:
    return np.asarray(vectors / lengths(vectors)[..., None])


def angles(a: Array, b: Array) -> Array:
    return np.asarray(np.arctan2(lengths(np.cross(a, b)), (a * b).sum(axis=-1)))


def known(vectors: Array) -> Mask:
    return np.asarray(np.isfinite(vectors[..., 0]))


def matrices(wxyz: Array) -> Array:
    have = known(wxyz)
    result = batch.to_matrix_wxyz(np.where(have[..., None], wxyz, 1.0))
    return np.where(have[..., None, None], result, np.nan)


def quaternions(turns: Array) -> Array:
    """Return the rotations of rotation vectors."""
    half = 0.5 * lengths(turns)[..., None] + 1e-30
    return np.concatenate((np.cos(half), turns * (0.5 * np.sin(half) / half)), axis=-1)


def body_turns(start: Array, end: Array) -> Array:
    """Return the rotation vectors from attitudes to later ones, in the sensor's axes."""
    q = batch.multiply_wxyz(batch.conjugate_wxyz(start), end)
    sine = lengths(q[..., 1:])[..., None]
    angle = 2.0 * np.arctan2(sine, np.abs(q[..., :1])) * np.where(q[..., :1] < 0.0, -1.0, 1.0)
    return np.asarray(q[..., 1:] * angle / np.maximum(sine, 1e-300))


def advanced(rows: Array, seconds: float) -> Array:
    """Return rows on the grid as they are some seconds later."""
    cells = round(seconds * RATE)
    later = np.roll(rows, -cells, axis=0)
    later[slice(-cells, None) if cells > 0 else slice(-cells)] = np.nan
    return later


def thinned(rows: Rows, most: int) -> Rows:
    """Return at most `most` of the rows, evenly spread."""
    return rows.take(np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int))


def windows(usable: Mask, size: int, most: int) -> Rows:
    """Return runs of usable rows that are spread over the recording, one run a line."""
    counts = np.concatenate(([0], np.cumsum(usable)))
    starts = np.flatnonzero(counts[size:] - counts[:-size] == size)
    return thinned(starts[:: max(size // 4, 1)], most)[:, None] + np.arange(size)


def swing(ups: Array) -> tuple[float, float]:
    """Return how far directions range about their two main axes: half of each range, in rad."""
    ups = directions(ups[known(ups)])
    if not len(ups):
        return 0.0, 0.0
    ups = ups - ups.mean(axis=0)
    low, high = np.percentile(ups @ np.linalg.eigh(ups.T @ ups)[1], (2, 98), axis=0)
    _, second, first = np.arcsin(np.minimum(np.sort(high - low) / 2.0, 1.0))
    return float(first), float(second)
