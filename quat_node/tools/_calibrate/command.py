"""`calibrate`: measures what a recording shows of an IMU, and writes the parameter file."""

import sys
from argparse import Namespace
from typing import Any

from quat_node._formats import wire
from quat_node._formats.node_settings import ImuNodeSettings
from quat_node.tools._calibrate import render
from quat_node.tools._calibrate.measure import measure
from quat_node.tools._calibrate.output import Template
from quat_node.tools._calibrate.reading import Recording, Track
from quat_node.tools._parameter_file import load_parameters
from quat_node.tools._parameter_writer import check_parameter_path, save_parameters
from quat_node.tools._plots.figure import check_plot_path
from quat_node.tools._terminal import progress, warn
from quat_node.tools._topic_names import nearest_topic


def run(options: Namespace) -> int:
    check_plot_path(options.plot)
    check_parameter_path(options.output, "-o")
    values: dict[str, Any] = load_parameters(options.params, [], ImuNodeSettings)
    settings, template = ImuNodeSettings(**values), Template(options.params, values)
    if options.live:
        from quat_node.tools._calibrate.guide import record_live

        recording = record_live(options, settings)
    else:
        recording = _read_bag(options)
    calibration = measure(recording.streams(settings), options.reference is not None)
    show = render.as_json if options.json else render.as_text
    print(show(recording.imu.topic, calibration))
    if calibration.measured_anything:
        save_parameters(options.output, template.filled(render.as_blocks(calibration)))
    else:
        print("quat_node: nothing could be measured, so no file is written", file=sys.stderr)
    if options.plot:
        from quat_node.tools._calibrate.plot import save_plot

        save_plot(options.plot, recording.imu.topic, calibration)
    return 0 if calibration.measured_anything else 2


def _read_bag(options: Namespace) -> Recording:
    from quat_node.tools._bags.bag import open_bag

    with open_bag(options.bag) as bag:
        forms = {form.type_name: form for form in (*wire.ORIENTATIONS, wire.MAGNETIC_FIELD)}
        poses = [topic for form in wire.ORIENTATIONS for topic in bag.of_type(form)]
        reference = None
        if options.reference is not None:
            reference = bag.choose_among(poses, "orientation", options.reference, "--reference")
        imus = [topic for topic in bag.of_type(wire.IMU) if topic != reference]
        kind = "other Imu" if reference in bag.of_type(wire.IMU) else "Imu"
        imu = bag.choose_among(imus, kind, options.topic, "--topic")
        fields = [topic.name for topic in bag.of_type(wire.MAGNETIC_FIELD)]
        name = options.mag_topic or nearest_topic(imu.name, fields)
        if fields and not name:
            warn("the bag has several MagneticField topics; none is used without --mag-topic")
        mag = bag.choose(wire.MAGNETIC_FIELD, name, "--mag-topic") if name else None
        topics = [imu, mag, reference]
        recording = Recording(Track(wire.IMU, imu.name))
        recording.mag = mag and Track(wire.MAGNETIC_FIELD, mag.name)
        recording.reference = reference and Track(forms[reference.type_name], reference.name)
        tracks: list[Any] = [recording.imu, recording.mag, recording.reference]
        total = sum(topic.messages for topic in topics if topic)
        for time, data, place in progress(total, bag.play(topics)):
            tracks[place].add(time, data)
        recording.add_links(bag.static_links())
    return recording
