"""Tells which topics belong to one device, by their names."""

from collections.abc import Sequence
from posixpath import commonpath


def nearest_topic(name: str, others: Sequence[str]) -> str | None:
    """Return the only one of `others`, or the one that shares the most namespaces with `name`."""
    shared = [len(commonpath([f"/{name}", f"/{each}"])) for each in others]
    nearest = [each for each, count in zip(others, shared, strict=True) if count == max(shared)]
    return nearest[0] if len(nearest) == 1 else None
