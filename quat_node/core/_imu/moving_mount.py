"""A mount that follows /tf: an IMU on a turning head or a gimbal."""

from contextlib import suppress

from quat_node._algebra import Quat, plus, scaled
from quat_node.core._frames.buffer import TfBuffer
from quat_node.core._frames.chain import Chain
from quat_node.core._imu.mount import Mount, Mounts
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.gate import Gate, Rejected
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import SECOND

# The sensor's speed on the body is taken over this time.
_BACK = SECOND // 100


class MovingMounts(Mounts):
    """Each sample gets the mount at its own stamp. Stamps here are as sent."""

    def __init__(self, settings: ImuSettings, report: Report, gate: Gate, frames: TfBuffer) -> None:
        self._frames = frames
        self._chain: Chain | None = None
        super().__init__(settings, report, gate, frames.static)

    def configure(self, settings: ImuSettings) -> None:
        super().configure(settings)
        self._offset = round(settings.time_offset * SECOND)
        self._needs_speed = settings.remove_lever_arm or settings.use_velocity
        self._follows = bool(self._target) and self._given is None
        if not self._follows:
            self._report.warn(
                "mount_not_followed",
                "mount_from_tf does nothing without target_frame, or beside mount_roll, "
                "mount_pitch or mount_yaw",
            )

    def forget(self) -> None:
        super().forget()
        self._latest: tuple[str, int, Mount] | None = None

    def of(self, frame_id: str, stamp: int) -> Mount:
        if self._latest is not None and self._latest[:2] == (frame_id, stamp):
            return self._latest[2]
        if not self._follows or (chain := self._chain_to(frame_id)).static:
            return super().of(frame_id, stamp)
        self._latest = (frame_id, stamp, self._on(chain, stamp + self._offset))
        return self._latest[2]

    def is_known(self, frame_id: str | None, stamp: int) -> bool:
        """Tell whether TF has reached a stamp of the IMU, or with None of its magnetometer."""
        with suppress(Rejected):
            frame_id = self.imu_frame if frame_id is None else frame_id
            if frame_id is None or not self._follows:
                return True
            if self._chain_to(frame_id).ready(stamp + self._offset):
                self.of(frame_id, stamp)
                return True
        return False

    def when(self, stamp: int, latest: Mount) -> Mount:
        with suppress(Rejected):
            return self.of(self.imu_frame or "", stamp - self._offset)
        return latest

    def _imu_in_body(self, stamp: int) -> Quat | None:
        if not self._follows or self.imu_frame is None:
            return self._given
        return self.of(self.imu_frame, stamp).q_body_sensor

    def _chain_to(self, frame_id: str) -> Chain:
        self.imu_frame = self._gate.frame(frame_id)
        if self._chain is None or self._chain.child != self.imu_frame:
            former, self._chain = self._chain, self._frames.chain(self._target, self.imu_frame)
            if former is not None:
                self._frames.release(former)
        return self._chain

    def _on(self, chain: Chain, stamp: int) -> Mount:
        _, _, _, q, position, _ = chain.pose(stamp)
        mount = Mount(self._target, q, self._placed(position))
        mount.turns, mount.rate = True, chain.rate(stamp)
        # At a link's first stamp there is no earlier position.
        with suppress(Rejected):
            if self._needs_speed:
                before = self._placed(chain.pose(stamp - _BACK).position)
                mount.speed = scaled(plus(mount.position, before, -1.0), SECOND / _BACK)
        return mount
