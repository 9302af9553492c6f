"""One pass of imu_node's pipeline over a bag."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from quat_node._errors import printable
from quat_node._formats import wire
from quat_node._formats.imu_wire import ImuReader
from quat_node._formats.node_settings import ImuNodeSettings
from quat_node.core._fusion.filter import AttitudeFilter
from quat_node.core._imu.pipeline import ImuPipeline
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.report import Problem, Report
from quat_node.tools._bags.bag import Topic
from quat_node.tools._process.playback import IMU, MAG, Playback, format_of
from quat_node.tools._terminal import progress

# The time of recording, a message or sample, and the input's place.
Entry = tuple[int, Any, int]

# Each stage takes this many messages in a row, which keeps its code in the processor's cache.
_BATCH = 256


class OfflineRun:
    def __init__(
        self,
        playback: Playback,
        settings: ImuNodeSettings,
        make_filter: Callable[[], AttitudeFilter] | None,
        listener: Callable[[str, Problem], None] | None = None,
    ) -> None:
        self._playback = playback
        self._time = 0
        self._topics = [topic.name if topic else "" for topic in playback.topics]
        self.report = Report(listener)
        self.pipeline = pipeline = ImuPipeline(
            settings,
            self.report,
            lambda: self._time,
            topics=self._topics,
            make_filter=make_filter,
        )
        # All of these go by the input's place.
        self._readers = [topic and _reader(topic) for topic in playback.topics]
        self._updates: list[Any] = [pipeline.update, pipeline.update_mag, pipeline.update_velocity]
        if settings.stamp_source == "arrival":
            self._updates = [partial(self._restamped, update) for update in self._updates]
        self.taken: Counter[int] = Counter()
        self._drops: list[Counter[str]] = [Counter() for _ in self._topics]
        for link in playback.bag.static_links():
            self.pipeline.add_static(link)

    def batches(self) -> Iterator[list[Entry]]:
        messages = iter(self._playback)
        with progress(self._playback.total) as bar:
            while batch := list(islice(messages, _BATCH)):
                outputs = self._stage(self._stage(batch, self._readers), self._updates)
                self.taken.update([entry[2] for entry in outputs])
                yield outputs
                bar.update(len(batch))

    def summary(self) -> str:
        lines = []
        for source, (topic, drops) in enumerate(zip(self._topics, self._drops, strict=True)):
            out = self.taken[source]
            reasons = ", ".join(f"{reason} {count}" for reason, count in sorted(drops.items()))
            passed = f"{out} {'out' if source in (IMU, MAG) else 'read'}"
            line = (
                f"{printable(topic)}: {out + drops.total()} in, {passed}, {drops.total()} dropped"
            )
            lines += [f"{line} ({reasons})" if reasons else line] if topic else []
        return "\n".join(lines)

    def _restamped(self, update: Callable[[Any], Any], sample: Any) -> Any:
        return update(sample._replace(stamp=self._time))

    def _stage(self, entries: list[Entry], steps: Sequence[Any]) -> list[Entry]:
        results = []
        for time, item, source in entries:
            self._time = time
            try:
                results.append((time, steps[source](item), source))
            except Rejected as rejected:
                self._drops[source][rejected.reason] += 1
                self.report.drop(rejected.reason, rejected.text)
        return results


def _reader(topic: Topic) -> Callable[[bytes], Any]:
    form = format_of(topic)
    return (ImuReader(topic.name) if form is wire.IMU else wire.Reader(form, topic.name)).read
