"""The second IMU step: pass on the driver's orientation, or fuse one."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from quat_node._algebra import IDENTITY, Mat3, Quat, Vec3, conjugate, from_yaw, heading, multiply
from quat_node._errors import missing_module
from quat_node.core._fusion.fusion import UNKNOWN_HEADING, Fusion
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.covariance import rotated
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import ABSENT, diagonal

if TYPE_CHECKING:
    from quat_node.core._fusion.vqf_filter import VqfFilter


def causal_filter() -> VqfFilter:
    from quat_node.core._fusion.vqf_filter import VqfFilter

    return VqfFilter()


class FusedAttitude:
    """Stands in where the message has no orientation, and says so where it cannot."""

    def __init__(self, report: Report, make_filter: Callable[[], VqfFilter]) -> None:
        self._report = report
        self.fusion: Fusion | None = None
        self._missing = ""
        self._q_world_fused = IDENTITY
        try:
            self.fusion = Fusion(make_filter())
        except ModuleNotFoundError as error:
            self._missing = missing_module(error.name or "vqf")

    def update(
        self,
        settings: ImuSettings,
        stamp: int,
        gyro: Vec3,
        acceleration: Vec3,
        handover: Quat | None,
    ) -> tuple[Quat | None, Mat3]:
        """Fuse one sample. `handover` is the driver's last orientation, if that just ended."""
        if self.fusion is None:
            self._report.error(
                "no_fusion", f"the orientation stays flagged absent, because {self._missing}"
            )
            return None, ABSENT
        q, covariance = self.fusion.update(stamp, gyro, acceleration)
        magnetic = covariance[8] < UNKNOWN_HEADING
        if settings.use_mag and self.fusion.has_field:
            if settings.declination:
                q = multiply(from_yaw(-settings.declination), q)
        else:
            if handover is not None:
                # Go on from the driver's heading, so that a dropout causes no jump.
                self._q_world_fused = heading(multiply(handover, conjugate(q)))
            if self._q_world_fused is not IDENTITY:
                q = multiply(self._q_world_fused, q)
        if settings.orientation_stddev is not None:
            variance = settings.orientation_stddev**2
            covariance = diagonal(variance, variance, variance if magnetic else covariance[8])
        if settings.orientation_covariance_axes == "body":
            covariance = rotated(covariance, conjugate(q))
        return q, covariance
