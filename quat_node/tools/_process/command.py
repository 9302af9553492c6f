"""`process`: imu_node's pipeline over a bag."""

import gc
import re
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain

from quat_node._errors import UserError, printable
from quat_node._formats import wire
from quat_node._formats.node_settings import ImuNodeSettings
from quat_node.core._fusion.filter import AttitudeFilter
from quat_node.core._stream.report import Problem
from quat_node.tools._bags.bag import open_bag
from quat_node.tools._bags.definitions import TF_MESSAGE, new_channel
from quat_node.tools._bags.output import new_bag, refuse_existing
from quat_node.tools._bags.storage import Record
from quat_node.tools._plots.figure import check_plot_path
from quat_node.tools._plots.imu import ImuPlot
from quat_node.tools._process.encode import Encoder, Transform
from quat_node.tools._process.keep import Keep
from quat_node.tools._process.offline import OfflineRun
from quat_node.tools._process.playback import IMU, Playback, given_parameters
from quat_node.tools._terminal import warn

_TF_TOPIC = "/tf"


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Millions of short-lived tuples form no cycles, and looking for some takes a few percent."""
    before = gc.get_threshold()
    gc.set_threshold(50_000)
    try:
        yield
    finally:
        gc.set_threshold(*before)


@_rare_collections()
def run(options: Namespace) -> int:
    settings = _settings(options)
    mag_topic = _output_topic(options.mag_output_topic, "--mag-output-topic", _TF_TOPIC)
    imu_topic = _output_topic(options.output_topic, "--output-topic", _TF_TOPIC, mag_topic)
    check_plot_path(options.plot)
    for path in (options.output, options.plot):
        refuse_existing(path)
    plot = ImuPlot() if options.plot else None
    with open_bag(options.bag) as bag:
        playback = Playback(bag, options, settings)
        keep = Keep(bag) if options.keep else None
        if keep:
            keep.refuse_clash(imu_topic, "--output-topic")
            if playback.mag:
                keep.refuse_clash(mag_topic, "--mag-output-topic")
        make_filter = _solve_acausally(playback, settings) if options.acausal else None
        job = OfflineRun(playback, settings, make_filter, _WarnOnce())
        transform = job.pipeline.transform if settings.publish_tf else None
        encoder = _encoder(imu_topic, mag_topic, transform, keep)
        results = chain.from_iterable(_results(job, encoder, plot))
        origin = bag.origin if keep else {}
        with new_bag(options.output, origin, compress=options.keep and bag.compressed) as output:
            if keep:
                keep.write(output, results)
            else:
                output.write(results)
            if plot is not None:
                title = f"{playback.imu.name}, processed"
                plot.save(options.plot, title, 0.0 if settings.remove_gravity else settings.gravity)
    print(job.summary() + (f"\n{printable(keep.summary())}" if keep else ""))
    print(f"wrote {printable(str(options.output))}")
    return 0


def _settings(options: Namespace) -> ImuNodeSettings:
    settings = ImuNodeSettings(**given_parameters(options))
    if options.acausal and (settings.use_velocity or settings.fusion_filter == "builtin"):
        raise UserError(
            "--acausal is VQF's offline filter, which takes no velocity; leave it out, or add "
            "-p use_velocity:=false -p fusion_filter:=vqf"
        )
    return settings


class _WarnOnce:
    def __init__(self) -> None:
        self._told: set[str] = set()

    def __call__(self, key: str, problem: Problem) -> None:
        if key not in self._told:
            self._told.add(key)
            warn(problem.text)


def _encoder(imu: str, mag: str, transform: Transform | None, keep: Keep | None) -> Encoder:
    tf = new_channel(_TF_TOPIC, TF_MESSAGE)
    if keep and transform:
        tf, transform = keep.joined(tf), keep.sparing_the_tree(transform, _TF_TOPIC)
    channels = new_channel(imu, wire.IMU.type_name), new_channel(mag, wire.MAGNETIC_FIELD.type_name)
    return Encoder(*channels, tf, transform)


def _results(job: OfflineRun, encoder: Encoder, plot: ImuPlot | None) -> Iterator[list[Record]]:
    for batch in job.batches():
        yield encoder.encode(batch)
        if plot is not None:
            for sample in (sample for _, sample, source in batch if source == IMU):
                plot.add(sample)
    if not job.taken[IMU]:
        reasons = "; ".join(job.report.problems[key].text for key in job.report.drops)
        raise UserError(f"every IMU message was dropped, so nothing is written: {reasons}")


def _solve_acausally(playback: Playback, settings: ImuNodeSettings) -> Callable[[], AttitudeFilter]:
    from quat_node.core._fusion.acausal import RecordingFilter

    recorder = RecordingFilter()
    job = OfflineRun(playback, settings, lambda: recorder)
    for _ in job.batches():
        pass
    if job.pipeline.status()["orientation_source"] == "message":
        warn("--acausal only changes a fused orientation; add -p orientation_source:=fusion")
    return recorder.solve


def _output_topic(name: str, flag: str, *taken: str) -> str:
    topic = "/" + name.lstrip("/")
    if not re.fullmatch(r"(/[A-Za-z_]\w*)+", topic, re.ASCII) or topic in taken:
        raise UserError(
            f"{flag} is {name!r}; allowed: letters, digits, _ and /, as in /imu/data, "
            f"but not {' or '.join(taken)}"
        )
    return topic
