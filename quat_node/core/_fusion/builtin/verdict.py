"""Decides from the witness's evidence whether the velocity is right, and names its fault."""

from cmath import phase
from math import degrees
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quat_node.core._fusion.builtin.velocity import FROZEN

UNEXPLAINED = (
    "it disagrees with the accelerometer: are the wheels slipping, or is it in the world's axes?"
)
_REVERSED = "its sign is reversed"
_FELT, _RAW, _SENT, _AS_WORLD = range(4)
# What each new window leaves of the sums: they reach back 2.5 s, and 10 s for the long ones.
_KEPT, _KEPT_LONG = 0.8, 0.95
# The variance that a second adds to a gyro's attitude, for each (rad/s)^2 of shake. The most is a
# small drone's gyro that is read too seldom; it holds until windows that weigh _DOUBTED refute it.
_LEAST_FRAILTY, MOST_FRAILTY, _DOUBTED = 0.001, 0.02, 0.2
# The errors that count most come in bursts, well above their mean.
_BURSTS = 3.0
_CERTAIN = 25.0


class Evidence(NamedTuple):
    """A window's changes of level velocity, weighted."""

    # By the IMU, with its estimated gyro bias and with none; and by the velocity, taken in the
    # body's axes and in the world's.
    series: NDArray[np.complex128]
    # The square by which they may differ without a fault.
    doubt: float
    # In m^2/s^2: what the gyro seems to have added, and would add for each unit of frailty.
    strayed: float
    shaken: float


class Verdict:
    def __init__(self) -> None:
        # A fault with a name stands until the velocity is seen to be right.
        self.fault = ""
        self.proven = False
        self.frailty = MOST_FRAILTY
        self._missed = self._shaken = 0.0
        self.reopen()

    @property
    def likely(self) -> bool:
        return self.proven or self._lead > 0.5 * self._doubt

    def reopen(self) -> None:
        """Drop the evidence so far, and a fault that it could not name."""
        # Not yet a fault, but no velocity at all would fit better.
        self.suspect = False
        self._sums, self._doubt = np.zeros((4, 4), dtype=complex), 0.0
        # By how much it has fitted better than none would, for longer than the sums reach back.
        self._lead = 0.0
        if self.fault == UNEXPLAINED:
            self.fault = ""

    def weigh(self, evidence: Evidence, bias_guessed: bool) -> None:
        self._rate_gyro(evidence)
        # Evidence beyond all doubt must not take longer to outweigh.
        error = evidence.series[_FELT] - evidence.series[_SENT]
        excess = np.vdot(error, error).real / (_CERTAIN * evidence.doubt)
        series = evidence.series / max(excess, 1.0) ** 0.5
        window = np.einsum("ik,jk->ij", series, series.conj())
        self._sums = _KEPT * self._sums + window
        lead = 2.0 * window[_FELT, _SENT] - window[_SENT, _SENT]
        self._lead = _KEPT_LONG * self._lead + float(lead.real)
        self._doubt = doubt = _KEPT * self._doubt + evidence.doubt
        sums = self._sums.tolist()
        felt, raw, sent = (sums[i][i].real for i in (_FELT, _RAW, _SENT))
        missed = felt + sent - 2.0 * sums[_FELT][_SENT].real
        unless_reversed = raw + sent + 2.0 * sums[_RAW][_SENT].real
        self.suspect = not self.likely and missed > felt + 0.6 * doubt
        # A short window has a single bend, which any relation fits.
        shown = len(error) > 1 and min(felt, sent) > 0.5 * doubt
        if bias_guessed and sent > 0.2 * doubt and unless_reversed < 0.1 * sent:
            # In a steady turn, a large enough gyro bias would explain a reversed sign.
            self._blame(_REVERSED)
        elif missed > 0.5 * felt + 2.0 * doubt:
            self._blame(_name(sums) or self.fault or UNEXPLAINED)
        elif shown and missed > max(felt, 0.5 * sent) and (name := _name(sums)):
            # Motion that both show, and in a fixed relation, needs less margin.
            self._blame(name)
        elif felt > 2.0 * doubt and missed < 0.2 * felt:
            self.fault, self.proven = "", True
        elif self.fault == UNEXPLAINED and missed < 0.5 * (felt + doubt):
            self.fault = ""

    def _blame(self, fault: str) -> None:
        self.fault, self.proven, self._lead = fault, False, 0.0

    def _rate_gyro(self, evidence: Evidence) -> None:
        self._missed = _KEPT_LONG * self._missed + evidence.strayed
        self._shaken = _KEPT_LONG * self._shaken + evidence.shaken
        frailty = (_BURSTS * self._missed + MOST_FRAILTY * _DOUBTED) / (self._shaken + _DOUBTED)
        self.frailty = min(max(float(frailty), _LEAST_FRAILTY), MOST_FRAILTY)


def _name(sums: list[list[complex]]) -> str:
    """Return the mistake that would explain the difference, if one does."""
    felt, sent, world = (sums[i][i].real + 1e-12 for i in (_FELT, _SENT, _AS_WORLD))
    if sent < 0.02 * felt:
        return FROZEN
    fit = abs(sums[_FELT][_SENT]) ** 2 / (felt * sent)
    world_fit = abs(sums[_FELT][_AS_WORLD]) ** 2 / (felt * world)
    if world_fit > 0.8 and 1.0 - world_fit < 0.3 * (1.0 - fit) and 0.5 < world / felt < 2.0:
        return "it is in the world's axes, and must be in the body's"
    if fit < 0.7:
        return ""
    factor = sums[_FELT][_SENT] / sent
    angle = degrees(phase(factor))
    if abs(angle) > 155.0:
        return _REVERSED
    if abs(angle) < 25.0:
        return (
            f"it changes {1.0 / abs(factor):.2g} times as much as the IMU feels; "
            "check its unit, and whether the wheels slip"
        )
    side = "left" if angle > 0.0 else "right"
    return (
        f"the IMU feels the motion {abs(angle):.0f} degrees to the {side} of it; "
        "check mount_yaw, and that it is not in the world's axes"
    )
