"""One pass of imu_node's pipeline over a bag."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from quat_node._errors import printable
from quat_node._formats import wire
from quat_node.core._fusion.filter import AttitudeFilter
from quat_node.core._imu.pipeline import ImuPipeline
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.report import Problem, Report
from quat_node.tools._process.playback import Playback
from quat_node.tools._terminal import progress

# The time of recording, a message or sample, and whether it is the IMU's.
Entry = tuple[int, Any, bool]

# Each stage takes this many messages in a row, which keeps its code in the processor's cache.
_BATCH = 256


class OfflineRun:
    def __init__(
        self,
        playback: Playback,
        settings: ImuSettings,
        make_filter: Callable[[], AttitudeFilter] | None,
        listener: Callable[[str, Problem], None] | None = None,
    ) -> None:
        self._playback = playback
        self._time = 0
        self._topics = (playback.imu.name, playback.mag.name if playback.mag else "")
        self._read_imu = wire.Reader(wire.IMU, self._topics[0]).read
        self._read_mag = wire.Reader(wire.MAGNETIC_FIELD, self._topics[1]).read
        self.report = Report(listener)
        # Both by whether the message is the IMU's.
        self.outputs: Counter[bool] = Counter()
        self._drops: dict[bool, Counter[str]] = {True: Counter(), False: Counter()}
        self.pipeline = ImuPipeline(
            settings, self.report, lambda: self._time, topics=self._topics, make_filter=make_filter
        )
        for link in playback.bag.static_links():
            self.pipeline.add_static(link)

    def batches(self) -> Iterator[list[Entry]]:
        messages = iter(self._playback)
        with progress(self._playback.total) as bar:
            while batch := list(islice(messages, _BATCH)):
                samples = self._stage(batch, self._read_imu, self._read_mag)
                outputs = self._stage(samples, self.pipeline.update, self.pipeline.update_mag)
                self.outputs.update([entry[2] for entry in outputs])
                yield outputs
                bar.update(len(batch))

    def summary(self) -> str:
        lines = []
        for is_imu, topic in zip((True, False), self._topics, strict=True):
            out, drops = self.outputs[is_imu], self._drops[is_imu]
            reasons = ", ".join(f"{reason} {count}" for reason, count in sorted(drops.items()))
            line = (
                f"{printable(topic)}: {out + drops.total()} in, {out} out, {drops.total()} dropped"
            )
            lines += [f"{line} ({reasons})" if reasons else line] if topic else []
        return "\n".join(lines)

    def _stage(
        self, entries: list[Entry], for_imu: Callable[[Any], Any], for_mag: Callable[[Any], Any]
    ) -> list[Entry]:
        results = []
        for self._time, item, is_imu in entries:
            try:
                results.append((self._time, for_imu(item) if is_imu else for_mag(item), is_imu))
            except Rejected as rejected:
                self._drops[is_imu][rejected.reason] += 1
                self.report.drop(rejected.reason, rejected.text)
        return results
