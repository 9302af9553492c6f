"""`calibrate --live`: says what to do next, and ends when the recording holds enough."""

import shutil
import sys
import textwrap
import time
from argparse import Namespace
from typing import TYPE_CHECKING

from quat_node._errors import UserError
from quat_node._formats import wire
from quat_node._formats.node_settings import ImuNodeSettings
from quat_node.tools._calibrate.checklist import Checklist
from quat_node.tools._calibrate.reading import Recording, Track

if TYPE_CHECKING:
    from quat_node.tools._live.listen import Heard

_LONGEST_SECONDS, _SILENCE_SECONDS = 900.0, 5.0


def record_live(options: Namespace, settings: ImuNodeSettings) -> Recording:
    from quat_node.tools._live.listen import listen

    if options.topic is not None:
        raise UserError("--topic is for a bag; --live already names the topic")
    guide = _Guide(options, settings)
    drive = "left and right turns" if options.reference else "two circles"
    advice = (
        f"follow the steps below.\nA robot that cannot be tipped rests, then drives {drive}.\n"
        "What is measured is kept, even if"
    )
    heard = listen(
        options.live, _LONGEST_SECONDS, advice, options.mag_topic, options.reference, guide.tick
    )
    guide.take(heard)
    print(file=sys.stderr)
    return guide.recording


class _Guide:
    def __init__(self, options: Namespace, settings: ImuNodeSettings) -> None:
        self.recording = Recording(Track(wire.IMU, options.live))
        self._reference_topic, self._settings = options.reference, settings
        self._checklist = Checklist(options.reference is not None)
        self._screen = _Screen()
        self._heard_at = self._due = time.monotonic()

    def take(self, heard: "Heard") -> None:
        recording = self.recording
        if recording.mag is None and heard.field_topic:
            recording.mag = Track(wire.MAGNETIC_FIELD, heard.field_topic)
        if recording.reference is None and heard.reference_form:
            recording.reference = Track(heard.reference_form, self._reference_topic)
        tracks = recording.imu, recording.mag, recording.reference
        for track, messages in zip(tracks, (heard.imu, heard.field, heard.reference), strict=True):
            if track is not None:
                fresh, messages[:] = messages[:], []
                for arrival, data in fresh:
                    track.add(arrival, data)
        recording.add_links(heard.links)
        heard.links.clear()

    def tick(self, heard: "Heard") -> bool:
        now = time.monotonic()
        if heard.imu:
            self._heard_at = now
        self.take(heard)
        if now - self._heard_at > _SILENCE_SECONDS:
            self._screen.show([], "The IMU has gone silent, so the recording ends here.")
            return True
        if now < self._due or len(self.recording.imu) < 50:
            return False
        checklist, started = self._checklist, time.process_time()
        checklist.update(self.recording.streams(self._settings))
        # Most of the time stays free for receiving, however long the recording grows.
        self._due = time.monotonic() + min(2.0 * (time.process_time() - started), 1.0)
        self._screen.show(checklist.lines, checklist.instruction)
        return checklist.complete


class _Screen:
    """Redraws a panel in a terminal. Anywhere else, it prints each new instruction once."""

    def __init__(self) -> None:
        self._height = 0
        self._instruction = ""

    def show(self, lines: list[str], instruction: str) -> None:
        if sys.stderr.isatty():
            width = max(shutil.get_terminal_size().columns - 1, 20)
            orders = textwrap.wrap(instruction, width, initial_indent="> ", subsequent_indent="  ")
            rows = [
                "",
                *(line[:width] for line in lines),
                "",
                *(f"\x1b[1m{o}\x1b[0m" for o in orders),
            ]
            back = f"\r\x1b[{self._height}A" if self._height else ""
            sys.stderr.write(back + "".join(f"{row}\x1b[K\n" for row in rows) + "\x1b[J")
            self._height = len(rows)
        elif instruction != self._instruction:
            print(instruction, file=sys.stderr)
        self._instruction = instruction
