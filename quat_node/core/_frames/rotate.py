"""rotate_node's sandwich operator."""

from dataclasses import dataclass

from quat_node._algebra import conjugate, rotate
from quat_node.core._frames.align import AlignSettings
from quat_node.core._frames.naming import parent_name
from quat_node.core._stream.covariance import rotated
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import PoseSample, VectorSample
from quat_node.core._stream.settings import flag, frame_name


@dataclass(frozen=True, kw_only=True)
class RotateSettings(AlignSettings):
    inverse: bool = flag(False, "False turns body to world, q v q*; true turns world to body")
    output_frame: str = frame_name(
        "", "Frame id of the result; empty takes it from the orientation input"
    )


def rotate_sample(
    settings: RotateSettings, report: Report, pose: PoseSample, sample: VectorSample
) -> VectorSample:
    q, expected = pose.orientation, pose.child
    if settings.inverse:
        q, expected = conjugate(q), pose.parent
    frame = settings.output_frame or parent_name(pose, settings.inverse, "output_frame", report)
    # Where only the result's frame is named, a vector that is already in it contradicts too.
    if sample.frame and (sample.frame != expected if expected else sample.frame == frame):
        report.warn(
            "frame_mismatch",
            f"the vector is in {sample.frame!r}, but the orientation turns "
            f"{repr(expected) if expected else 'another frame'} into {frame!r}; check inverse, or "
            "bring the vector into that frame first",
        )
    vectors = tuple([rotate(q, vector) for vector in sample.vectors])
    return VectorSample(
        sample.stamp, frame, vectors, sample.covariance and rotated(sample.covariance, q)
    )
