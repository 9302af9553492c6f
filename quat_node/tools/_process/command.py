"""`process`: imu_node's pipeline over a bag."""

import re
from argparse import Namespace
from collections.abc import Callable
from typing import Any

from quat_node._errors import UserError, printable
from quat_node._formats import wire
from quat_node.core._fusion.filter import AttitudeFilter
from quat_node.core._imu.pipeline import ImuPipeline
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.report import Problem
from quat_node.tools._bags.bag import TF_MESSAGE, open_bag
from quat_node.tools._bags.output import Outgoing, new_bag, refuse_existing
from quat_node.tools._parameter_file import load_parameters
from quat_node.tools._plots.figure import check_plot_path
from quat_node.tools._plots.imu import ImuPlot
from quat_node.tools._process.offline import Entry, OfflineRun
from quat_node.tools._process.playback import Playback
from quat_node.tools._terminal import warn

_MAG_TOPIC, _TF_TOPIC = "/mag_out", "/tf"


def run(options: Namespace) -> int:
    values: dict[str, Any] = load_parameters(options.params, options.param)
    settings = ImuSettings(**values)
    topic = _output_topic(options.output_topic)
    check_plot_path(options.plot)
    for path in (options.output, options.plot):
        refuse_existing(path)
    types = {
        topic: wire.IMU.type_name,
        _MAG_TOPIC: wire.MAGNETIC_FIELD.type_name,
        _TF_TOPIC: TF_MESSAGE,
    }
    plot = ImuPlot()
    with open_bag(options.bag) as bag:
        playback = Playback(bag, options, settings)
        make_filter = _solve_acausally(playback, settings) if options.acausal else None
        job = OfflineRun(playback, settings, make_filter, _WarnOnce())
        encoder = _Encoder(topic, job.pipeline if settings.publish_tf else None)
        with new_bag(options.output, types) as output:
            for batch in job.batches():
                output.write(encoder.encode(batch))
                for _, sample, is_imu in batch if options.plot else ():
                    if is_imu:
                        plot.add(sample)
            if not job.outputs[True]:
                reasons = "; ".join(job.report.problems[key].text for key in job.report.drops)
                raise UserError(f"every IMU message was dropped, so nothing is written: {reasons}")
            if options.plot:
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


class _Encoder:
    """Gives what the live node would publish; `pipeline` is None for no TF."""

    def __init__(self, topic: str, pipeline: ImuPipeline | None) -> None:
        self._topic = topic
        self._pipeline = pipeline
        self._imu = wire.Writer(wire.IMU).write
        self._mag = wire.Writer(wire.MAGNETIC_FIELD).write
        self._tf = wire.TfWriter().write

    def encode(self, batch: list[Entry]) -> list[Outgoing]:
        messages = []
        for time, sample, is_imu in batch:
            if not is_imu:
                data = self._mag(sample.stamp, sample.frame, "", wire.vector_values(sample))
                messages.append((_MAG_TOPIC, time, data))
                continue
            data = self._imu(sample.stamp, sample.frame, "", wire.imu_values(sample))
            messages.append((self._topic, time, data))
            link = self._pipeline and self._pipeline.transform(sample)
            if link and (transform := self._tf(link)):
                messages.append((_TF_TOPIC, time, transform))
        return messages


def _solve_acausally(playback: Playback, settings: ImuSettings) -> Callable[[], AttitudeFilter]:
    from quat_node.core._fusion.acausal import RecordingFilter

    recorder = RecordingFilter()
    job = OfflineRun(playback, settings, lambda: recorder)
    for _ in job.batches():
        pass
    if job.pipeline.status()["orientation_source"] == "message":
        warn("--acausal only changes a fused orientation; add -p orientation_source:=fusion")
    return recorder.solve


def _output_topic(name: str) -> str:
    topic = "/" + name.lstrip("/")
    if not re.fullmatch(r"(/[A-Za-z_]\w*)+", topic, re.ASCII) or topic in (_TF_TOPIC, _MAG_TOPIC):
        raise UserError(
            f"--output-topic is {name!r}; allowed: letters, digits, _ and /, as in /imu/data, "
            f"but not {_TF_TOPIC} or {_MAG_TOPIC}"
        )
    return topic
