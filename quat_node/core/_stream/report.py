"""What a core tells its owner besides results: counts, and problems with their remedies."""

from collections import Counter
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

# The one reason for a drop that is no fault: the message went into another.
JOINED = "joined"


class Level(IntEnum):
    """Numbered as in diagnostic_msgs."""

    INFO = 0
    WARNING = 1
    ERROR = 2


class Problem(NamedTuple):
    level: Level
    text: str


class Report:
    """Counts drops by reason, and keeps the latest text of each kind of problem.

    Keys and reasons are fixed words, never data, so memory stays bounded. A problem that lasts
    is raised again while it lasts; throttling is the listener's job, since it has the clock.
    """

    def __init__(self, listener: Callable[[str, Problem], None] | None = None) -> None:
        self.drops: Counter[str] = Counter()
        self.problems: dict[str, Problem] = {}
        self._listener = listener

    def drop(self, reason: str, text: str) -> None:
        self.drops[reason] += 1
        (self.info if reason == JOINED else self.warn)(reason, text)

    def info(self, key: str, text: str) -> None:
        self.tell(key, Problem(Level.INFO, text))

    def warn(self, key: str, text: str) -> None:
        self.tell(key, Problem(Level.WARNING, text))

    def error(self, key: str, text: str) -> None:
        self.tell(key, Problem(Level.ERROR, text))

    def tell(self, key: str, problem: Problem) -> None:
        self.problems[key] = problem
        if self._listener is not None:
            self._listener(key, problem)
