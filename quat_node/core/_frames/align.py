"""Time alignment: each sample of one stream gets another stream's pose at its own stamp."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from quat_node._algebra import lerp, slerp
from quat_node.core._frames.chain import Chain
from quat_node.core._frames.clocks import remedy_for_offset
from quat_node.core._stream.gate import RESTART, Rejected
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import SECOND, Covariance, PoseSample, VectorSample
from quat_node.core._stream.settings import Settings, number

T = TypeVar("T", PoseSample, VectorSample)

MAX_HISTORY = 20_000
MAX_HISTORY_SECONDS = 120
MAX_WAITING = 10_000
# Old samples go in batches, which keeps the cost of each at a constant.
_BATCH = 256


@dataclass(frozen=True, kw_only=True)
class AlignSettings(Settings):
    max_wait: float = number(
        0.1,
        "s",
        0.0,
        60.0,
        "How long a sample waits for a later orientation; then the newest serves, if fresh enough",
        tunable=True,
    )
    max_age: float = number(
        0.5, "s", 0.0, 1e9, "A staler orientation, or a longer gap, drops the sample", tunable=True
    )


class SampleQueue(Generic[T]):
    """Samples wait here for their poses. They come vetted by a Gate; `now` is any clock."""

    def __init__(self, settings: AlignSettings, report: Report, topics: Sequence[str]) -> None:
        self.settings = settings
        self.held = 0
        self._report = report
        self._pose_topic, self._sample_topic = topics
        self.waiting: deque[tuple[int, T]] = deque()
        self._served = 0

    def add_sample(self, sample: T, now: int) -> None:
        if len(self.waiting) >= MAX_WAITING:
            raise Rejected(
                "queue_full",
                f"{MAX_WAITING} samples of {self._sample_topic} wait for {self._pose_topic}; "
                "lower max_wait",
            )
        self.waiting.append((now, sample))

    def ready(self, now: int) -> Iterator[tuple[PoseSample, T]]:
        """Give the samples that can be served, in order, each with the pose at its stamp."""
        waiting = self.waiting
        while waiting:
            arrived, sample = waiting[0]
            pose = self._interpolate(sample.stamp)
            if pose is None and 0 <= now - arrived < self.settings.max_wait * SECOND:
                return
            waiting.popleft()
            if (pose := pose or self._give_up(sample.stamp)) is None:
                continue
            # Arrival times in place of zero stamps can be ahead of the real stamps that follow.
            if 0 < self._served - sample.stamp <= RESTART:
                self._report.drop(
                    "out_of_order", f"{self._sample_topic} mixes stamped and unstamped samples"
                )
                continue
            self._served = sample.stamp
            yield pose, sample

    def _interpolate(self, stamp: int) -> PoseSample | None:
        raise NotImplementedError

    def _give_up(self, stamp: int) -> PoseSample | None:
        """Fall back on the newest pose, or drop the sample; either way, say so."""
        raise NotImplementedError


class ChainAligner(SampleQueue[T]):
    """Takes the poses from TF."""

    def __init__(
        self, settings: AlignSettings, report: Report, topics: Sequence[str], chain: Chain
    ) -> None:
        super().__init__(settings, report, topics)
        self._chain = chain

    def _interpolate(self, stamp: int) -> PoseSample | None:
        chain = self._chain
        # The first sample of a new lap must wait for TF to begin it too.
        new_lap = self._served - stamp > RESTART and chain.newest() - stamp > RESTART
        try:
            return chain.pose(stamp) if chain.ready(stamp) and not new_lap else None
        except Rejected:
            return None

    def _give_up(self, stamp: int) -> PoseSample | None:
        try:
            pose = self._chain.pose(stamp, hold=True)
        except Rejected as rejected:
            self._report.drop(rejected.reason, f"{self._sample_topic} is dropped: {rejected.text}")
            return None
        self.held += not self._chain.ready(stamp)
        return pose


class Aligner(SampleQueue[T]):
    """Takes the poses from a stream, which a Gate has vetted too."""

    def __init__(self, settings: AlignSettings, report: Report, topics: Sequence[str]) -> None:
        super().__init__(settings, report, topics)
        self._stamps: list[int] = []
        self._poses: list[PoseSample] = []

    def add_pose(self, pose: PoseSample) -> None:
        stamps = self._stamps
        if stamps and pose.stamp <= stamps[-1]:
            if pose.stamp == stamps[-1]:
                raise Rejected(
                    "repeated_stamp",
                    f"{self._pose_topic} repeats a stamp, and only the first counts; "
                    "give each sample its own",
                )
            # After a loop or a reset this clears the history; after one wild stamp, only that.
            keep = bisect_left(stamps, pose.stamp)
            del stamps[keep:], self._poses[keep:]
        stamps.append(pose.stamp)
        self._poses.append(pose)
        if len(stamps) % _BATCH == 0:
            self._forget()

    def _interpolate(self, stamp: int) -> PoseSample | None:
        index = bisect_left(self._stamps, stamp)
        if index == len(self._stamps):
            return None
        after = self._poses[index]
        if after.stamp == stamp:
            return after
        before = self._poses[index - 1]
        gap = after.stamp - before.stamp
        if index == 0 or gap > self.settings.max_age * SECOND or before[1:3] != after[1:3]:
            return None
        t = (stamp - before.stamp) / gap
        return PoseSample(
            stamp,
            after.parent,
            after.child,
            slerp(before.orientation, after.orientation, t),
            before.position and after.position and lerp(before.position, after.position, t),
            before.covariance
            and after.covariance
            and _blend(before.covariance, after.covariance, t),
        )

    def _give_up(self, stamp: int) -> PoseSample | None:
        stamps, poses, samples = self._stamps, self._pose_topic, self._sample_topic
        if not stamps:
            self._report.drop(
                "no_orientation", f"{samples} is dropped until {poses} sends something"
            )
            return None
        age = (stamp - stamps[-1]) / SECOND
        if 0.0 < age <= self.settings.max_age:
            self.held += 1
            self._report.warn(
                "held",
                f"{poses} is {age:.3f} s behind {samples}, so its newest value is held, not "
                "interpolated; raise max_wait to wait for the next",
            )
            return self._poses[-1]
        if stamps[0] < stamp < stamps[-1] and age > -MAX_HISTORY_SECONDS:
            self._report.drop(
                "gap",
                f"{poses} has a gap over max_age ({self.settings.max_age:g} s), or a change of "
                f"frame, at a stamp of {samples}; publish it more often, or raise max_age",
            )
            return None
        remedy = remedy_for_offset(age, poses, ", or raise max_age")
        reason, side = ("stale", "behind") if age > 0.0 else ("too_old", "ahead of")
        self._report.drop(reason, f"{poses} is {abs(age):.3f} s {side} {samples}; {remedy}")
        return None

    def _forget(self) -> None:
        stamps = self._stamps
        # From the last but one, so that a single wild stamp cannot empty the history.
        oldest = stamps[-2] - MAX_HISTORY_SECONDS * SECOND
        if self._served <= stamps[-1]:
            oldest = max(oldest, self._served)
        count = max(bisect_left(stamps, oldest) - 1, len(stamps) + _BATCH - MAX_HISTORY, 0)
        del stamps[:count], self._poses[:count]


def _blend(a: Covariance, b: Covariance, t: float) -> Covariance:
    for covariance in (a, b):
        if covariance[0] == -1.0:
            return covariance
    if a == b or not any(a):
        return a
    return tuple(x + t * (y - x) for x, y in zip(a, b, strict=True)) if any(b) else b
