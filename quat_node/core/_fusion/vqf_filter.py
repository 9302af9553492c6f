"""The vqf package behind plain values, with a sampling rate that can change."""

from math import dist, exp, hypot, radians
from struct import Struct
from typing import Any

import numpy as np
from vqf import VQF

from quat_node._algebra import (
    IDENTITY,
    ZERO,
    Mat3,
    Quat,
    Vec3,
    conjugate,
    dot,
    multiply,
    plus,
    rotate,
    to_matrix,
    to_rotation_vector,
)
from quat_node.core._fusion.large_bias import LargeBias
from quat_node.core._fusion.levelling import levelled
from quat_node.core._stream.samples import diagonal

_write, _pack = Struct("6d").pack_into, Struct("7d").pack
# Each low-pass state of VQF, and the name of its coefficients.
_LOW_PASSES = {
    "accLpState": "accLp",
    "motionBiasEstRLpState": "accLp",
    "motionBiasEstBiasLpState": "accLp",
    "restGyrLpState": "restGyrLp",
    "restAccLpState": "restAccLp",
    "magNormDipLpState": "magNormDipLp",
}
# vqf's own estimate ends at 2 degrees a second, so most of a bias is taken off before it.
_OWN_BIAS = radians(1.0)
# What vqf itself claims after a rest: a bias changes a little once the sensor moves.
_REST_BIAS = radians(0.03)
_REVIEW_SECONDS = 0.25
# Standard deviations; docs/fusion.md says where they come from.
_TILT, _HEADING, _DISTURBED_HEADING = radians(0.6), radians(2.0), radians(10.0)
# vqf's tilt trails the apparent gravity by the first, and its doubt fades over the second.
_TRAIL_SECONDS, _DOUBT_SECONDS = 3.0, 8.0
# The slowest part of an error shows in no correction; this scales the variance up for it.
_UNSEEN = 3.0
_LOST = radians(60.0)


