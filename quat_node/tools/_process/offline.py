"""One pass of imu_node's pipeline over a bag."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from operator import itemgetter
from typing import Any

from quat_node._errors import printable
from quat_node._formats import wire
from quat_node._formats.imu_wire import ImuReader
from quat_node._formats.node_settings import ImuNodeSettings
from quat_node._formats.tf_message import TfFeed
from quat_node.core._fusion.filter import AttitudeFilter
from quat_node.core._imu.pipeline import ImuPipeline
from quat_node.core._imu.settings import IMU_INPUTS
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.report import Problem, Report
from quat_node.tools._bags.bag import Topic
from quat_node.tools._process.mount_wait import MountWait
from quat_node.tools._process.playback import TF, VELOCITY, Entry, Playback
from quat_node.tools._terminal import progress

# Each stage takes this many messages in a row, which keeps its code in the processor's cache.
_BATCH = 256


class OfflineRun:
    """`taken`, like the lists here, goes by the input's place."""

    def __init__(
        self,
        playback: Playback,
        settings: ImuNodeSettings,
        make_filter: Callable[[], AttitudeFilter] | None,
        listener: Callable[[str, Problem], None] | None = None,
    ) -> None:
        self._playback = playback
        self._time = 0
        self._inputs = playback.topics[:TF]
        self.report = Report(listener)
        names = [
            each.name if each else name for each, name in zip(self._inputs, IMU_INPUTS, strict=True)
        ]
        self.pipeline = pipeline = ImuPipeline(
            settings,
            self.report,
            lambda: self._time,
            topics=names,
            make_filter=make_filter,
            takes_requests=False,
        )
        for link in playback.bag.static_links():
            pipeline.add_static(link)
        restamp = settings.stamp_source == "arrival"
        readers: list[Any] = [topic and _reader(topic) for topic in self._inputs]
        readers = [partial(self._restamped, read) for read in readers] if restamp else readers
        # /tf stays bytes, since its feed reads only the links that matter.
        self._readers = readers + [bytes] * len(playback.topics[TF:])
        self._updates = [pipeline.update, pipeline.update_mag, pipeline.update_velocity]
        queue = pipeline.mount_queue()
        self._wait = queue and MountWait(queue, TfFeed(pipeline.frames, self.report, restamp))
        self.taken: Counter[int] = Counter()
        self._drops: list[Counter[str]] = [Counter() for _ in self._inputs]

    def batches(self) -> Iterator[list[Entry]]:
        messages = iter(self._playback)
        with progress(self._playback.total) as bar:
            while batch := list(islice(messages, _BATCH)):
                samples = self._stage(batch, self._readers)
                yield self._update(self._wait.release(samples) if self._wait else samples)
                bar.update(len(batch))
        if self._wait:
            yield self._update(self._wait.rest())

    def summary(self) -> str:
        return "\n".join(self._line(*each) for each in enumerate(self._inputs) if each[1])

    def _line(self, source: int, topic: Any) -> str:
        taken, drops = self.taken[source], self._drops[source]
        out = "" if source == VELOCITY else f"{taken} out, "
        line = f"{printable(topic.name)}: {taken + drops.total()} in, {out}{drops.total()} dropped"
        reasons = ", ".join(f"{reason} {count}" for reason, count in sorted(drops.items()))
        return f"{line} ({reasons})" if reasons else line

    def _restamped(self, read: Callable[[bytes], Any], data: bytes) -> Any:
        return read(data)._replace(stamp=self._time)

    def _update(self, samples: Iterable[Entry]) -> list[Entry]:
        outputs = self._stage(samples, self._updates)
        self.taken.update(map(itemgetter(2), outputs))
        return outputs

    def _stage(self, entries: Iterable[Entry], steps: Sequence[Any]) -> list[Entry]:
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
    if topic.type_name == wire.IMU.type_name:
        return ImuReader(topic.name).read
    forms = {form.type_name: form for form in (wire.MAGNETIC_FIELD, *wire.VELOCITIES)}
    return wire.Reader(forms[topic.type_name], topic.name).read
