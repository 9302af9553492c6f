"""What the IMU's steps have in common: the reading that they pass along, and their shape."""

from __future__ import annotations

from typing import TYPE_CHECKING

from quat_node._algebra import Mat3, Quat, Vec3
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import ImuSample

if TYPE_CHECKING:
    from quat_node.core._imu.mount import Mount


class Reading:
    """One message on its way through the steps, each of which changes it in place."""

    sample: ImuSample
    stamp: int
    frame: str
    orientation: Quat | None
    orientation_covariance: Mat3
    gyro: Vec3
    gyro_covariance: Mat3
    acceleration: Vec3
    acceleration_covariance: Mat3
    mount: Mount
    fused = False
    # The orientations before this one have turned out to mean nothing.
    restarted = False
    # The heading comes from the driver or a magnetometer, and not from the gyro alone.
    real_heading = True
    # That of an unknown heading, kept out of the covariance while this is turned.
    heading_variance: float | None = None
    # Samples that were dropped as spikes and have proved real, for fusion to catch up on.
    withheld: tuple[Reading, ...] = ()


class Step:
    """Owns its state. A step that is not `needed` is left out, and costs nothing."""

    def __init__(self, settings: ImuSettings, report: Report) -> None:
        self._report = report
        self.configure(settings)
        self.reset()

    @property
    def needed(self) -> bool:
        return True

    def configure(self, settings: ImuSettings) -> None:
        self._settings = settings

    def reset(self) -> None:
        """Forget what the stream has taught."""

    def apply(self, reading: Reading) -> None:
        """Change the reading, or raise Rejected."""
        raise NotImplementedError

    def status(self) -> dict[str, str]:
        return {}
