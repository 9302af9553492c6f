"""Estimates where a target is and how fast it goes, from the steps between noisy samples.

Three Kalman filters run side by side, for a target that rests, cruises or speeds up, and are
weighted by how well each foretold the samples (interacting multiple models). Variances are in
units of the noise's, so one tuning serves every noise level, and the axes share a covariance.
Positions are relative to the newest sample, which keeps rotations small.
"""

from math import exp, expm1, pow

from quat_node._algebra import ZERO, Vec3
from quat_node.core._smoothing.noise import Noise

# Process noise, from each filter's bandwidth in rad/s on a stream of 30 Hz. A hand's deliberate
# motion ends at about 2 Hz.
_REST = 1.2**2 / 30.0
_CRUISE = 9.5**4 / 30.0
_SPEEDING = 11.0**6 / 30.0
# No speed lasts: the share that is lost each second.
_DRAG = 0.5
# A move starts, cruises and ends. These are the changes a second.
_STARTS, _LEVELS_OFF, _ENDS = 0.3, 0.6, 0.8
# Real noise has heavy tails: Student's t with this many degrees of freedom.
_TAILS = 6.0
# A surprise of this many variances, about fourteen deviations, is no noise.
_JUMP = 200.0
# The variance of a speed that is not known: a few deviations in a tenth of a second.
_ANY_SPEED = 1000.0
# An acceleration is half believed when its square is this many of its variances.
_DOUBT = 5.0
# Below this noise, in radians, all may be quicker at little cost, up to that many times.
_NOISY, _QUICKEST = 0.006, 1.8


class Estimator:
    def __init__(self, radians_per_unit: float) -> None:
        self._noise = Noise()
        self._noisy = (_NOISY / radians_per_unit) ** 2
        self.quickness = 1.0
        self.reset()

    def reset(self) -> None:
        """Begin a new stream, on its first sample."""
        self._noise.reset()
        self.offset = self.velocity = self.acceleration = self._surprise = ZERO
        self._weights = (0.4, 0.3, 0.3)
        # For each axis: resting position; cruising position and speed; the third's three.
        self._axes = [(0.0,) * 6] * 3
        # The three covariances' upper triangles.
        self._covariance = (1.0, 1.0, 0.0, _ANY_SPEED, 1.0, 0.0, 0.0, _ANY_SPEED, 0.0, _ANY_SPEED)

    def add(self, step: Vec3, seconds: float, interval: float) -> None:
        """Take a sample that is `step` and `seconds` from the last; `interval` is the usual."""
        self._noise.add(step, seconds)
        # Until noise can be told from motion, nothing is predicted.
        if not self._noise.variance:
            return
        quickness = (self._noisy / self._noise.variance) ** (1.0 / 6.0)
        self.quickness = max(min(quickness, _QUICKEST, 0.1 / interval), 1.0)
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
        # Weight flows from each filter to the next. Rest and cruise take that share of its state
        # too; the third keeps its own, so that it knows the speed as soon as a move starts.
        rest, cruise, speeding = self._weights
        share = -expm1(-t)
        starts, ends = rest * _STARTS * share, cruise * _ENDS * share
        levels = speeding * _LEVELS_OFF * share
        rest, cruise, speeding = (
            rest + ends - starts,
            cruise + levels - ends,
            speeding + starts - levels,
        )
        rc, cs = ends / rest, levels / cruise
        rr, cc = 1.0 - rc, 1.0 - cs
        r, c00, c01, c11, s00, s01, s02, s11, s12, s22 = self._covariance
        r = rr * r + rc * c00
        c00, c01, c11 = cc * c00 + cs * s00, cc * c01 + cs * s01, cc * c11 + cs * s11

        # Predict the covariances.
        h, kept = 0.5 * t * t, exp(-_DRAG * t)
        r += _REST * t
        q = _CRUISE * self.quickness**4 * t
        c00 += t * (2.0 * c01 + t * c11) + 0.5 * q * h
        c01, c11 = kept * (c01 + t * c11) + 0.5 * q * t, kept * kept * c11 + q
        q = _SPEEDING * self.quickness**6 * t
        p1, p2, v2 = s01 + t * s11 + h * s12, s02 + t * s12 + h * s22, kept * s12 + t * s22
        s00 += t * (s01 + p1) + h * (s02 + p2) + q * h * h / 9.0
        s01, s02 = kept * p1 + t * p2 + q * h * t / 6.0, p2 + q * h / 3.0
        s11 = kept * (kept * s11 + t * s12) + t * v2 + 0.5 * q * h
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
            vc = cc * vc + cs * vs
            er = rr * pr + rc * pc - moved
            ec = cc * pc + cs * ps + t * vc - moved
            es = ps + t * vs + h * a - moved
            miss_r, miss_c, miss_s = miss_r + er * er, miss_c + ec * ec, miss_s + es * es
            vs = kept * vs + t * a - gs * es
            axes.append((nr * er, nc * ec, kept * vc - gc * ec, ns * es, vs, a - ga * es))
        self._axes = axes
        self._weigh(
            rest * self._likelihood(miss_r, nr),
            cruise * self._likelihood(miss_c, nc),
            speeding * self._likelihood(miss_s, ns),
        )

    def _likelihood(self, miss: float, precision: float) -> float:
        spread = 1.0 + precision * miss / (_TAILS * self._noise.variance)
        return pow(precision, 1.5) * pow(spread, -0.5 * (_TAILS + 3.0))

    def _weigh(self, rest: float, cruise: float, speeding: float) -> None:
        # The floor lets a filter come back, however badly it has done.
        floor = 1e-9 * (rest + cruise + speeding) + 1e-300
        k = 1.0 / (rest + cruise + speeding + 3.0 * floor)
        r, c, s = self._weights = (k * (rest + floor), k * (cruise + floor), k * (speeding + floor))
        x, y, z = self._axes
        self.offset = (
            r * x[0] + c * x[1] + s * x[3],
            r * y[0] + c * y[1] + s * y[3],
            r * z[0] + c * z[1] + s * z[3],
        )
        self.velocity = (c * x[2] + s * x[4], c * y[2] + s * y[4], c * z[2] + s * z[4])
        # An acceleration is passed on only as far as it stands out from its own uncertainty.
        square = x[5] * x[5] + y[5] * y[5] + z[5] * z[5]
        k = s * square / (square + _DOUBT * self._covariance[9] * self._noise.variance)
        self.acceleration = (k * x[5], k * y[5], k * z[5])
