"""Parameters that hold several numbers: a vector, or a matrix by rows."""

import re
from collections.abc import Iterable
from math import hypot
from typing import Any

from quat_node._algebra import ZERO, cross, dot
from quat_node.core._stream.samples import diagonal
from quat_node.core._stream.settings import Definition

IDENTITY_MATRIX = diagonal(1.0, 1.0, 1.0)
_LARGEST = 1e12
# The volume that a matrix's rows span, over that of perpendicular rows; below it, noise rules.
_FLATTEST = 1e-6


def vector(unit: str, description: str, *, tunable: bool = False) -> Any:
    allowed = f'three numbers{unit and f" in {unit}"}, as a list or a text such as "0.01, 0, -0.02"'
    return Definition(ZERO, description, allowed, lambda v: _numbers(v, 3), tunable, unit).field()


def matrix(description: str) -> Any:
    def convert(value: object) -> tuple[float, ...]:
        m: Any = _numbers(value, 9)
        x, y, z = m[:3], m[3:6], m[6:]
        if not abs(dot(x, cross(y, z))) > _FLATTEST * hypot(*x) * hypot(*y) * hypot(*z):
            raise ValueError
        return tuple(m)

    allowed = "nine numbers by rows, as a list or a text, of a matrix that is not singular"
    return Definition(IDENTITY_MATRIX, description, allowed, convert).field()


def _numbers(value: object, count: int) -> tuple[float, ...]:
    if isinstance(value, str):
        value = re.split(r"\s*[,;]\s*|\s+", re.sub(r"[][()]", "", value[:1000]).strip())
    if not isinstance(value, Iterable) or isinstance(value, bytes | dict):
        raise ValueError
    # By way of text, which refuses booleans and nested lists.
    numbers = tuple(float(str(each)) for each in value)
    if len(numbers) != count or not all(abs(each) <= _LARGEST for each in numbers):
        raise ValueError
    return numbers
