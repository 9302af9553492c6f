"""The rotations of /tf_static, for finding a mount through any chain."""

from collections.abc import Iterator

from quat_node._algebra import IDENTITY, Quat, conjugate, multiply, unit
from quat_node.core._stream.report import Report
from quat_node.core._stream.settings import MAX_FRAME_LENGTH

MAX_STATIC_FRAMES = 4096


class StaticTree:
    """Refuses a link that would break the tree, and keeps the rest."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._links: dict[str, tuple[str, Quat]] = {}

    def __len__(self) -> int:
        return len(self._links)

    def add(self, parent: str, child: str, q_parent_child: Quat) -> None:
        parent, child = parent.lstrip("/"), child.lstrip("/")
        try:
            if not (0 < len(parent) <= MAX_FRAME_LENGTH and 0 < len(child) <= MAX_FRAME_LENGTH):
                raise ValueError(f"a frame name needs 1 to {MAX_FRAME_LENGTH} characters")
            if child not in self._links and len(self._links) >= MAX_STATIC_FRAMES:
                raise ValueError(f"there are more than {MAX_STATIC_FRAMES} static frames")
            if self.is_below(parent, child):
                raise ValueError("it would close a cycle")
            self._links[child] = (parent, unit(q_parent_child))
        except ValueError as error:
            self._report.warn(
                "bad_static_transform",
                f"/tf_static's {parent[:80]!r} -> {child[:80]!r} is ignored: {error}; "
                "fix the URDF or the static publisher",
            )

    def parent(self, frame: str) -> str | None:
        return self._links[frame][0] if frame in self._links else None

    def is_below(self, frame: str, ancestor: str) -> bool:
        """Tell whether `frame` is `ancestor` or hangs under it."""
        while frame != ancestor and frame in self._links:
            frame = self._links[frame][0]
        return frame == ancestor

    def rotation(self, target: str, source: str) -> Quat | None:
        """Return `q_target_source`, or None if no chain joins the two."""
        above_target = dict(self._upward(target))
        for common, q_common_source in self._upward(source):
            if common in above_target:
                return unit(multiply(conjugate(above_target[common]), q_common_source))
        return None

    def _upward(self, frame: str) -> Iterator[tuple[str, Quat]]:
        q = IDENTITY
        yield frame, q
        while frame in self._links:
            frame, link = self._links[frame]
            q = multiply(link, q)
            yield frame, q
