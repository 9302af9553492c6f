"""Estimates where a target is and how fast it goes, from the steps between noisy samples.

Three Kalman filters run side by side, for a target that rests, cruises or speeds up, and are
weighted by how well each foretold the samples (interacting multiple models). Variances are in
units of the noise's, so one tuning serves radians and metres, and the axes share a covariance.
Positions are relative to the newest sample, which keeps rotations small.
"""

from math import exp, expm1

from quat_node._algebra import ZERO, Vec3
from quat_node.core._smoothing.noise import Noise

# Process noise, from each filter's bandwidth in rad/s on a stream of 30 Hz. A hand's deliberate
# motion ends at about 2 Hz.
_REST = 0.27**2 / 30.0
_CRUISE = 10.4**4 / 30.0
_SPEEDING = 12.8**6 / 30.0
# No speed lasts: the share that is lost each second.
_CRUISE_DRAG, _SPEEDING_DRAG = 1.6, 0.6
# A move starts, cruises and ends. These are the changes a second.
_STARTS, _LEVELS_OFF, _ENDS, _SPEEDS_AGAIN = 0.1, 1.4, 1.0, 0.02
# Real noise has heavy tails: Student's t with this many degrees of freedom.
_TAILS = 6.0
# A surprise of this many variances, about twelve deviations, is no noise.
_JUMP = 150.0
# The variance of a speed that is not known: a few deviations in a tenth of a second.
_ANY_SPEED = 1000.0


