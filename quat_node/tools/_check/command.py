"""`check`: says what is wrong with an IMU stream, and writes the repair."""

from argparse import Namespace
from collections.abc import Iterable

from quat_node._formats import wire
from quat_node.core._imu.settings import STANDARD_GRAVITY
from quat_node.tools._check import render
from quat_node.tools._check.diagnose import diagnose
from quat_node.tools._check.recording import MAX_SAMPLES, Recorder, Recording
from quat_node.tools._parameter_writer import check_parameter_path, save_parameters
from quat_node.tools._plots.figure import check_plot_path
from quat_node.tools._plots.imu import ImuPlot
from quat_node.tools._terminal import warn
from quat_node.tools._topic_names import nearest_topic

_ADVICE = "hold the sensor still for 3 s, then slowly tilt and turn it about each axis."


def run(options: Namespace) -> int:
    check_plot_path(options.plot)
    check_parameter_path(options.params, "--params")
    plot = ImuPlot() if options.plot else None
    recording = (_from_topic if options.live else _from_bag)(options, plot)
    diagnosis = diagnose(recording)
    print(render.as_json(diagnosis) if options.json else render.as_text(diagnosis))
    if options.params:
        save_parameters(options.params, render.as_parameter_file(diagnosis))
    elif diagnosis.parameters and not options.json:
        print("Add --params imu.yaml to write the proved repairs as a parameter file.")
    if plot is not None:
        plot.save(options.plot, f"{recording.topic}, as recorded", STANDARD_GRAVITY)
    return diagnosis.exit_code


def _from_topic(options: Namespace, plot: ImuPlot | None) -> Recording:
    from quat_node.tools._live.listen import listen

    heard = listen(options.live, options.duration, _ADVICE, options.mag_topic)
    streams = ((heard.field, False), (heard.imu, True))
    return _record(options.live, ((*each, kind) for s, kind in streams for each in s), plot)


def _from_bag(options: Namespace, plot: ImuPlot | None) -> Recording:
    from quat_node.tools._bags.bag import open_bag

    with open_bag(options.bag) as bag:
        topic = bag.choose(wire.IMU, options.topic, "--topic")
        fields = [each.name for each in bag.of_type(wire.MAGNETIC_FIELD)]
        name = options.mag_topic or nearest_topic(topic.name, fields)
        if fields and name is None:
            warn(f"no magnetometer is checked; choose with --mag-topic: {', '.join(fields)}")
        field = None if name is None else bag.choose(wire.MAGNETIC_FIELD, name, "--mag-topic")
        return _record(topic.name, bag.read_with_field(topic, field), plot)


def _record(
    topic: str, messages: Iterable[tuple[int, bytes, bool]], plot: ImuPlot | None
) -> Recording:
    recorder = Recorder(topic)
    for time, data, is_imu in messages:
        if len(recorder) == MAX_SAMPLES:
            warn(f"only the first {MAX_SAMPLES:,} messages are checked")
            break
        if not is_imu:
            recorder.add_field(time, data)
        elif (sample := recorder.add(time, data)) and plot is not None:
            plot.add(sample, time)
    return recorder.finish()
