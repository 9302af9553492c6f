"""Records a live IMU, with its magnetometer and a reference, for `check` and `calibrate`."""

import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial

from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.validate_full_topic_name import validate_full_topic_name

from quat_node._errors import UserError, printable
from quat_node._formats import wire
from quat_node._formats.tf_message import TfReader
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.samples import PoseSample
from quat_node.ros._topics import message_class, recode, tf_message_class
from quat_node.tools._live.probe import Probe
from quat_node.tools._topic_names import nearest_topic

# Arrival times in nanoseconds, and CDR.
Messages = list[tuple[int, bytes]]

_PATIENCE_SECONDS = 5.0
_TICK_SECONDS = 0.25
_ANY_PUBLISHER = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@dataclass
class Heard:
    links: list[PoseSample] = field(default_factory=list)
    imu: Messages = field(default_factory=list)
    reference: Messages = field(default_factory=list)
    reference_form: wire.Format | None = None
    field_topic: str | None = None
    # Last, since it hides the function of the same name.
    field: Messages = field(default_factory=list)


def listen(
    topic: str,
    seconds: float,
    advice: str,
    field_topic: str | None = None,
    reference_topic: str | None = None,
    until: Callable[[Heard], bool] = lambda _: False,
) -> Heard:
    """Listen for `seconds` from the first message, or until Ctrl-C or `until` says so.

    Without `field_topic`, the magnetometer is the one whose topic is nearest to the IMU's.
    """
    with closing(Probe("quat_node_listener")) as probe:
        ears = _Ears(probe)
        ears.open(topic, field_topic, reference_topic)
        print(
            f"Listening to {printable(topic)} for {seconds:g} s: {advice} Ctrl-C ends early.",
            file=sys.stderr,
        )
        deadline = time.monotonic() + seconds
        with suppress(KeyboardInterrupt):
            while (left := deadline - time.monotonic()) > 0.0 and not until(ears.heard):
                ears.look_for_field(topic)
                probe.spin_until(lambda: False, min(left, _TICK_SECONDS))
    return ears.heard


class _Ears:
    def __init__(self, probe: Probe) -> None:
        self.heard = Heard()
        self._probe = probe

    def open(self, topic: str, field_topic: str | None, reference_topic: str | None) -> None:
        """Return once each topic that was asked for has sent a message."""
        heard = self.heard
        if (tf_message := tf_message_class()) is not None:
            reader = TfReader("/tf_static", None, partial(recode, tf_message))
            self._probe.listen(
                tf_message, "/tf_static", partial(self._add_links, reader), _LATCHED, raw=True
            )
        self._await(wire.IMU, topic, heard.imu)
        if field_topic is not None:
            self._await(wire.MAGNETIC_FIELD, field_topic, heard.field)
            heard.field_topic = field_topic
        if reference_topic is not None:
            heard.reference_form = self._orientation_form(reference_topic)
            self._await(heard.reference_form, reference_topic, heard.reference)

    def look_for_field(self, imu_topic: str) -> None:
        """Subscribe to the magnetometer once discovery has found it."""
        if self.heard.field_topic is None:
            found = nearest_topic(self._resolve(imu_topic), self._topics(wire.MAGNETIC_FIELD))
            if found is not None:
                self.heard.field_topic = found
                self._subscribe(wire.MAGNETIC_FIELD, found, self.heard.field)

    def _add_links(self, reader: TfReader, data: bytes) -> None:
        with suppress(Rejected):
            self.heard.links.extend(reader.read(data))

    def _await(self, form: wire.Format, topic: str, messages: Messages) -> None:
        name, kind = self._resolve(topic), form.short_name
        self._subscribe(form, name, messages)
        if not self._probe.spin_until(lambda: bool(messages), _PATIENCE_SECONDS):
            others = [each for each in self._topics(form) if each != name]
            remedy = f"other {kind} topics: {', '.join(others)}" if others else "start its driver"
            raise UserError(f"no {kind} came on {topic} in {_PATIENCE_SECONDS:g} s; {remedy}")

    def _orientation_form(self, topic: str) -> wire.Format:
        name = self._resolve(topic)

        def forms() -> list[wire.Format]:
            return [form for form in wire.ORIENTATIONS if name in self._topics(form)]

        if not self._probe.spin_until(forms, _PATIENCE_SECONDS):
            kinds = ", ".join(form.short_name for form in wire.ORIENTATIONS)
            raise UserError(f"nothing publishes an orientation on {topic}; it may be a {kinds}")
        return forms()[0]

    def _subscribe(self, form: wire.Format, topic: str, messages: Messages) -> None:
        self._probe.listen(
            message_class(form.type_name),
            topic,
            lambda data: messages.append((time.time_ns(), data)),
            _ANY_PUBLISHER,
            raw=True,
        )

    def _topics(self, form: wire.Format) -> list[str]:
        """Return those with a publisher; the graph also lists what a node only waits for."""
        node = self._probe.node
        graph = node.get_topic_names_and_types()
        return [n for n, types in graph if form.type_name in types and node.count_publishers(n)]

    def _resolve(self, topic: str) -> str:
        node = self._probe.node
        try:
            name = str(expand_topic_name(topic, node.get_name(), node.get_namespace()))
            validate_full_topic_name(name)
        except (InvalidTopicNameException, ValueError):
            raise UserError(f"{topic!r} is no topic name; give one such as /imu/data") from None
        return name
