"""A pose as the smoother holds it: bare, checked tuples."""

from quat_node._algebra import ZERO, Quat, Vec3
from quat_node.core._stream.samples import PoseSample

Pose = tuple[Quat, Vec3]
# Where sizes are judged, a metre counts as this many radians, as at the end of a forearm.
RADIANS_PER_METRE = 3.0


def pose_of(sample: PoseSample) -> Pose:
    return sample.orientation, sample.position or ZERO
