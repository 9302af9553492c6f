"""Decides from the witness's evidence whether the velocity is right, and names its fault."""

from cmath import phase
from math import degrees
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

UNEXPLAINED = (
    "it disagrees with the accelerometer: are the wheels slipping, or is it in the world's axes?"
)
_REVERSED = "its sign is reversed"
_FELT, _RAW, _SENT, _AS_WORLD = range(4)
KEEP, SLOW, C0, S0, CK, CMIN, CMAX = 0.8, 0.95, 0.04, 0.2, 5.0, 0.001, 0.04


class Evidence(NamedTuple):
    """A window's changes of level velocity, in m/s."""

    # By the IMU, with its estimated gyro bias and with none.
    felt: NDArray[np.complex128]
    raw: NDArray[np.complex128]
    # By the velocity, taken in the body's axes and in the world's.
    sent: NDArray[np.complex128]
    as_world: NDArray[np.complex128]
    # The square by which they may differ without a fault.
    doubt: float
    noise: float
    shaken: float


class Verdict:
    def __init__(self) -> None:
        # A named fault stands until the velocity is seen to be right.
        self.fault = ""
        self.proven = False
        self._sums = np.zeros((4, 4), dtype=complex)
        self._doubt = self._missed = self._shaken = 0.0
        self.c = C0

    def weigh(self, evidence: Evidence, bias_guessed: bool) -> None:
        series = np.array(evidence[:4])
        self._sums = KEEP * self._sums + np.einsum("ik,jk->ij", series, series.conj())
        self._doubt = doubt = KEEP * self._doubt + evidence.doubt
        sums = self._sums.tolist()
        felt, raw, sent = (sums[i][i].real for i in (_FELT, _RAW, _SENT))
        missed = felt + sent - 2.0 * sums[_FELT][_SENT].real
        self.dbg = (felt, sent, missed, doubt, sums[_FELT][_SENT] / (sent + 1e-12))
        error = series[_FELT] - series[_SENT]
        self._missed = SLOW * self._missed + np.vdot(error, error).real - evidence.noise
        self._shaken = SLOW * self._shaken + evidence.shaken
        self.c = min(max((CK * self._missed + C0 * S0) / (self._shaken + S0), CMIN), CMAX)
        # In a steady turn, a large enough gyro bias would explain a reversed sign.
        if (
            bias_guessed
            and sent > 4.0 * doubt
            and raw + sent + 2.0 * sums[_RAW][_SENT].real < 0.1 * sent
        ):
            self.fault, self.proven = _REVERSED, False
        elif missed > 0.5 * felt + (1.0 if self.fault else 2.0) * doubt:
            self.fault, self.proven = _name(sums) or self.fault or UNEXPLAINED, False
        elif felt > 2.0 * doubt and missed < 0.2 * felt:
            self.fault, self.proven = "", True
        elif self.fault == UNEXPLAINED and missed < doubt:
            self.fault = ""


def _name(sums: list[list[complex]]) -> str:
    """Return the mistake that would explain the difference, if one does."""
    felt, sent, world = (sums[i][i].real + 1e-12 for i in (_FELT, _SENT, _AS_WORLD))
    if sent < 0.02 * felt:
        return "it stays the same while the IMU feels it change"
    fit = abs(sums[_FELT][_SENT]) ** 2 / (felt * sent)
    world_fit = abs(sums[_FELT][_AS_WORLD]) ** 2 / (felt * world)
    if world_fit > 0.8 and 1.0 - world_fit < 0.5 * (1.0 - fit) and 0.5 < world / felt < 2.0:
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
    return (
        f"the IMU feels the motion {abs(angle):.0f} degrees to the {'left' if angle > 0 else 'right'} of it; "
        "check mount_yaw, and that it is not in the world's axes"
    )
