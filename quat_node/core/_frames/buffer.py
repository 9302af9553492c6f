"""The TF tree, as far as it is asked for: all static links, and the moving ones on a chain."""

from collections.abc import Callable, Iterable

from quat_node._algebra import ZERO
from quat_node.core._frames.chain import Chain, Link, Tolerance
from quat_node.core._frames.moving_link import MovingLink
from quat_node.core._frames.static_tree import StaticTree
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import SECOND, PoseSample
from quat_node.core._stream.settings import MAX_FRAME_LENGTH

MAX_MOVING_LINKS = 128
# How long a second parent must speak alone before the frame counts as handed over.
HANDOVER = SECOND // 2

Recall = Callable[[frozenset[str]], Iterable[tuple[PoseSample, int]]]


class TfBuffer:
    """`own` is the child frame that the owner publishes; /tf is never believed about it.

    `wanted` holds the frames whose links from /tf matter. Whoever feeds the buffer may set
    `recall`, to give the links of newly wanted frames that it has passed over, with their times of
    arrival; and `on_route`, to hear that `needs_tf` may have changed.
    """

    def __init__(self, report: Report, own: str = "") -> None:
        self.static = StaticTree(report)
        self.tolerance = Tolerance()
        self.wanted: frozenset[str] = frozenset()
        self.chains: list[Chain] = []
        self.recall: Recall = lambda _: ()
        self.on_route: Callable[[], None] = lambda: None
        self._report = report
        self._own = own
        self._moving: dict[str, MovingLink] = {}
        # Since when a frame has heard only of another parent, by that parent's stamps.
        self._rivals: dict[str, int] = {}

    @property
    def needs_tf(self) -> bool:
        return not all(chain.static for chain in self.chains)

    def chain(self, parent: str, child: str) -> Chain:
        """Follow `child` in `parent`, until `release`."""
        chain = Chain(parent, child, self._report, self.tolerance)
        self.chains.append(chain)
        self._route()
        return chain

    def release(self, chain: Chain) -> None:
        self.chains.remove(chain)
        self._route()

    def add_static(self, link: PoseSample) -> None:
        self.static.add(link.parent, link.child, link.orientation, link.position or ZERO)
        if link.child.lstrip("/") in self.wanted:
            self._route()

    def add(self, link: PoseSample, arrival: int) -> None:
        """Take a link of /tf, whose frame names have no leading slash."""
        if link.child in self.wanted and self._take(link, arrival):
            self._route()

    def _take(self, sample: PoseSample, arrival: int) -> bool:
        """Return whether the tree has changed its shape."""
        child = sample.child
        link = known = self._moving.get(child)
        try:
            if link is None or link.parent != sample.parent:
                link = self._new_link(sample, sample.stamp or arrival)
                if link is None:
                    return False
            restarted = link.add(sample, arrival)
        except Rejected as rejected:
            self._report.drop(rejected.reason, rejected.text)
            return False
        self._moving[child] = link
        self._rivals.pop(child, None)
        if restarted:
            # Or the new lap of this link would meet the old lap of the others.
            for other in self._moving.values():
                if other is not link:
                    other.clear()
        return link is not known

    def _new_link(self, sample: PoseSample, stamp: int) -> MovingLink | None:
        _, parent, child, _, _, _ = sample
        if child == self._own:
            return None
        if not 0 < len(parent) <= MAX_FRAME_LENGTH or parent == child:
            raise Rejected(
                "bad_frame",
                f"/tf gives {child!r} the parent {parent[:80]!r}; its publisher must name another "
                f"frame, in 1 to {MAX_FRAME_LENGTH} characters",
            )
        if (holder := self.static.parent(child)) is not None:
            self._second_parent(child, f"{holder!r} on /tf_static", f"{parent!r} on /tf")
            return None
        if child in self._moving:
            self._second_parent(child, f"{self._moving[child].parent!r} on /tf", repr(parent))
            if abs(stamp - self._rivals.setdefault(child, stamp)) < HANDOVER:
                return None
        elif len(self._moving) >= MAX_MOVING_LINKS:
            raise Rejected(
                "too_many_links",
                f"/tf's {parent!r} -> {child!r} is ignored, since {MAX_MOVING_LINKS} moving links "
                "are followed already; publish the fixed ones on /tf_static",
            )
        return MovingLink(parent, child, self._report)

    def _second_parent(self, child: str, kept: str, other: str) -> None:
        self._report.warn(
            "second_parent",
            f"{child!r} has the parent {kept}, which is used, and a second parent, {other}; a "
            "frame can have only one, so unless it was handed over, stop one of the publishers",
        )

    def _route(self) -> None:
        """Route every chain. Each link that is recalled may lead to a frame further up."""
        recalled = set(self.wanted)
        while True:
            self.wanted = frozenset(frame for each in self.chains for frame in self._join(each))
            if not (new := self.wanted - recalled):
                break
            recalled |= new
            for link, arrival in self.recall(new):
                self._take(link, arrival)
        for child in list(self._moving):
            if child not in self.wanted or self.static.parent(child) is not None:
                del self._moving[child]
                self._rivals.pop(child, None)
        self.on_route()

    def _join(self, chain: Chain) -> list[str]:
        """Route one chain, and return the frames whose links it depends on."""
        from_child, from_parent = self._upward(chain.child), self._upward(chain.parent)
        above_parent = set(from_parent)
        top = next((frame for frame in from_child if frame in above_parent), None)
        if top is None:
            chain.route((), (), self._why_apart(from_parent, from_child))
            return from_child + from_parent
        sides = [side[: side.index(top)] for side in (from_child, from_parent)]
        chain.route(map(self._link, sides[0]), map(self._link, sides[1]), "")
        return sides[0] + sides[1]

    def _parent(self, frame: str) -> str | None:
        moving = self._moving.get(frame)
        return self.static.parent(frame) or (moving.parent if moving else None)

    def _upward(self, start: str) -> list[str]:
        frames = {start: None}
        frame = self._parent(start)
        while frame is not None and frame not in frames:
            frames[frame] = None
            frame = self._parent(frame)
        return list(frames)

    def _link(self, child: str) -> Link:
        if (parent := self.static.parent(child)) is None:
            return self._moving[child]
        if former := self.static.former_parents.get(child):
            self._second_parent(child, f"{parent!r} on /tf_static", repr(former))
        return self.static.link(child)

    def _why_apart(self, *sides: list[str]) -> str:
        for side in sides:
            if (parent := self._parent(side[-1])) is not None:
                return f"{parent!r} -> {side[-1]!r} closes a loop; stop one of its publishers"
        ends = " and ".join(
            f"the links above {side[0]!r} end at {side[-1]!r}"
            if len(side) > 1
            else f"{side[0]!r} has no parent"
            for side in sides
        )
        if self._own and any(side[-1] == self._own for side in sides):
            return (
                f"{ends}. This node publishes {self._own!r} itself, and its own output never feeds "
                "its input; give the output another frame"
            )
        return f"{ends}; check the names, and publish the missing link on /tf or /tf_static"
