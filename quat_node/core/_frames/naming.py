"""Names the frame that a pose leads into, where its message leaves that open."""

from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import IMU_WORLD, PoseSample


def parent_name(pose: PoseSample, inverted: bool, parameter: str, report: Report) -> str:
    if name := pose.child if inverted else pose.parent:
        return name
    # Only an Imu has a 3x3 covariance.
    if not inverted and pose.covariance is not None and len(pose.covariance) == 9:
        report.info(
            "unnamed_world",
            f"an Imu does not name its world, so it is called {IMU_WORLD!r}, as by imu_node; "
            f"set {parameter} for another name",
        )
        return IMU_WORLD
    report.warn("unnamed_frame", f"the input does not name the result's frame; set {parameter}")
    return ""
