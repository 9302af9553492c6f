"""The pose of one frame in another, through the links that join them."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass

from quat_node._algebra import IDENTITY, ZERO, Quat, Vec3, conjugate, multiply, plus, rotate
from quat_node.core._frames.clocks import remedy_for_offset
from quat_node.core._frames.moving_link import MovingLink, Transform
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import SECOND, PoseSample, quickly

Link = MovingLink | Transform

# Even with no tolerance, a link is not stale while its own message is being handled.
_MOMENT = 0.1


@dataclass
class Tolerance:
    """The longest gap to bridge, and to hold a link for. `parameter` sets it, if any does."""

    seconds: float = 0.5
    parameter: str = ""

    @property
    def remedy(self) -> str:
        return f", or raise {self.parameter}" if self.parameter else ""


class Chain:
    """`child` in `parent`. A TfBuffer makes it, and routes it anew whenever the tree changes."""

    def __init__(self, parent: str, child: str, report: Report, tolerance: Tolerance) -> None:
        self.parent = parent
        self.child = child
        self.tolerance = tolerance
        self._report = report
        self.route((), (), "it has no route yet")

    def route(self, above_child: Iterable[Link], above_parent: Iterable[Link], fault: str) -> None:
        """Take the links from each end up to the common ancestor, or why there are none."""
        self.fault = fault and f"TF does not join {self.parent!r} and {self.child!r}: {fault}"
        self._above_child, self._above_parent = _folded(above_child), _folded(above_parent)
        links = self._above_child + self._above_parent
        self._moving = [link for link in links if isinstance(link, MovingLink)]
        self.static = not fault and not self._moving

    def slowest(self) -> MovingLink | None:
        """Return the moving link whose newest sample is the oldest."""
        return min(self._moving, key=_newest, default=None)

    def newest(self) -> int:
        """Return the last stamp that every moving link has reached; 0 if there is none."""
        return min(map(_newest, self._moving), default=0)

    def why_stale(self, now: int, longest: float = math.inf) -> str | None:
        """Judge the slowest link by its last arrival, so that its stamps may be of any clock."""
        link = self.slowest()
        # Either way, since the clock itself may have been set back.
        silence = 0.0 if link is None else abs(now - link.heard) / SECOND
        if link is None or silence <= max(min(self.tolerance.seconds, longest), _MOMENT):
            return None
        return (
            f"{link.name} is stale, last heard {silence:.1f} s ago; check that its publisher still "
            "runs, or publish a fixed link on /tf_static"
        )

    def ready(self, stamp: int) -> bool:
        """False means not yet: more of TF may bring `stamp`. After True, waiting cannot help."""
        return self.static or stamp <= self.newest()

    def pose(self, stamp: int, *, hold: bool = False) -> PoseSample:
        """Return the pose at `stamp`, or raise Rejected.

        With `hold`, a link that is behind by no more than the tolerance gives its newest value.
        """
        if self.fault:
            raise Rejected("no_transform", self.fault)
        q, p = self._product(self._above_child, stamp, hold)
        if self._above_parent:
            q_top_parent, origin = self._product(self._above_parent, stamp, hold)
            back = conjugate(q_top_parent)
            # Subtracting first keeps the digits of two positions of UTM size.
            q, p = multiply(back, q), rotate(back, plus(p, origin, -1.0))
        return quickly(PoseSample, (stamp, self.parent, self.child, q, p, None))

    def rate(self, stamp: int) -> Vec3:
        """Return how `child` turns in `parent`, in rad/s about its own axes, or raise Rejected."""
        if self.fault:
            raise Rejected("no_transform", self.fault)
        q_top_child, of_child = self._spin(self._above_child, stamp)
        _, of_parent = self._spin(self._above_parent, stamp)
        return rotate(conjugate(q_top_child), plus(of_child, of_parent, -1.0))

    def _product(self, links: list[Link], stamp: int, hold: bool) -> Transform:
        total = None
        for link in links:
            step = self._at(link, stamp, hold) if isinstance(link, MovingLink) else link
            total = step if total is None else _after(step, total)
        return total or (IDENTITY, ZERO)

    def _spin(self, links: list[Link], stamp: int) -> tuple[Quat, Vec3]:
        """Return the lowest frame's attitude in the top one, and its rate in the top one's axes."""
        q, rate = IDENTITY, ZERO
        for link in links:
            if isinstance(link, MovingLink):
                step = self._at(link, stamp, False)
                rate = plus(rate, self._rate_of(link, stamp))
            else:
                step = link
            q, rate = multiply(step[0], q), rotate(step[0], rate)
        return q, rate

    def _rate_of(self, link: MovingLink, stamp: int) -> Vec3:
        if len(link.stamps) < 2:
            raise Rejected("no_transform", f"waiting for a second sample of {link.name}")
        index = max(bisect_left(link.stamps, stamp), 1)
        self._check_gap(link, index)
        return link.rate(index, stamp, self.tolerance.seconds * SECOND)

    def _at(self, link: MovingLink, stamp: int, hold: bool) -> Transform:
        stamps = link.stamps
        index = bisect_left(stamps, stamp)
        if index < len(stamps):
            if stamps[index] == stamp:
                return link.sample(index)
            if index:
                self._check_gap(link, index)
                return link.between(index, stamp)
        if not stamps:
            raise Rejected("no_transform", f"waiting for {link.name} since time jumped back")
        age = (stamp - stamps[-1 if index else 0]) / SECOND
        where = f"{abs(age):.3f} s {'behind' if index else 'ahead of'} the sample"
        if hold and 0.0 < age <= self.tolerance.seconds:
            self._report.warn(
                "held",
                f"{link.name} is {where}, so its newest value is held, not interpolated; publish "
                "it more often" + (self.tolerance.parameter and ", or raise max_wait"),
            )
            return link.sample(index - 1)
        remedy = remedy_for_offset(age, "its publisher", self.tolerance.remedy)
        raise Rejected("stale" if index else "too_old", f"{link.name} is {where}; {remedy}")

    def _check_gap(self, link: MovingLink, index: int) -> None:
        gap = (link.stamps[index] - link.stamps[index - 1]) / SECOND
        if gap > self.tolerance.seconds:
            raise Rejected(
                "gap",
                f"{link.name} has a gap of {gap:.3f} s, over {self.tolerance.seconds:g} s; "
                f"publish it more often, or on /tf_static if it is fixed{self.tolerance.remedy}",
            )


def _newest(link: MovingLink) -> int:
    return link.stamps[-1] if link.stamps else 0


def _after(upper: Transform, lower: Transform) -> Transform:
    q, p = upper
    return multiply(q, lower[0]), plus(p, rotate(q, lower[1]))


def _folded(upward: Iterable[Link]) -> list[Link]:
    """Multiply each run of static links out, once."""
    links: list[Link] = []
    for link in upward:
        if links and isinstance(link, tuple) and isinstance(below := links[-1], tuple):
            links[-1] = _after(link, below)
        else:
            links.append(link)
    return links