class VqfFilter:
    def __init__(self) -> None:
        self.period = self.mag_period = 0.01
        self._learns = True
        self._vqf = self._new_vqf()
        # Filling one array costs a fraction of making two.
        self._buffer = np.zeros(6)
        self._bytes = self._buffer.data
        self._gyro, self._acceleration = self._buffer[:3], self._buffer[3:]
        self._taken_off = ZERO
        self._search: LargeBias | None = LargeBias(ZERO)
        self._unreviewed = self._since_levelled = 0.0
        self._correction: Quat | None = None
        self._pulled, self._doubt = ZERO, 0.0
        self._claim()

    def step(self, gyro: Vec3, acceleration: Vec3, seconds: float) -> None:
        # VQF integrates over its own period; the scale makes that the true time.
        k = seconds / self.period
        x, y, z = gyro
        a, b, c = self._taken_off
        u, v, w = acceleration
        _write(self._bytes, 0, k * (x - a), k * (y - b), k * (z - c), u, v, w)
        self._vqf.update(self._gyro, self._acceleration)
        if self._search is not None:
            self._search.samples.frombytes(_pack(seconds, x, y, z, u, v, w))
        self._unreviewed += seconds
        if self._unreviewed >= _REVIEW_SECONDS:
            self._review()

    def level_again(self) -> None:
        state = self._vqf.state
        for name in _LOW_PASSES:
            state[name] = np.full(len(state[name]), np.nan)
        state["kMagInit"] = 1.0
        self._vqf.state = state
        self._correction, self._since_levelled = None, 0.0
        self._search = self._search and LargeBias(self.bias())

    def set_attitude(self, q: Quat) -> None:
        self._go_on_from(q, kMagInit=1.0)
        self._pulled, self._doubt = ZERO, 0.0

    def attitude(self) -> Quat:
        w, x, y, z = self._vqf.getQuat9D().tolist()
        return (w, x, y, z)

    def without_field(self) -> Quat:
        w, x, y, z = self._vqf.getQuat6D().tolist()
        return (w, x, y, z)

    def covariance(self) -> Mat3:
        return self._covariance

    def bias(self) -> Vec3:
        x, y, z = self._vqf.getBiasEstimate()[0].tolist()
        a, b, c = self._taken_off
        return (a + x, b + y, c + z)

    def set_bias(self, bias: Vec3, stddev: float, open_part: Vec3 = ZERO) -> None:
        self._search = LargeBias(bias, stddev, open_part) if any(open_part) else None
        self._move_bias(bias, max(stddev, _REST_BIAS))

    def learn_bias(self, on: bool) -> None:
        self._learns = on
        self._vqf.setMotionBiasEstEnabled(on)
        if not on:
            self._search = None

    def add_field(self, field: Vec3) -> None:
        self._vqf.updateMag(np.array(field))

    def field_disturbed(self) -> bool:
        return bool(self._vqf.getMagDistDetected())

    def add_velocity(
        self,
        age: float,
        velocity: Vec3,
        covariance: Mat3 | None,
        q_body_sensor: Quat,
        p_body_sensor: Vec3,
    ) -> None:
        pass

    def aided(self) -> bool:
        return False

    def velocity_problem(self) -> str:
        return "vqf cannot take a velocity, so fusion is unaided; set fusion_filter to auto"

    def retime(self, period: float, mag_period: float) -> None:
        """Move to a new rate. VQF's is fixed, so its state goes into a new instance."""
        state, old = self._vqf.state, self._vqf.coeffs
        self.period, self.mag_period = period, mag_period
        self._vqf = self._new_vqf()
        new = self._vqf.coeffs
        for name, low_pass in _LOW_PASSES.items():
            values = np.array(state[name], dtype=float)
            # A leading NaN marks VQF's start-up average, which holds at any rate.
            if not np.isnan(values[0]):
                before = _settled(old, low_pass)
                outputs = (
                    values[::2] / before[0] if before[0] else np.full(len(values) // 2, np.nan)
                )
                state[name] = np.outer(outputs, _settled(new, low_pass)).ravel()
        self._vqf.state = state

    def _new_vqf(self) -> Any:
        # Its own rest would take any turn under 2 degrees a second for a bias.
        return VQF(
            self.period,
            self.period,
            self.mag_period,
            motionBiasEstEnabled=self._learns,
            restBiasEstEnabled=False,
        )

    def _review(self) -> None:
        seconds, self._unreviewed = self._unreviewed, 0.0
        self._follow_correction(seconds)
        self._claim()
        if self._search is not None:
            if found := self._search.review():
                changed = dist(found.bias, self.bias()) > _OWN_BIAS
                self._move_bias(found.bias, min(found.stddev, _OWN_BIAS))
                if changed:
                    self._go_on_from(levelled(self.without_field(), found.up))
            if self._search.done:
                self._search = None

    def _follow_correction(self, seconds: float) -> None:
        """Measure how far gravity has lately pulled vqf away from the gyro: its likely error."""
        w, x, y, z = self._vqf.getQuat3D().tolist()
        before, self._correction = self._correction, multiply(self.without_field(), (w, -x, -y, -z))
        self._since_levelled += seconds
        # At first vqf only averages, and jumps with each sample.
        watched = self._since_levelled - _TRAIL_SECONDS
        if before is not None and watched > 0.0:
            turn = to_rotation_vector(multiply(self._correction, conjugate(before)))
            self._pulled = plus(turn, self._pulled, exp(-seconds / _TRAIL_SECONDS))
            weight = min(seconds / min(watched + _TRAIL_SECONDS, _DOUBT_SECONDS), 1.0)
            self._doubt += weight * (dot(self._pulled, self._pulled) - self._doubt)

    def _claim(self) -> None:
        tilt = min(_TILT**2 + 0.5 * _UNSEEN * self._doubt, _LOST**2)
        heading = _DISTURBED_HEADING if self.field_disturbed() else _HEADING
        self._covariance = diagonal(tilt, tilt, heading**2)

    def _move_bias(self, bias: Vec3, stddev: float) -> None:
        if dist(bias, self._taken_off) > _OWN_BIAS:
            self._taken_off = bias
            # These remember the part that vqf had taken off by itself.
            state = self._vqf.state
            state["motionBiasEstBiasLpState"] = np.zeros(4)
            self._vqf.state = state
        self._vqf.setBiasEstimate(np.subtract(bias, self._taken_off), stddev)

    def _go_on_from(self, q: Quat, **changes: float) -> None:
        """Put vqf where it would be after a long time at rest in the attitude `q`."""
        state = self._vqf.state
        gravity = (0.0, 0.0, hypot(*state["lastAccLp"]))
        settled = _settled(self._vqf.coeffs, "accLp")
        outputs = {
            "accLpState": gravity,
            "motionBiasEstRLpState": to_matrix(q),
            "motionBiasEstBiasLpState": rotate(q, tuple(state["bias"]))[:2],
        }
        state.update({name: np.outer(each, settled).ravel() for name, each in outputs.items()})
        state.update(gyrQuat=q, accQuat=IDENTITY, lastAccLp=gravity, **changes)
        self._vqf.state = state
        self._correction = None


def _settled(coefficients: dict[str, Any], low_pass: str) -> Any:
    """Return a low-pass filter's state for a steady output of 1."""
    b, a = (np.array(coefficients[low_pass + part], dtype=float) for part in "BA")
    return VQF.filterInitialState(1.0, b, a)
