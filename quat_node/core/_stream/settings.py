"""Parameter definitions: each is written once, as a field of a `Settings` dataclass.

The ROS declaration, the bag tool's options and the manual's tables all read those fields.
"""

from __future__ import annotations

import dataclasses
import difflib
import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from numbers import Real
from typing import Any

from quat_node._errors import UserError

MAX_FRAME_LENGTH = 255
UNSET = "unset"
_MAX_HINTS = 20

# The words that ROS's own parameter parser takes for a boolean.
_TRUE, _FALSE = ("true", "yes", "y", "on", "1"), ("false", "no", "n", "off", "0")
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(.*?)\s*")


class SettingError(UserError, ValueError):
    """A parameter value that is not allowed. Its text is one line, with the remedy."""


@dataclasses.dataclass(frozen=True)
class Definition:
    """What one parameter means and accepts. `tunable` ones may change at run time."""

    default: Any
    description: str
    allowed: str
    convert: Callable[[Any], Any]
    tunable: bool = False
    unit: str = ""
    bounds: tuple[float, float] | None = None

    def parse(self, name: str, value: object) -> Any:
        try:
            return self.convert(value)
        except (ValueError, OverflowError):
            shown = repr(value)
            shown = shown if len(shown) <= 80 else shown[:77] + "..."
            raise SettingError(f"parameter {name} is {shown}; allowed: {self.allowed}") from None

    @property
    def default_text(self) -> str:
        if isinstance(self.default, bool):
            return str(self.default).lower()
        if isinstance(self.default, tuple):
            return f"[{', '.join(f'{value:g}' for value in self.default)}]"
        return UNSET if self.default is None else str(self.default) or "empty"

    def field(self) -> Any:
        return dataclasses.field(default=self.default, metadata={"definition": self})


@dataclasses.dataclass(frozen=True)
class Settings:
    """Checks and converts every field on construction, so an instance is always valid."""

    def __post_init__(self) -> None:
        for name, definition in self.definitions().items():
            object.__setattr__(self, name, definition.parse(name, getattr(self, name)))

    @classmethod
    def definitions(cls) -> dict[str, Definition]:
        return {field.name: field.metadata["definition"] for field in dataclasses.fields(cls)}


def nearest_name(name: str, known: Iterable[str]) -> str:
    return difflib.get_close_matches(name.lower()[:200], list(known), n=1, cutoff=0.0)[0]


def unknown_names(names: Sequence[str], known: Collection[str]) -> list[str]:
    """Word the warnings for parameters that nothing reads."""
    texts = [
        f"unknown parameter {name!r} is ignored; the nearest known one is "
        f"{nearest_name(name, known)!r}"
        for name in names[:_MAX_HINTS]
    ]
    if more := len(names[_MAX_HINTS:]):
        texts.append(f"{more} more unknown parameters are ignored; is this another node's file?")
    return texts


def _truth(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in _TRUE + _FALSE:
        raise ValueError
    return word in _TRUE


def flag_definition(default: bool, description: str, *, tunable: bool = False) -> Definition:
    return Definition(default, description, "true or false", _truth, tunable)


def flag(default: bool, description: str, *, tunable: bool = False) -> Any:
    return flag_definition(default, description, tunable=tunable).field()


def choice(
    options: tuple[str, ...],
    description: str,
    *,
    aliases: dict[str, str] | None = None,
    tunable: bool = False,
) -> Any:
    """Define a choice whose default is the first option."""
    spellings = {option: option for option in options} | (aliases or {})
    by_lower_case = {spelling.lower(): option for spelling, option in spellings.items()}

    def convert(value: object) -> str:
        if not isinstance(value, str) or value.strip().lower() not in by_lower_case:
            raise ValueError
        return by_lower_case[value.strip().lower()]

    return Definition(options[0], description, ", ".join(options), convert, tunable).field()


def message_type(names: Iterable[str], topic: str) -> Any:
    """Define an `<input>_type` over full names such as `sensor_msgs/msg/Imu`."""
    short = {name: name.rpartition("/")[2] for name in names}
    return choice(
        ("auto", *short.values()),
        f"Message type of {topic}; auto finds it from the publisher",
        aliases=short | {name.replace("/msg/", "/"): value for name, value in short.items()},
    )


def frame_name(default: str, description: str, *, required: bool = False) -> Any:
    def convert(value: object) -> str:
        if not isinstance(value, str):
            raise ValueError
        name = value.strip().lstrip("/")
        if len(name) > MAX_FRAME_LENGTH or not name.isprintable() or (required and not name):
            raise ValueError
        return name

    allowed = f"a frame name of up to {MAX_FRAME_LENGTH} characters"
    allowed += "" if required else ", or empty"
    return Definition(default, description, allowed, convert).field()


def number(
    default: float | None,
    unit: str,
    low: float,
    high: float,
    description: str,
    *,
    tunable: bool = False,
) -> Any:
    """Define a real number; a default of None lets it be unset.

    A unit that starts with `rad` also takes a text in degrees, such as "30 deg/s".
    """
    scales = {"": 1.0, unit.lower(): 1.0}
    allowed = f"{low:g} to {high:g} {unit}".strip()
    if unit.startswith("rad"):
        per = unit.removeprefix("rad")
        scales |= {word + per: math.pi / 180.0 for word in ("deg", "degree", "degrees", "°")}
        allowed += f', or a text such as "30 deg{per}"'
    if default is None:
        allowed += f", or {UNSET}"
    scales = {_plain_unit(name): scale for name, scale in scales.items()}

    def convert(value: object) -> float | None:
        # `ros2 param dump` writes an unset value as null.
        if default is None and str(value).strip().lower() in ("none", "null", UNSET, ""):
            return None
        if isinstance(value, Real) and not isinstance(value, bool):
            result = float(value)
        elif isinstance(value, str) and (match := _QUANTITY.fullmatch(value[:200].lower())):
            result = float(match[1]) * scales.get(_plain_unit(match[2]), math.nan)
        else:
            raise ValueError
        if not low <= result <= high:
            raise ValueError
        return result

    return Definition(default, description, allowed, convert, tunable, unit, (low, high)).field()


def angle(default: float | None, description: str, *, tunable: bool = False) -> Any:
    # The bound catches degrees that were typed as radians, and admits a rounded full turn.
    return number(default, "rad", -6.3, 6.3, description, tunable=tunable)


def _plain_unit(unit: str) -> str:
    return unit.translate(str.maketrans("²³", "23", " ^"))
