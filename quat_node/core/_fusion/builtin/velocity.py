"""The velocity as it is sent, turned into one reading for each span."""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quat_node._algebra import IDENTITY, ZERO, Mat3, Quat, Vec3, to_matrix
from quat_node.core._fusion.builtin.state import Array, skew
from quat_node.core._fusion.builtin.strapdown import AXES, GAINED, RATE, Strapdown

# A driver marks an axis that it does not measure with a huge variance.
_UNMEASURED = 5.0**2
_FASTEST, _OLDEST = 1000.0, 1.0
# Messages closer than this tell nothing new.
_SPACING = 0.009
_FORCE_SECONDS = 0.2
FROZEN = "it stays the same while the IMU feels it change"
_FORWARD = np.array((True, False, False))


class Reading(NamedTuple):
    """The mean of a span's velocities."""

    age: float
    # Since the reading before.
    seconds: float
    # In the body's axes. An axis that is not measured is sent as zero, as for a wheeled body.
    sent: Array
    measured: NDArray[np.bool_]
    # Zero where none is given.
    variance: Array
    rate: Array
    # In the gyro frame: the body's axes, the sensor's velocity, and what the accelerometer read
    # just before and has gained since.
    axes: Array
    velocity: Array
    force: Array
    gained: Array


class Velocities:
    def __init__(self) -> None:
        # Why the last message was of no use.
        self.refusal = ""
        self._rows: list[tuple[float, float, float, float]] = []
        self._variance = ZERO
        self._mount = (IDENTITY, ZERO)
        self._added = self._taken = -inf
        self._last, self._changed, self._frozen = ZERO, -inf, False

    def add(
        self, now: float, age: float, velocity: Vec3, covariance: Mat3 | None, q: Quat, p: Vec3
    ) -> None:
        time = now - age
        if abs(time - self._added) < _SPACING:
            return
        if velocity != self._last:
            self._last, self._changed, self._frozen = velocity, time, False
        x, y, z = velocity
        xx, yy, zz = ZERO if covariance is None else covariance[::4]
        if not abs(x) < _FASTEST:
            self.refusal = f"its forward speed is {'NaN' if x != x else x}"
        elif xx > _UNMEASURED:
            self.refusal = f"its covariance, {xx:g} on x, says that it is not measured"
        elif self._frozen:
            self.refusal = FROZEN
        elif not abs(age) < _OLDEST:
            self.refusal = (
                f"its stamps are {abs(age):.3g} s {'behind' if age > 0 else 'ahead of'} the IMU's; "
                "for a clock of its own, set stamp_source to arrival"
            )
        else:
            if yy > _UNMEASURED or not abs(y) < _FASTEST:
                y = yy = 0.0
            if zz > _UNMEASURED or not abs(z) < _FASTEST:
                z = zz = 0.0
            self._rows.append((time, x, y, z))
            # In this order, max drops a NaN as well as the flag -1.
            self._variance = (max(0.0, xx), max(0.0, yy), max(0.0, zz))
            self._mount, self._added, self.refusal = (q, p), time, ""

    def refuse_if_same(self, since: float) -> None:
        """It has been wrong since then. If it has not changed either, wait until it does."""
        # A body that stands may well be pushed.
        self._frozen = self._changed < since and any(self._last)

    def take(self, strapdown: Strapdown, delay: float) -> Reading | None:
        """Return what has come since the last span, taken to be `delay` older than it says."""
        if not self._rows:
            return None
        rows, count = np.array(self._rows), len(self._rows)
        self._rows = []
        times, sent = np.minimum(rows[:, 0] - delay, strapdown.time), rows[:, 1:]
        weights = np.full(count, 1.0 / count)
        time = float(weights.dot(times))
        if time < strapdown.started:
            return None
        before, self._taken = self._taken, time
        # The force is from before the last reading, so that its noise is not this innovation's.
        end = max(min(before, time), time - _FORCE_SECONDS, strapdown.started + _FORCE_SECONDS)
        found = strapdown.at(np.concatenate((times, (end - _FORCE_SECONDS, end))))
        then, force = found[:-2], (found[-1, GAINED] - found[-2, GAINED]) / _FORCE_SECONDS
        q, p = self._mount
        mount = np.array(to_matrix(q)).reshape(3, 3)
        own = sent.dot(mount) + then[:, RATE].dot(skew(np.dot(p, mount)))
        mean = weights.dot(then)
        return Reading(
            strapdown.time - time,
            max(time - before, 0.0),
            weights.dot(sent),
            sent.any(axis=0) | _FORWARD,
            np.array(self._variance) / count,
            mount.dot(mean[RATE]),
            mean[AXES].reshape(3, 3).dot(mount.T),
            np.einsum("nij,nj->i", then[:, AXES].reshape(-1, 3, 3), own) / count,
            force,
            -mean[GAINED],
        )
