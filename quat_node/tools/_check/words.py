"""Numbers as a person would write them, and the motions that settle what is open."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

TILT = (
    "Ten seconds decide it: hold the sensor still for 2, then slowly tilt it 45 degrees each way "
    "about x and about y, and turn it as far about z."
)
REST = "Ten seconds decide it: leave the sensor still, with the motors off, then tilt it by hand."
TUMBLE = "Ten seconds decide it: away from steel, turn the sensor half over about each axis."


def number(value: float, digits: int = 3) -> str:
    """Round to some significant digits, with no exponent and all the whole digits."""
    if not value or not math.isfinite(value):
        return f"{value + 0.0:g}"
    decimals = min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 15)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def vector(values: Iterable[float], decimals: int) -> str:
    return f"({', '.join(f'{round(value, decimals) + 0.0:.{decimals}f}' for value in values)})"


def percent(share: float) -> str:
    return f"{number(100.0 * share, 2)}%"


def duration(seconds: float) -> str:
    if 0.0 < seconds < 1e-3:
        return f"{number(1e6 * seconds, 2)} microseconds"
    return f"{number(1e3 * seconds)} ms" if 0.0 < seconds < 0.1 else f"{number(seconds)} s"


def degrees(radians: float) -> str:
    text = number(math.degrees(radians), 2)
    return f"{text} degree{'s' * (text != '1')}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def share(count: int, total: int) -> str:
    """Start a sentence such as "3 of 1,000 messages"."""
    return f"All {total:,}" if count == total else f"{count:,} of {total:,}"


def listing(names: Sequence[str], joint: str = "and") -> str:
    return f"{', '.join(names[:-1])} {joint} {names[-1]}" if names[1:] else names[0]


def axes(matrix: ArrayLike) -> str:
    """Name what a signed permutation makes of x, y and z, as in "(y, x, -z)"."""
    rows = np.asarray(matrix)
    return f"({', '.join('-' * int(r.sum() < 0) + 'xyz'[np.abs(r).argmax()] for r in rows)})"


def values(array: ArrayLike, digits: int = 4) -> list[float]:
    """Return a vector or a matrix as a parameter's list."""
    return [float(f"{each:.{digits}g}") + 0.0 for each in np.ravel(array)]
