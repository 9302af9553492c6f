"""What a step of the calibration hands back."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from quat_node.batch import Array
from quat_node.tools._calibrate.fitting import typical

MEASURED, CONFIRMED, NOT_MEASURED = "measured", "already right", "not measured"


class Undetermined(Exception):
    """The recording cannot decide. The text says why, and which motion is missing."""


@dataclass(frozen=True)
class Residual:
    """Errors on data that the fit did not use, a row each, in `unit`."""

    of: str
    unit: str
    before: Array
    after: Array

    @property
    def sizes(self) -> tuple[float, float]:
        return typical(self.before), typical(self.after)

    def falls_below(self, share: float) -> bool:
        before, after = self.sizes
        return after < share * before


@dataclass(frozen=True)
class Result:
    """`uncertainty` has one standard deviation for each number; NaN for one that is left alone."""

    id: str
    status: str
    parameters: dict[str, Any] = field(default_factory=dict)
    uncertainty: dict[str, Any] = field(default_factory=dict)
    residual: Residual | None = None
    note: str = ""
    # What stays open, and the motion that would settle it.
    missing: str = ""
    # The step from the stream as it came to the calibrated one, by the sensor's name.
    corrections: dict[str, "Correction"] = field(default_factory=dict)
    # Values that rest on an assumption, and so are written as comments.
    suggestions: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Correction:
    """A value becomes `matrix @ (value - bias)`."""

    matrix: Array = field(default_factory=lambda: np.eye(3))
    bias: Array = field(default_factory=lambda: np.zeros(3))

    def apply(self, values: Array) -> Array:
        return np.asarray((values - self.bias) @ self.matrix.T)

    def then(self, second: "Correction") -> "Correction":
        bias = self.bias + np.linalg.solve(self.matrix, second.bias)
        return Correction(second.matrix @ self.matrix, bias)


def left_alone(name: str, uncertainty: dict[str, Any], residual: Residual, missing: str) -> Result:
    same = replace(residual, after=residual.before)
    return Result(name, CONFIRMED, {}, uncertainty, same, missing=missing)


def listing(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
