"""The velocity as it is sent, turned into one reading for each span."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quat_node._algebra import IDENTITY, ZERO, Mat3, Quat, Vec3, to_matrix
from quat_node.core._fusion.builtin.state import Array, skew
from quat_node.core._fusion.builtin.strapdown import AXES, GAINED, RATE, Strapdown

# Standard deviations in m/s. Drivers mark an axis that they do not measure with a huge one.
UNMEASURED = 5.0
FASTEST = 1000.0
OLDEST = 1.0
_SPACING = 0.009
_SLOPE_SECONDS = 0.1
_FORWARD = np.array((True, False, False))


class Reading(NamedTuple):
    """The mean of a span's velocities."""

    age: float
    # Since the reading before.
    seconds: float
    messages: int
    # In the body's axes: as sent, and the variance given for each axis (zero if none).
    sent: Array
    measured: NDArray[np.bool_]
    variance: Array
    rate: Array
    # In the gyro frame: the body's axes, the sensor's velocity, and what the accelerometer read
    # then and has gained since.
    axes: Array
    velocity: Array
    force: Array
    gained: Array


class Velocities:
    def __init__(self) -> None:
        self._rows: list[tuple[float, float, float, float]] = []
        self._variance = ZERO
        self._mount = (IDENTITY, ZERO)
        self._last = self._taken = -1.0
        self.refusal = ""

    def add(
        self, now: float, age: float, velocity: Vec3, covariance: Mat3 | None, q: Quat, p: Vec3
    ) -> None:
        time = now - age
        if 0.0 <= time - self._last < _SPACING:
            return
        x, y, z = velocity
        xx, yy, zz = ZERO if covariance is None else covariance[::4]
        if not abs(x) < FASTEST:
            self.refusal = f"its forward speed is {x:g}"
        elif xx > UNMEASURED**2:
            self.refusal = f"its covariance, {xx:g} on x, says that it is not measured"
        elif not -OLDEST < age < OLDEST:
            self.refusal = f"its stamps are {age:.3g} s behind the IMU's"
        else:
            if not (abs(y) < FASTEST and yy <= UNMEASURED**2):
                y = yy = 0.0
            if not (abs(z) < FASTEST and zz <= UNMEASURED**2):
                z = zz = 0.0
            self._rows.append((time, x, y, z))
            self._variance = (xx if xx > 0.0 else 0.0, max(yy, 0.0), max(zz, 0.0))
            self._mount, self._last, self.refusal = (q, p), time, ""

    def take(self, strapdown: Strapdown, delay: float) -> Reading | None:
        if not self._rows:
            return None
        rows, count = np.array(self._rows), len(self._rows)
        self._rows = []
        times, sent = rows[:, 0] - delay, rows[:, 1:]
        weights = np.full(count, 1.0 / count)
        time = float(weights.dot(times))
        before, self._taken = self._taken, time
        end = min(max(before, time - 0.2), strapdown.time)
        then = strapdown.at(np.concatenate((times, (end - 2.0 * _SLOPE_SECONDS, end))))
        force, then = (then[-1, GAINED] - then[-2, GAINED]) / (2.0 * _SLOPE_SECONDS), then[:-2]
        q, p = self._mount
        mount = np.array(to_matrix(q)).reshape(3, 3)
        own = sent.dot(mount) + then[:, RATE].dot(skew(np.dot(p, mount)))
        mean = weights.dot(then)
        return Reading(
            strapdown.time - min(time, strapdown.time),
            max(time - before, 0.0),
            count,
            weights.dot(sent),
            sent.any(axis=0) | _FORWARD,
            np.array(self._variance),
            mount.dot(mean[RATE]),
            mean[AXES].reshape(3, 3).dot(mount.T),
            np.einsum("nij,nj->i", then[:, AXES].reshape(-1, 3, 3), own) / count,
            force,
            -mean[GAINED],
        )
