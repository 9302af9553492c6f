"""compose_node's product, `A * B * offset`."""

from dataclasses import dataclass
from typing import Any

from quat_node._algebra import (
    IDENTITY,
    ZERO,
    canonical,
    conjugate,
    from_rpy,
    multiply,
    plus,
    rotate,
    same_side,
)
from quat_node.core._frames import pose_covariance
from quat_node.core._frames.align import AlignSettings
from quat_node.core._frames.naming import parent_name
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import PoseSample
from quat_node.core._stream.settings import SettingError, angle, flag, frame_name, number


def _offset(axis: str) -> Any:
    return number(0.0, "m", -1e9, 1e9, f"The offset's {axis}", tunable=True)


@dataclass(frozen=True, kw_only=True)
class ComposeSettings(AlignSettings):
    use_b: bool = flag(True, "False gives A * offset for each A, which turns a pose topic into TF")
    invert_a: bool = flag(False, "Use the inverse of A, which gives B relative to A")
    invert_b: bool = flag(False, "Use the inverse of B")
    offset_roll: float = angle(0.0, "The offset's roll, as in a URDF", tunable=True)
    offset_pitch: float = angle(0.0, "The offset's pitch", tunable=True)
    offset_yaw: float = angle(0.0, "The offset's yaw", tunable=True)
    offset_x: float = _offset("x")
    offset_y: float = _offset("y")
    offset_z: float = _offset("z")
    parent_frame: str = frame_name("", "Frame of the result; empty takes it from the inputs")
    child_frame: str = frame_name("composed", "The TF child; empty for no TF")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.child_frame and self.child_frame == self.parent_frame:
            raise SettingError(
                f"parameter child_frame is {self.child_frame!r}; allowed: any name but "
                "parent_frame's, since a frame cannot be its own parent"
            )


class Composer:
    def __init__(self, settings: ComposeSettings, report: Report) -> None:
        self._report = report
        self._output = IDENTITY
        self.configure(settings)

    def configure(self, s: ComposeSettings) -> None:
        self._settings = s
        self._offset_rotation = from_rpy(s.offset_roll, s.offset_pitch, s.offset_yaw)
        self._offset_position = (s.offset_x, s.offset_y, s.offset_z)

    def compose(self, a: PoseSample, b: PoseSample | None = None) -> PoseSample:
        """Return the product at B's stamp. A type without a covariance counts as exact."""
        settings = self._settings
        factors = [(a, settings.invert_a)]
        if b is not None:
            factors.insert(0, (b, settings.invert_b))
        given = [pose.covariance for pose, _ in factors if pose.covariance is not None]
        covariance = pose_covariance.flag(given) if given else None
        propagating = bool(given) and covariance is None
        q, position, spread = self._offset_rotation, self._offset_position, None
        for pose, inverted in factors:
            if inverted:
                # Subtracting first keeps the digits of two positions of UTM size.
                turn, arm = conjugate(pose.orientation), plus(position, pose.position or ZERO, -1.0)
                position = rotate(turn, arm)
            else:
                turn, arm = pose.orientation, rotate(pose.orientation, position)
                position = plus(pose.position or ZERO, arm)
            q = multiply(turn, q)
            if propagating:
                spread = pose_covariance.propagate(turn, arm, inverted, pose.covariance, spread)
        if spread is not None:
            covariance = tuple((0.5 * (spread + spread.T)).ravel().tolist())
        # The first output is canonical too, so that no input's sign shows in any output.
        self._output = same_side(canonical(q), self._output)
        parent = settings.parent_frame or parent_name(
            a, settings.invert_a, "parent_frame", self._report
        )
        if b is not None:
            self._check_chain(a, b)
        stamp = (b or a).stamp
        return PoseSample(stamp, parent, settings.child_frame, self._output, position, covariance)

    def _check_chain(self, a: PoseSample, b: PoseSample) -> None:
        ends = a.parent if self._settings.invert_a else a.child
        starts = b.child if self._settings.invert_b else b.parent
        if ends and starts and ends != starts:
            self._report.warn(
                "frame_mismatch",
                f"A ends in {ends!r} but B starts from {starts!r}; unless those frames coincide, "
                "check the order of a_in and b_in, invert_a and invert_b",
            )
