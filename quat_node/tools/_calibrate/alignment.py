"""Matches the gyro's turns to a reference's: the rotation, the stretch and the delay between."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import polar
from scipy.spatial.transform import Rotation

from quat_node.batch import Array
from quat_node.tools._calibrate import fitting
from quat_node.tools._calibrate.fitting import Fit, lengths
from quat_node.tools._calibrate.gyro_path import GyroPath, spread_by_turning
from quat_node.tools._calibrate.results import Undetermined
from quat_node.tools._calibrate.series import Series
from quat_node.tools._calibrate.streams import Reference

MAX_OFFSET = 0.6
# A pair's turn should rise above a camera's noise, and stay well under a half turn.
_TURN, _SHORTEST, _LONGEST = 0.3, 0.2, 1.5
_MAX_PAIRS, _MIN_PAIRS, _SEARCH_PAIRS = 3000, 20, 600
_PASSES = 6

# The values: a turn, a stretch, a bias and the offset.
TURN, STRETCH, _BIAS, OFFSET = slice(0, 3), slice(3, -4), slice(-4, -1), -1
_MOVE = "Turn the body back and forth by 30 degrees or more, unevenly, while both are recorded."


class NoMatch(Undetermined):
    """The two turn enough, but not alike."""


@dataclass(frozen=True)
class Pairs:
    """The reference's turns, each between two of its samples."""

    starts: Array
    ends: Array
    turns: Rotation

    def errors(self, path: GyroPath, offset: float) -> Array:
        by_gyro = path.between(self.starts - offset, self.ends - offset)
        return np.asarray((self.turns.inv() * by_gyro).as_rotvec())


@dataclass(frozen=True)
class Alignment:
    """The reference's rate at `t + offset` is `rotation @ stretch @ gyro(t) - bias`."""

    rotation: Array
    stretch: Array
    bias: Array
    offset: float
    # The axes that the body turned about, in the reference's frame, the busiest first.
    axes: Array
    pairs: Pairs
    # The last, small step, which has the uncertainty of the whole.
    fit: Fit

    @property
    def ratio(self) -> float:
        """Return the gyro's turns over the reference's."""
        return 3.0 / float(np.trace(self.stretch))

    @property
    def unevenness(self) -> float:
        """Return how far the stretch differs between the axes that turned."""
        return float(
            np.ptp(
                np.linalg.eigvalsh(
                    self.axes @ self.rotation @ self.stretch @ self.rotation.T @ self.axes.T
                )
            )
        )

    def best_rigid(self) -> Array:
        """Return the rotation that matches this motion best when the stretch is left out."""
        seen = self.pairs.turns.as_rotvec()[self.fit.inliers]
        ours = seen @ np.linalg.inv(self.rotation @ self.stretch).T
        return np.asarray(Rotation.align_vectors(seen, ours)[0].as_matrix())

    def in_reference(self, gyro: Series) -> Series:
        return Series(gyro.times, gyro.values @ (self.rotation @ self.stretch).T - self.bias)


def align(gyro: Series, reference: Reference) -> Alignment:
    pairs = _pairs(gyro, reference)
    offset, matrix, axes = _search(gyro, pairs)
    ways, bias = ways_for(axes), np.zeros(3)
    prior = np.array([*[0.3] * len(ways), *[0.1] * 4])
    for _ in range(_PASSES):
        path = GyroPath(Series(gyro.times, gyro.values @ matrix.T - bias))
        result = fitting.fit(_linearised(path, pairs, offset, ways), prior, 1e-5)
        step = result.values
        change = fitting.matrix_of(step[:-4], ways)
        matrix, bias, offset = change @ matrix, change @ bias + step[_BIAS], offset + step[OFFSET]
        if (np.abs(step) < np.maximum(result.stddev, 1e-4)).all():
            break
    rotation, stretch = polar(matrix)
    return Alignment(rotation, stretch, bias, float(offset), axes, pairs, result)


def ways_for(axes: Array) -> Array:
    """Return the turns and stretches that motion about these axes can show."""
    turns = fitting.TURNS.copy()
    if len(axes) == 1:
        turns[:2], turns[2] = fitting.cross_matrix(fitting.across(axes[0])), 0.0
    pairs = [np.outer(a, b) for a, b in combinations_with_replacement(axes, 2)]
    return np.concatenate([turns, [(each + each.T) / 2.0 for each in pairs]])


def _pairs(gyro: Series, reference: Reference) -> Pairs:
    poses = reference.attitudes
    margin = MAX_OFFSET + 0.1
    inside = np.flatnonzero(gyro.covers(poses.times, poses.times))
    if len(inside) < _MIN_PAIRS:
        apart = poses.times[0] - gyro.times[0]
        raise Undetermined(
            f"Only {len(inside)} of the reference's samples fall within the IMU's, and it starts "
            f"{apart:.6g} s after the IMU. Record both at once, stamped by one clock."
        )
    rows = inside[spread_by_turning(gyro, poses.times[inside], _MAX_PAIRS)]
    rate = np.median(lengths(gyro.smoothed(0.2).at(poses.times[rows]))) if len(rows) else 1.0
    span = max(float(np.clip(_TURN / rate, _SHORTEST, _LONGEST)), 0.9 * poses.period)
    later = np.minimum(np.searchsorted(poses.times, poses.times[rows] + span), len(poses) - 1)
    unbroken = np.abs((poses.times[later] - poses.times[rows]) / span - 1.5) < 0.6
    first, last = rows[unbroken], later[unbroken]
    starts, ends = poses.times[first], poses.times[last]
    usable = gyro.covers(starts - margin, ends + margin)
    if usable.sum() < len(usable) / 2:
        # An IMU with frequent gaps: outliers are better than no pairs.
        usable = (starts - margin > gyro.times[0]) & (ends + margin < gyro.times[-1])
    if reference.integrated:
        usable &= poses.covers(starts, ends)
    if usable.sum() < _MIN_PAIRS:
        raise Undetermined(f"The sensor hardly turns while the reference is there. {_MOVE}")
    before, after = (Rotation.from_quat(poses.values[each[usable]]) for each in (first, last))
    return Pairs(starts[usable], ends[usable], before.inv() * after)


