"""A node's inputs and outputs: raw bytes on the wire, plain values towards the core."""

from __future__ import annotations

import importlib
import importlib.util
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from rclpy.qos import (
    QoSCompatibility,
    QoSPolicyKind,
    QoSProfile,
    ReliabilityPolicy,
    qos_check_compatible,
)
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.serialization import deserialize_message, serialize_message

from quat_node.core._gate import Rejected
from quat_node.core._report import Report
from quat_node.core._samples import PoseSample
from quat_node.ros._internals import bytes_publisher
from quat_node.ros._wire import Format, Reader, TfWriter, Values, Writer

DEPTH = 100
NO_TF = (
    "tf2_msgs is not installed, so there is no TF; to enable it, run `python -m quat_node "
    "setup-tf` and start the node again"
)
_OVERRIDES = QoSOverridingOptions(
    (
        QoSPolicyKind.HISTORY,
        QoSPolicyKind.DEPTH,
        QoSPolicyKind.RELIABILITY,
        QoSPolicyKind.DURABILITY,
    )
)


def message_class(type_name: str) -> Any:
    package, _, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def tf_message_class() -> Any:
    """Return TFMessage, or None where the ROS wheels have not had it generated."""
    found = importlib.util.find_spec("tf2_msgs")
    return message_class("tf2_msgs/msg/TFMessage") if found else None


def recode(message_type: Any, data: bytes) -> bytes:
    """Have rclpy turn an encoding that the codec does not know into plain CDR."""
    try:
        return bytes(serialize_message(deserialize_message(data, message_type)))
    except (RuntimeError, MemoryError) as error:
        raise ValueError("rclpy cannot read its encoding either") from error


class Input:
    """One subscription, opened once its type is known. A bad message is dropped and counted."""

    def __init__(
        self,
        node: Any,
        report: Report,
        name: str,
        forms: Sequence[Format],
        handle: Callable[[Any], None],
    ) -> None:
        self.name = name
        self.topic: str = node.resolve_topic_name(name)
        self.received = 0
        self.form: Format | None = None
        self.subscription: Any = None
        self.on_open: Callable[[Format], None] | None = None
        self._node = node
        self._report = report
        self._forms = forms
        self._handle = handle

    def open(self, form: Format) -> None:
        self.form = form
        if self.on_open is not None:
            self.on_open(form)
        message_type = message_class(form.type_name)
        self._read = Reader(form, self.topic, partial(recode, message_type)).read
        qos = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.subscription = self._node.create_subscription(
            message_type, self.name, self._receive, qos, qos_overriding_options=_OVERRIDES, raw=True
        )

    def discover(self) -> None:
        """Open with the type of a publisher on the graph, if there is one yet."""
        if self.form is None and self._node.count_publishers(self.topic):
            offered = {each.topic_type for each in self._publishers()}
            if form := next((form for form in self._forms if form.type_name in offered), None):
                self.open(form)

    def why_silent(self) -> str | None:
        """Explain a silence; None if a publisher is connected and merely quiet."""
        publishers = self._publishers()
        if not publishers:
            return f"it has no publisher; start one, or remap {self.name} to the right topic"
        wanted = [form.type_name for form in ([self.form] if self.form else self._forms)]
        matching = [each for each in publishers if each.topic_type in wanted]
        if not matching:
            other = publishers[0].topic_type
            remedy = f"remap {self.name} to another topic"
            if any(form.type_name == other for form in self._forms):
                remedy = f"restart with {self.name.removesuffix('_in')}_type set to it, or auto"
            return f"its publisher has another type, {other}, not {' or '.join(wanted)}; {remedy}"
        if self.form is None:
            return None
        asked = self.subscription.qos_profile
        verdicts = [qos_check_compatible(each.qos_profile, asked) for each in matching]
        if any(verdict != QoSCompatibility.ERROR for verdict, _ in verdicts):
            return None
        return (
            f"its publisher's QoS is incompatible ({verdicts[0][1].strip('; ')}); "
            f"change qos_overrides.{self.topic}.subscription"
        )

    def _publishers(self) -> list[Any]:
        # By the unresolved name, since this call applies the remappings itself.
        return list(self._node.get_publishers_info_by_topic(self.name))

    def _receive(self, data: bytes) -> None:
        self.received += 1
        try:
            self._handle(self._read(data))
        except Rejected as rejected:
            self._report.drop(rejected.reason, rejected.text)


def _publisher(node: Any, message_type: Any, name: str) -> Any:
    return node.create_publisher(message_type, name, DEPTH, qos_overriding_options=_OVERRIDES)


def count_refused_write(report: Report, name: str, error: RuntimeError) -> None:
    """A write that the middleware refuses costs one message, not the node."""
    text = f"DDS did not take a message for {name} ({error}); check the machine's load"
    report.drop("publish_failed", text)


class Output:
    """One reliable publisher."""

    def __init__(self, node: Any, name: str, form: Format) -> None:
        self.form = form
        self.published = 0
        self._name = name
        self._report: Report = node._report
        self._write = Writer(form).write
        self.publisher = _publisher(node, message_class(form.type_name), name)
        self._publish = bytes_publisher(self.publisher)

    def send(self, stamp: int, frame: str, values: Values) -> None:
        try:
            self._publish(self._write(stamp, frame, "", values))
            self.published += 1
        except RuntimeError as error:
            count_refused_write(self._report, self._name, error)


class TfOutput:
    """Publishes on /tf what tf2 would accept, and says why where it would not."""

    def __init__(self, node: Any, report: Report, naming: str) -> None:
        self._report = report
        self._naming = naming
        self._write = TfWriter().write
        self._publish: Callable[[bytes], None] | None = None
        if (tf_message := tf_message_class()) is None:
            report.warn("no_tf", NO_TF)
        else:
            self._publish = bytes_publisher(_publisher(node, tf_message, "/tf"))

    def send(self, link: PoseSample) -> None:
        _, parent, child, _, _, _ = link
        if self._publish is None:
            self._report.warn("no_tf", NO_TF)
        elif not parent or parent == child:
            fault = f"the parent of {child!r} is {'itself' if parent else 'unnamed'}"
            self._report.warn("tf_refused", f"no TF is published: {fault}; {self._naming}")
        elif data := self._write(link):
            try:
                self._publish(data)
            except RuntimeError as error:
                count_refused_write(self._report, "/tf", error)