class Estimator:
    def __init__(self) -> None:
        self._noise = Noise()
        self.reset()

    def reset(self) -> None:
        """Begin a new stream, on its first sample."""
        self._noise.reset()
        self.offset = self.velocity = self._surprise = ZERO
        self._weights = (0.4, 0.3, 0.3)
        # For each axis: resting position; cruising position and speed; the third's three.
        self._axes = [(0.0,) * 6] * 3
        # The three covariances' upper triangles.
        self._covariance = (1.0, 1.0, 0.0, _ANY_SPEED, 1.0, 0.0, 0.0, _ANY_SPEED, 0.0, 0.0)

    def add(self, step: Vec3, seconds: float, interval: float) -> None:
        """Take a sample that is `step` and `seconds` from the last; `interval` is the usual."""
        self._noise.add(step, seconds)
        # Until noise can be told from motion, nothing is predicted.
        if not self._noise.variance:
            return
        if self._jumped(step, seconds, interval):
            self._carry_over()
        else:
            self._update(step, seconds)

    def _jumped(self, step: Vec3, seconds: float, interval: float) -> bool:
        """Tell a step of the target from noise, bad timing, and a change of speed that goes on."""
        (vx, vy, vz), (a, b, c) = self.velocity, self._surprise
        x, y, z = step[0] - vx * seconds, step[1] - vy * seconds, step[2] - vz * seconds
        self._surprise = (x, y, z)
        gap = max(seconds, interval)
        noise = _JUMP * self._noise.variance * (gap / interval) ** 2
        timing = (vx * vx + vy * vy + vz * vz) * (gap + 0.01) ** 2
        return x * x + y * y + z * z > noise + timing + 3.0 * max(x * a + y * b + z * c, 0.0)

    def _carry_over(self) -> None:
        """Move every filter onto the sample, and learn no speed from that."""
        self.offset = ZERO
        self._axes = [(0.0, 0.0, v, 0.0, w, a) for _, _, v, _, w, a in self._axes]
        _, _, _, c11, _, _, _, s11, s12, s22 = self._covariance
        self._covariance = (1.0, 1.0, 0.0, c11, 1.0, 0.0, 0.0, s11, s12, s22)

    def _update(self, step: Vec3, t: float) -> None:
        # Weight flows between the filters, and each takes that share of the other's state.
        rest, cruise, speeding = self._weights
        share = -expm1(-t)
        starts, levels = rest * _STARTS * share, speeding * _LEVELS_OFF * share
        ends, again = cruise * _ENDS * share, cruise * _SPEEDS_AGAIN * share
        rest += ends - starts
        cruise += levels - ends - again
        speeding += starts + again - levels
        rc, cs, sr, sc = ends / rest, levels / cruise, starts / speeding, again / speeding
        rr, cc, ss = 1.0 - rc, 1.0 - cs, 1.0 - sr - sc
        r, c00, c01, c11, s00, s01, s02, s11, s12, s22 = self._covariance
        r, c00, s00 = rr * r + rc * c00, cc * c00 + cs * s00, ss * s00 + sr * r + sc * c00
        c01, s01 = cc * c01 + cs * s01, ss * s01 + sc * c01
        c11, s11 = cc * c11 + cs * s11, ss * s11 + sc * c11
        s02, s12, s22 = ss * s02, ss * s12, ss * s22

        # Predict the covariances.
        h, kc, ks = 0.5 * t * t, exp(-_CRUISE_DRAG * t), exp(-_SPEEDING_DRAG * t)
        r += _REST * t
        c00 += t * (2.0 * c01 + t * c11) + 0.5 * _CRUISE * t * h
        c01, c11 = kc * (c01 + t * c11) + _CRUISE * h, kc * kc * c11 + _CRUISE * t
        p1, p2, v2 = s01 + t * s11 + h * s12, s02 + t * s12 + h * s22, ks * s12 + t * s22
        q = _SPEEDING * t
        s00 += t * (s01 + p1) + h * (s02 + p2) + q * h * h / 9.0
        s01, s02 = ks * p1 + t * p2 + q * h * t / 6.0, p2 + q * h / 3.0
        s11 = ks * (ks * s11 + t * s12) + t * v2 + 0.5 * q * h
        s12, s22 = v2 + 0.5 * q * t, s22 + q

        # With a noise of 1, a covariance's corrected first row is also the filter's gain.
        nr, nc, ns = 1.0 / (1.0 + r), 1.0 / (1.0 + c00), 1.0 / (1.0 + s00)
        gc, gs, ga = c01 * nc, s01 * ns, s02 * ns
        self._covariance = (
            r * nr,
            c00 * nc, gc, c11 - gc * c01,
            s00 * ns, gs, ga, s11 - gs * s01, s12 - gs * s02, s22 - ga * s02,
        )  # fmt: skip

        axes, miss_r, miss_c, miss_s = [], 0.0, 0.0, 0.0
        for moved, (pr, pc, vc, ps, vs, a) in zip(step, self._axes, strict=False):
            vc, vs, a = cc * vc + cs * vs, ss * vs + sc * vc, ss * a
            er = rr * pr + rc * pc - moved
            ec = cc * pc + cs * ps + t * vc - moved
            es = ss * ps + sr * pr + sc * pc + t * vs + h * a - moved
            miss_r, miss_c, miss_s = miss_r + er * er, miss_c + ec * ec, miss_s + es * es
            vs = ks * vs + t * a - gs * es
            axes.append((nr * er, nc * ec, kc * vc - gc * ec, ns * es, vs, a - ga * es))
        self._axes = axes

        k, power = 1.0 / (_TAILS * self._noise.variance), -0.5 * (_TAILS + 3.0)
        # The floor lets a filter come back, however badly it has done.
        rest *= nr**1.5 * (1.0 + k * nr * miss_r) ** power
        cruise *= nc**1.5 * (1.0 + k * nc * miss_c) ** power
        speeding *= ns**1.5 * (1.0 + k * ns * miss_s) ** power
        floor = 1e-9 * (rest + cruise + speeding) + 1e-300
        k = 1.0 / (rest + cruise + speeding + 3.0 * floor)
        r, c, s = self._weights = (k * (rest + floor), k * (cruise + floor), k * (speeding + floor))
        x, y, z = axes
        self.offset = (
            r * x[0] + c * x[1] + s * x[3],
            r * y[0] + c * y[1] + s * y[3],
            r * z[0] + c * z[1] + s * z[3],
        )
        self.velocity = (c * x[2] + s * x[4], c * y[2] + s * y[4], c * z[2] + s * z[4])
