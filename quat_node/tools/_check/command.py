"""`check`: says what is wrong with an IMU stream, and writes the repair."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from quat_node._errors import UserError, printable
from quat_node._formats import wire
from quat_node.core._imu.settings import STANDARD_GRAVITY
from quat_node.tools._check import render
from quat_node.tools._check.diagnose import diagnose
from quat_node.tools._check.recording import MAX_SAMPLES, Recording
from quat_node.tools._plots.figure import check_plot_path
from quat_node.tools._plots.imu import ImuPlot
from quat_node.tools._terminal import warn

_ADVICE = "hold the sensor still, then turn and tilt it."


def run(options: Namespace) -> int:
    check_plot_path(options.plot)
    _check_parameter_path(options.params)
    plot = ImuPlot() if options.plot else None
    if options.live:
        from quat_node.tools._live.listen import listen

        heard = listen(options.live, options.duration, _ADVICE)
        streams = ((heard.field, False), (heard.imu, True))
        messages = sorted((*each, is_imu) for stream, is_imu in streams for each in stream)
        recording = _record(options.live, messages, plot)
    else:
        from quat_node.tools._bags.bag import open_bag

        with open_bag(options.bag) as bag:
            topic = bag.choose(wire.IMU, options.topic, "--topic")
            fields = bag.of_type(wire.MAGNETIC_FIELD)
            field = fields[0] if len(fields) == 1 else None
            recording = _record(topic.name, bag.read_with_field(topic, field), plot)
    diagnosis = diagnose(recording)
    print(render.as_json(diagnosis) if options.json else render.as_text(diagnosis))
    if options.params:
        _save(options.params, render.as_parameter_file(diagnosis).encode())
    elif diagnosis.parameters and not options.json:
        print("Add --params imu.yaml to write the proved repairs as a parameter file.")
    if plot is not None:
        plot.save(options.plot, f"{recording.topic}, as recorded", STANDARD_GRAVITY)
    return diagnosis.exit_code


def _record(
    topic: str, messages: Iterable[tuple[int, bytes, bool]], plot: ImuPlot | None
) -> Recording:
    recording = Recording(topic)
    for time, data, is_imu in messages:
        if len(recording) == MAX_SAMPLES:
            warn(f"only the first {MAX_SAMPLES} messages are checked")
            break
        if not is_imu:
            recording.add_field(data)
        elif (sample := recording.add(time, data)) and plot is not None:
            plot.add(sample)
    return recording


def _check_parameter_path(path: Path | None) -> None:
    if path is None:
        return
    if not path.parent.is_dir():
        raise UserError(f"--params {path}: there is no folder {path.parent}; create it first")
    if path.is_dir() or path.suffix in (".bag", ".mcap", ".db3") or path.name == "metadata.yaml":
        raise UserError(f"--params {path} names a bag or a folder; give a file such as imu.yaml")


def _save(path: Path, content: bytes) -> None:
    """Keep a different file that is in the way: it may hold someone's edits."""
    if path.is_file() and (old := path.read_bytes()) not in (b"", content):
        backups = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
        backup = next(each for each in backups if not each.exists())
        backup.write_bytes(old)
        warn(f"the earlier {path} is kept as {backup}")
    path.write_bytes(content)
    print(f"wrote {printable(str(path))}", file=sys.stderr)
