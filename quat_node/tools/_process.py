"""`process`: imu_node's pipeline over a bag."""

import os
import re
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from rosbags.rosbag2 import StoragePlugin, Writer

from quat_node._errors import UserError, printable
from quat_node.core._attitude import causal_filter
from quat_node.core._gate import Rejected
from quat_node.core._imu import ImuPipeline
from quat_node.core._imu_settings import ImuSettings
from quat_node.core._report import Problem, Report
from quat_node.ros import _wire
from quat_node.tools._bags.bag import TF_MESSAGE, open_bag, typestore
from quat_node.tools._parameter_file import load_parameters
from quat_node.tools._playback import Playback
from quat_node.tools._plot import ImuPlot, check_plot_path
from quat_node.tools._terminal import progress, warn

if TYPE_CHECKING:
    from quat_node.core._vqf_filter import VqfFilter

MAG_TOPIC = "/mag_out"
# The oldest version of the bag format that rosbags writes, and so the most widely read.
_BAG_VERSION = 8


def run(options: Namespace) -> int:
    values: dict[str, Any] = load_parameters(options.params, options.param)
    settings = ImuSettings(**values)
    topic = _output_topic(options.output_topic)
    check_plot_path(options.plot)
    for path in (options.output, options.plot):
        _refuse_existing(path)
    plot = ImuPlot() if options.plot else None
    with open_bag(options.bag) as bag:
        playback = Playback(bag, options, settings)
        make_filter = _solve_acausally(playback, settings) if options.acausal else causal_filter
        job = _Job(playback, settings, make_filter, _WarnOnce())
        with _new_bag(options.output) as writer:
            _write(job, writer, topic, settings, plot)
            if not job.counts[True, "out"]:
                reasons = "; ".join(job.report.problems[key].text for key in job.report.drops)
                raise UserError(f"every IMU message was dropped, so nothing is written: {reasons}")
            if plot is not None:
                title = f"{playback.imu.name}, processed"
                plot.save(options.plot, title, 0.0 if settings.remove_gravity else settings.gravity)
    print(job.summary())
    print(f"wrote {printable(str(options.output))}")
    return 0


class _WarnOnce:
    def __init__(self) -> None:
        self._told: set[str] = set()

    def __call__(self, key: str, problem: Problem) -> None:
        if key not in self._told:
            self._told.add(key)
            warn(problem.text)


class _Job:
    """One pass of the pipeline over the bag."""

    def __init__(
        self,
        playback: Playback,
        settings: ImuSettings,
        make_filter: Callable[[], "VqfFilter"],
        listener: Callable[[str, Problem], None] | None = None,
    ) -> None:
        self._playback = playback
        self._time = 0
        self._topics = (playback.imu.name, playback.mag.name if playback.mag else "")
        self.report = Report(listener)
        # By whether it is the IMU's, and "out" or the reason for the drop.
        self.counts: Counter[tuple[bool, str]] = Counter()
        self.pipeline = ImuPipeline(
            settings, self.report, lambda: self._time, topics=self._topics, make_filter=make_filter
        )
        for link in playback.bag.static_links():
            self.pipeline.add_static(link)

    def __iter__(self) -> Iterator[tuple[int, Any, bool]]:
        read_imu = _wire.Reader(_wire.IMU, self._topics[0]).read
        read_mag = _wire.Reader(_wire.MAGNETIC_FIELD, self._topics[1]).read
        update, update_mag = self.pipeline.update, self.pipeline.update_mag
        with progress(self._playback.total, self._playback) as messages:
            for self._time, data, is_imu in messages:
                try:
                    output = update(read_imu(data)) if is_imu else update_mag(read_mag(data))
                except Rejected as rejected:
                    self.counts[is_imu, rejected.reason] += 1
                    self.report.drop(rejected.reason, rejected.text)
                else:
                    self.counts[is_imu, "out"] += 1
                    yield self._time, output, is_imu

    def summary(self) -> str:
        lines = []
        for is_imu, topic in zip((True, False), self._topics, strict=True):
            counts = {key: count for (kind, key), count in self.counts.items() if kind == is_imu}
            out = counts.pop("out", 0)
            dropped = sum(counts.values())
            reasons = ", ".join(f"{reason} {count}" for reason, count in sorted(counts.items()))
            if topic:
                line = f"{printable(topic)}: {out + dropped} in, {out} out, {dropped} dropped"
                lines.append(line + (f" ({reasons})" if reasons else ""))
        return "\n".join(lines)


def _solve_acausally(playback: Playback, settings: ImuSettings) -> Callable[[], "VqfFilter"]:
    from quat_node.core._acausal import RecordingFilter

    recorder = RecordingFilter()
    job = _Job(playback, settings, lambda: recorder)
    for _ in job:
        pass
    if job.pipeline.status()["orientation_source"] == "message":
        warn("--acausal only changes a fused orientation; add -p orientation_source:=fusion")
    return recorder.solve


def _write(
    job: _Job, writer: Writer, topic: str, settings: ImuSettings, plot: ImuPlot | None
) -> None:
    connections: dict[str, Any] = {}

    def write(name: str, type_name: str, time: int, data: bytes) -> None:
        if name not in connections:
            connections[name] = writer.add_connection(name, type_name, typestore=typestore())
        writer.write(connections[name], time, data)

    imu, mag = (_wire.Writer(form).write for form in (_wire.IMU, _wire.MAGNETIC_FIELD))
    tf, tf_stamp = _wire.tf_writer().write, -1
    for time, output, is_imu in job:
        stamp, frame = output[:2]
        if not is_imu:
            data = mag(stamp, frame, "", _wire.vector_values(output))
            write(MAG_TOPIC, _wire.MAGNETIC_FIELD.type_name, time, data)
            continue
        write(topic, _wire.IMU.type_name, time, imu(stamp, frame, "", _wire.imu_values(output)))
        # As on the live /tf, a repeated stamp is left out: tf2 would ignore it.
        if settings.publish_tf and stamp != tf_stamp and (link := job.pipeline.transform(output)):
            write(
                "/tf", TF_MESSAGE, time, tf(stamp, link.parent, link.child, _wire.pose_values(link))
            )
            tf_stamp = stamp
        if plot is not None:
            plot.add(output)


def _output_topic(name: str) -> str:
    topic = "/" + name.lstrip("/")
    if not re.fullmatch(r"(/[A-Za-z_]\w*)+", topic, re.ASCII) or topic in ("/tf", MAG_TOPIC):
        raise UserError(
            f"--output-topic is {name!r}; allowed: letters, digits, _ and /, as in /imu/data, "
            f"but not /tf or {MAG_TOPIC}"
        )
    return topic


def _refuse_existing(path: Path | None) -> None:
    if path is not None and os.path.lexists(path):
        raise UserError(f"{path} exists, and is never overwritten; choose another name or move it")


@contextmanager
def _new_bag(path: Path) -> Iterator[Writer]:
    """Write beside the destination and move in at the end, so that a failure leaves nothing."""
    nearest = next(parent for parent in path.absolute().parents if parent.exists())
    with TemporaryDirectory(prefix=".quat_node_partial_", dir=nearest) as folder:
        partial = Path(folder, path.name)
        with Writer(partial, version=_BAG_VERSION, storage_plugin=StoragePlugin.MCAP) as writer:
            yield writer
        _refuse_existing(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.rename(path)
