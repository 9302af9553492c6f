"""Where an IMU's attitude hangs in the TF tree."""

from quat_node.core._frames.static_tree import StaticTree
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import ABSENT, ImuSample, PoseSample, quickly


class AttitudeLink:
    def __init__(self, settings: ImuSettings, report: Report, tree: StaticTree) -> None:
        self._world = settings.world_frame
        self._world_above = settings.tf_parent == "world"
        self._report = report
        self._tree = tree
        self.forget()

    def forget(self) -> None:
        # The body frame whose link is known to fit the tree.
        self._fits: str | None = None

    def of(self, output: ImuSample) -> PoseSample | None:
        """Return an output's attitude as a TF link, unless that would break the tree."""
        stamp, body, q, covariance, _, _, _, _ = output
        if covariance is ABSENT or (body != self._fits and not self._check(body)):
            return None
        if self._world_above:
            return quickly(PoseSample, (stamp, self._world, body, q, None, None))
        w, x, y, z = q
        return quickly(PoseSample, (stamp, body, self._world, (w, -x, -y, -z), None, None))

    def _check(self, body: str) -> bool:
        if self._world_above:
            parent, child, remedy = self._world, body, "set tf_parent to body"
        else:
            parent, child, remedy = body, self._world, "choose another world_frame"
        if not body:
            fault, remedy = "the IMU has no frame id", "set one in its driver"
        elif (holder := self._tree.parent(child)) is not None:
            fault = f"/tf_static already gives {child!r} the parent {holder!r}"
        elif self._tree.is_below(parent, child):
            fault, remedy = f"{child!r} would be its own ancestor", "choose another world_frame"
        else:
            self._fits = body
            return True
        self._report.error("tf_refused", f"no TF is published: {fault}; {remedy}")
        return False
