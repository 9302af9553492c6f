"""The checks that every input stream passes: stamp, frame id, and the size of its numbers."""

from collections.abc import Callable
from math import hypot

from quat_node._algebra import Quat, unit
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import SECOND, Covariance, PoseSample, VectorSample, quickly
from quat_node.core._stream.settings import MAX_FRAME_LENGTH

RESTART = SECOND
# Far above anything physical (the Sun is at 1.5e11 m), and far enough below overflow.
MAX_VALUE = 1e12
MAX_COVARIANCE = 1e100
MAX_STAMP = 2**31 * SECOND
_MAX_REPEATS = 500


class Rejected(Exception):
    """A sample is dropped; `reason` names its count, and `text` gives the remedy."""

    def __init__(self, reason: str, text: str) -> None:
        super().__init__(reason, text)
        self.reason = reason
        self.text = text


class Gate:
    """Vets one topic. Check a sample's values first, so that a bad one leaves no trace."""

    def __init__(self, topic: str, report: Report, arrival: Callable[[], int]) -> None:
        self.topic = topic
        self._report = report
        self._arrival = arrival
        self._last = 0
        self._repeats = 0

    def reset(self) -> None:
        self._last = self._repeats = 0

    def stamp(self, stamp: int) -> int:
        """Return the stamp to use, or raise Rejected."""
        if self._last < stamp < MAX_STAMP:
            self._last = stamp
            self._repeats = 0
            return stamp
        if not 0 <= stamp < MAX_STAMP:
            raise Rejected(
                "bad_stamp", f"{self.topic} has a stamp of {stamp / SECOND:g} s; fix its publisher"
            )
        if stamp == 0:
            return self._replace("has zero stamps")
        behind = self._last - stamp
        if behind == 0:
            self._repeats += 1
            return stamp if self._repeats < _MAX_REPEATS else self._replace("has a stuck stamp")
        if behind <= RESTART:
            raise Rejected(
                "out_of_order",
                f"{self.topic} has a stamp {behind / SECOND:.6f} s behind the last; check for a "
                "second publisher, or stamp with a steady clock",
            )
        self._report.warn(
            "time_jump",
            f"{self.topic} jumped back {behind / SECOND:.3f} s, so timing restarts; unless a bag "
            "looped or a simulation was reset, check the publisher's clock",
        )
        self._last = stamp
        self._repeats = 0
        return stamp

    def _replace(self, fault: str) -> int:
        self._report.warn(
            "unusable_stamp",
            f"{self.topic} {fault}, so arrival time is used; set header.stamp in its publisher",
        )
        return self._arrival()

    def frame(self, frame: str) -> str:
        if len(frame) > MAX_FRAME_LENGTH:
            raise Rejected(
                "bad_frame",
                f"{self.topic} has a frame id of {len(frame)} characters; "
                f"shorten it to {MAX_FRAME_LENGTH}",
            )
        return frame.lstrip("/")

    def rotation(self, q: Quat) -> Quat:
        w, x, y, z = q
        norm = hypot(w, x, y, z)
        if 0.99 < norm < 1.01:
            return (w / norm, x / norm, y / norm, z / norm)
        try:
            q = unit(q)
        except ValueError:
            raise Rejected(
                "not_finite" if norm else "zero_quaternion",
                f"{self.topic} has the quaternion xyzw={(x, y, z, w)}, which is no rotation; "
                "its publisher must send a unit quaternion (no rotation is w=1)",
            ) from None
        self._report.warn(
            "not_normalised",
            f"{self.topic} has a quaternion of length {norm:.6g}, which is normalised here; "
            "its publisher should send length 1",
        )
        return q

    def values(self, name: str, values: tuple[float, ...], limit: float = MAX_VALUE) -> None:
        if not hypot(*values) <= limit:
            worst = next((value for value in values if value - value != 0.0), None)
            raise Rejected(
                "out_of_range" if worst is None else "not_finite",
                f"{self.topic} has {max(values, key=abs) if worst is None else worst:g} in its "
                f"{name}; its publisher must send finite values up to {limit:g}",
            )

    def covariance(self, covariance: Covariance | None) -> None:
        if covariance is not None and covariance[0] != -1.0:
            self.values("covariance", covariance, MAX_COVARIANCE)

    def pose(self, sample: PoseSample, *, timed: bool = True) -> PoseSample:
        stamp, parent, child, orientation, position, covariance = sample
        if covariance is not None and len(covariance) == 9 and covariance[0] == -1.0:
            raise Rejected(
                "no_orientation",
                f"{self.topic} is an Imu whose orientation is flagged absent; pass it through "
                "imu_node, which fuses one",
            )
        orientation = self.rotation(orientation)
        if position is not None:
            self.values("position", position)
        self.covariance(covariance)
        parent, child = self.frame(parent), self.frame(child)
        stamp = self.stamp(stamp) if timed else stamp
        return quickly(PoseSample, (stamp, parent, child, orientation, position, covariance))

    def vector(self, sample: VectorSample) -> VectorSample:
        stamp, frame, vectors, covariance = sample
        for vector in vectors:
            self.values("vector", vector)
        self.covariance(covariance)
        frame = self.frame(frame)
        return quickly(VectorSample, (self.stamp(stamp), frame, vectors, covariance))
