"""The recent past of one link of /tf."""

from array import array
from bisect import bisect_left

from quat_node._algebra import (
    ZERO,
    Quat,
    Vec3,
    conjugate,
    lerp,
    multiply,
    scaled,
    slerp,
    to_rotation_vector,
)
from quat_node.core._stream.gate import MAX_STAMP, RESTART, Gate, Rejected
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import SECOND, PoseSample

Transform = tuple[Quat, Vec3]

MAX_SAMPLES = 10_000
MAX_SECONDS = 30
# Old samples go in batches, which keeps the cost of each at a constant.
_BATCH = 64
_WIDTH = 7


class MovingLink:
    """Samples are packed, 64 bytes each. An `index` is that of the first not before a stamp."""

    def __init__(self, parent: str, child: str, report: Report) -> None:
        self.parent = parent
        self.name = f"/tf's {parent!r} -> {child!r}"
        self.stamps = array("q")
        # When its last sample arrived, by the listener's clock.
        self.heard = 0
        self._values = array("d")
        self._report = report
        self._gate = Gate(self.name, report, int)

    def clear(self) -> None:
        self._cut(0, len(self.stamps))

    def add(self, sample: PoseSample, arrival: int) -> bool:
        """Keep a sample, or raise Rejected. Return whether time has started over."""
        position = sample.position or ZERO
        self._gate.values("position", position)
        values = self._gate.rotation(sample.orientation) + position
        stamp, stamps, restarted = sample.stamp, self.stamps, False
        if not 0 < stamp < MAX_STAMP:
            stamp = self._replace(stamp, arrival)
        if stamps and stamps[-1] - stamp > RESTART:
            restarted = self._jump_back(stamp)
        if stamps and stamp <= stamps[-1]:
            self._insert(stamp, values)
        else:
            stamps.append(stamp)
            self._values.extend(values)
        self.heard = arrival
        if len(stamps) % _BATCH == 0:
            # From the last but one, so that a single wild stamp cannot empty the history.
            expired = bisect_left(stamps, stamps[-2] - MAX_SECONDS * SECOND) - 1
            self._cut(0, max(expired, len(stamps) + _BATCH - MAX_SAMPLES, 0))
        return restarted

    def sample(self, index: int) -> Transform:
        w, x, y, z, a, b, c = self._values[_WIDTH * index : _WIDTH * (index + 1)]
        return (w, x, y, z), (a, b, c)

    def between(self, index: int, stamp: int) -> Transform:
        start = self.stamps[index - 1]
        t = (stamp - start) / (self.stamps[index] - start)
        (q0, p0), (q1, p1) = self.sample(index - 1), self.sample(index)
        return slerp(q0, q1, t), lerp(p0, p1, t)

    def rate(self, index: int, stamp: int, longest_gap: float) -> Vec3:
        """Return the angular velocity in the child's axes.

        An interval's mean rate is right at its middle only. The interval before gives the slope,
        which makes the rate exact under a steady acceleration without waiting for more samples.
        """
        stamps, mean = self.stamps, self._mean_rate(index)
        if index < 2 or stamps[index - 1] - stamps[index - 2] > longest_gap:
            return mean
        past_middle = 2 * stamp - stamps[index - 1] - stamps[index]
        weight = past_middle / (stamps[index] - stamps[index - 2])
        return lerp(mean, self._mean_rate(index - 1), -weight)

    def _mean_rate(self, index: int) -> Vec3:
        turn = multiply(conjugate(self.sample(index - 1)[0]), self.sample(index)[0])
        return scaled(
            to_rotation_vector(turn), SECOND / (self.stamps[index] - self.stamps[index - 1])
        )

    def _replace(self, stamp: int, arrival: int) -> int:
        if stamp:
            raise Rejected(
                "bad_stamp", f"{self.name} has a stamp of {stamp / SECOND:g} s; fix its publisher"
            )
        self._report.warn(
            "unusable_stamp",
            f"{self.name} has zero stamps, so arrival time is used; set header.stamp in its "
            "publisher, or publish a fixed link on /tf_static",
        )
        return arrival

    def _jump_back(self, stamp: int) -> bool:
        stamps = self.stamps
        self._report.warn(
            "time_jump",
            f"{self.name} jumped back {(stamps[-1] - stamp) / SECOND:.3f} s, so its later samples "
            "are forgotten; unless a bag looped or a simulation was reset, check the publisher's "
            "clock",
        )
        only_one_wild_stamp = len(stamps) > 1 and stamps[-2] < stamp
        self._cut(len(stamps) - 1 if only_one_wild_stamp else 0, len(stamps))
        return not only_one_wild_stamp

    def _insert(self, stamp: int, values: tuple[float, ...]) -> None:
        """As in tf2, a late sample takes its place, and the first of a stamp counts."""
        if behind := self.stamps[-1] - stamp:
            self._report.warn(
                "tf_out_of_order",
                f"{self.name} jumped back {behind / SECOND:.6f} s; check for a second publisher "
                "of that link, or stamp with a steady clock",
            )
        index = bisect_left(self.stamps, stamp)
        if self.stamps[index] != stamp:
            self.stamps.insert(index, stamp)
            self._values[_WIDTH * index : _WIDTH * index] = array("d", values)

    def _cut(self, start: int, end: int) -> None:
        del self.stamps[start:end], self._values[_WIDTH * start : _WIDTH * end]
