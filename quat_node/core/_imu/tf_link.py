"""Where an IMU's attitude hangs in the TF tree."""

from quat_node._algebra import conjugate
from quat_node.core._frames.static_tree import StaticTree
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import ABSENT, ImuSample, PoseSample, quickly


def attitude_link(
    settings: ImuSettings, tree: StaticTree, report: Report, output: ImuSample
) -> PoseSample | None:
    """Return an output's attitude as a TF link, unless that would break the tree."""
    if output.orientation_covariance is ABSENT:
        return None
    world, body, q = settings.world_frame, output.frame, output.orientation
    if settings.tf_parent == "world":
        parent, child, remedy = world, body, "set tf_parent to body"
    else:
        parent, child, q, remedy = body, world, conjugate(q), "choose another world_frame"
    if not body:
        fault, remedy = "the IMU has no frame id", "set one in its driver"
    elif (holder := tree.parent(child)) is not None:
        fault = f"/tf_static already gives {child!r} the parent {holder!r}"
    elif tree.is_below(parent, child):
        fault, remedy = f"{child!r} would be its own ancestor", "choose another world_frame"
    else:
        return quickly(PoseSample, (output.stamp, parent, child, q, None, None))
    report.error("tf_refused", f"no TF is published: {fault}; {remedy}")
    return None
