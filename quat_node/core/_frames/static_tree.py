"""The links of /tf_static, for finding a mount through any chain."""

from collections.abc import Iterator
from math import hypot

from quat_node._algebra import IDENTITY, ZERO, Quat, Vec3, conjugate, multiply, plus, rotate, unit
from quat_node.core._stream.gate import MAX_VALUE
from quat_node.core._stream.report import Report
from quat_node.core._stream.settings import MAX_FRAME_LENGTH

MAX_STATIC_FRAMES = 4096


class StaticTree:
    """Refuses a link that would break the tree, and keeps the rest."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._links: dict[str, tuple[str, Quat, Vec3]] = {}
        # The parent that a frame had before its present one.
        self.former_parents: dict[str, str] = {}

    def __len__(self) -> int:
        return len(self._links)

    def add(self, parent: str, child: str, q_parent_child: Quat, position: Vec3 = ZERO) -> None:
        parent, child = parent.lstrip("/"), child.lstrip("/")
        try:
            if not (0 < len(parent) <= MAX_FRAME_LENGTH and 0 < len(child) <= MAX_FRAME_LENGTH):
                raise ValueError(f"a frame name needs 1 to {MAX_FRAME_LENGTH} characters")
            if child not in self._links and len(self._links) >= MAX_STATIC_FRAMES:
                raise ValueError(f"there are more than {MAX_STATIC_FRAMES} static frames")
            if not hypot(*position) <= MAX_VALUE:
                raise ValueError(f"its position is {position}, not finite and within {MAX_VALUE:g}")
            if self.is_below(parent, child):
                raise ValueError("it would close a cycle")
            former = self.parent(child)
            self._links[child] = (parent, unit(q_parent_child), position)
            if former is not None and former != parent:
                self.former_parents[child] = former
        except ValueError as error:
            self._report.warn(
                "bad_static_transform",
                f"/tf_static's {parent[:80]!r} -> {child[:80]!r} is ignored: {error}; "
                "fix the URDF or the static publisher",
            )

    def parent(self, frame: str) -> str | None:
        return self._links[frame][0] if frame in self._links else None

    def link(self, frame: str) -> tuple[Quat, Vec3]:
        """Return the pose of a frame in its parent."""
        return self._links[frame][1:]

    def is_below(self, frame: str, ancestor: str) -> bool:
        """Tell whether `frame` is `ancestor` or hangs under it."""
        while frame != ancestor and frame in self._links:
            frame = self._links[frame][0]
        return frame == ancestor

    def rotation(self, target: str, source: str) -> Quat | None:
        """Return `q_target_source`, or None if no chain joins the two."""
        pose = self.pose(target, source)
        return pose and pose[0]

    def pose(self, target: str, source: str) -> tuple[Quat, Vec3] | None:
        """Return the orientation and position of `source` in `target`, likewise."""
        above_target = {frame: (q, p) for frame, q, p in self._upward(target)}
        for common, q_common_source, p_source in self._upward(source):
            if common in above_target:
                q_common_target, p_target = above_target[common]
                back = conjugate(q_common_target)
                return unit(multiply(back, q_common_source)), rotate(
                    back, plus(p_source, p_target, -1.0)
                )
        return None

    def _upward(self, frame: str) -> Iterator[tuple[str, Quat, Vec3]]:
        q, p = IDENTITY, ZERO
        yield frame, q, p
        while frame in self._links:
            frame, link, offset = self._links[frame]
            q, p = multiply(link, q), plus(offset, rotate(link, p))
            yield frame, q, p