def _search(gyro: Series, pairs: Pairs) -> tuple[float, Array, Array]:
    """Try every offset, each with its best rotation. Return the best, and the axes that turned."""
    rows = slice(None, None, 1 + len(pairs.starts) // _SEARCH_PAIRS)
    starts, ends, seen = pairs.starts[rows], pairs.ends[rows], pairs.turns.as_rotvec()[rows]
    path = GyroPath(gyro)
    offsets = np.arange(-MAX_OFFSET, MAX_OFFSET + 0.005, 0.01)
    turns = path.between(*((each - offsets[:, None]).ravel() for each in (starts, ends)))
    candidates = turns.as_rotvec().reshape(len(offsets), -1, 3)
    matches = [_match(each, seen) for each in candidates]
    misfits = np.array([np.median(lengths(errors)) for _, errors in matches])
    best = int(misfits.argmin())
    matrix, errors = matches[best]
    size = np.median(lengths(seen - np.median(seen, axis=0)))
    if size < 0.005:
        raise Undetermined(f"The reference's rate of turn hardly changes. {_MOVE}")
    if not misfits[best] < 0.5 * size or best in (0, len(offsets) - 1):
        raise NoMatch(
            f"No rotation and no time offset within {MAX_OFFSET:g} s make the gyro match the "
            "reference. Both must be on one rigid body and one clock, and turn well above their "
            "noise. `quat_node check` finds wrong units and mirrored axes."
        )
    dips = 1 + np.flatnonzero((misfits[1:-1] <= misfits[:-2]) & (misfits[1:-1] <= misfits[2:]))
    # The grid alone can leave one of two equal matches worse by up to half a step's change.
    slack = 0.5 * misfits[best - 1 : best + 2].max()
    for rival in dips[misfits[dips] < max(1.2 * misfits[best], slack)]:
        if misfits[min(rival, best) : max(rival, best) + 1].max() > 2.0 * misfits[rival]:
            raise Undetermined(
                f"The motion repeats itself, so offsets of {offsets[best]:.2f} and "
                f"{offsets[rival]:.2f} s fit alike. {_MOVE}"
            )
    good = lengths(errors) < 3.0 * misfits[best]
    return float(offsets[best]), matrix, _axes(candidates[best][good] @ matrix.T, seen[good])


def _match(turns: Array, seen: Array) -> tuple[Array, Array]:
    """Return the scaled rotation that takes `turns` to `seen`, and what is left over."""
    # A turn's angle is the same in any frame, which unmasks most outliers beforehand.
    ratio = np.median(lengths(seen)) / max(np.median(lengths(turns)), 1e-9)
    errors = (ratio * lengths(turns) - lengths(seen))[:, None]
    for _ in range(2):
        sizes = lengths(errors)
        good = sizes <= 3.0 * np.percentile(sizes, 60)
        # About their means, since either side may have a bias.
        ours, theirs = turns - turns[good].mean(axis=0), seen - seen[good].mean(axis=0)
        left, strengths, right = np.linalg.svd(theirs[good].T @ ours[good])
        signs = np.array([1.0, 1.0, np.linalg.det(left @ right)])
        scale = strengths @ signs / max((ours[good] ** 2).sum(), 1e-18)
        matrix = scale * (left * signs) @ right
        errors = ours @ matrix.T - theirs
    return matrix, errors


def _axes(turns: Array, seen: Array) -> Array:
    """Return the axes about which both turned, by well over what they disagree."""
    ours, theirs = turns - turns.mean(axis=0), seen - seen.mean(axis=0)
    shared, axes = np.linalg.eigh((ours.T @ theirs + theirs.T @ ours) / (2 * len(ours)))
    apart = (((ours - theirs) @ axes) ** 2).mean(axis=0)
    turned = (shared > 4.0 * apart) & (shared > 0.003**2) & (shared > 1e-3 * shared[-1])
    turned[-1] = True
    return np.asarray(axes.T[turned][::-1])


def _linearised(path: GyroPath, pairs: Pairs, offset: float, ways: Array) -> fitting.Model:
    starts, ends = pairs.starts - offset, pairs.ends - offset
    # Vibration in this slope would only slow the fit down.
    rate = path.gyro.smoothed(0.02)
    by_offset = path.between(starts, ends).inv().apply(rate.at(starts)) - rate.at(ends)
    jacobian = np.concatenate([path.sensitivity(starts, ends, ways), by_offset[..., None]], axis=2)
    return fitting.linear(pairs.errors(path, offset), jacobian)
