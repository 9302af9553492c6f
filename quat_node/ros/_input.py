"""A node's input: raw bytes from the wire, plain values towards the core."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import partial
from typing import Any

from rclpy.qos import QoSCompatibility, QoSProfile, ReliabilityPolicy, qos_check_compatible

from quat_node._formats.imu_wire import ImuReader
from quat_node._formats.wire import IMU, Format, Reader
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.report import Report
from quat_node.ros._middleware import hides_topics
from quat_node.ros._topics import DEPTH, OVERRIDES, message_class, recode


class Need(Enum):
    """What an input must have; without it, its silence is a problem."""

    MESSAGES = auto()
    PUBLISHER = auto()
    NOTHING = auto()


class Input:
    """One subscription, opened once its type is known. A bad message is dropped and counted."""

    def __init__(
        self,
        node: Any,
        report: Report,
        name: str,
        forms: Sequence[Format],
        handle: Callable[[Any], None],
        need: Need,
        on_open: Callable[[Format], None] | None,
    ) -> None:
        self.name = name
        self.need = need
        self.topic: str = node.resolve_topic_name(name)
        self.received = 0
        self.form: Format | None = None
        self.subscription: Any = None
        self._on_open = on_open
        self._node = node
        self._report = report
        self._forms = forms
        restamps = node._settings.stamp_source == "arrival"
        self._handle = partial(self._restamp, handle) if restamps else handle

    def open(self, form: Format) -> None:
        self.form = form
        if self._on_open is not None:
            self._on_open(form)
        message_type = message_class(form.type_name)
        plain = partial(recode, message_type)
        reader = ImuReader(self.topic, plain) if form is IMU else Reader(form, self.topic, plain)
        self._read = reader.read
        qos = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.subscription = self._node.create_subscription(
            message_type, self.name, self._receive, qos, qos_overriding_options=OVERRIDES, raw=True
        )

    def discover(self) -> None:
        """Open with the type of a publisher on the graph, if there is one yet."""
        if self.form is None and self._node.count_publishers(self.topic):
            offered = {each.topic_type for each in self._publishers()}
            if form := next((form for form in self._forms if form.type_name in offered), None):
                self.open(form)

    def why_silent(self) -> str | None:
        """Explain a silence; None if it is no problem."""
        if self.need is Need.NOTHING:
            return None
        quiet = "its publisher is connected but sends nothing; check that node"
        return self._why_unconnected() or (quiet if self.need is Need.MESSAGES else None)

    def _why_unconnected(self) -> str | None:
        if self.form is None and hides_topics():
            parameter = f"{self.name.removesuffix('_in')}_type"
            return f"the discovery server hides its type; set {parameter}, or ROS_SUPER_CLIENT=true"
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

    def _restamp(self, handle: Callable[[Any], None], sample: Any) -> None:
        handle(sample._replace(stamp=self._node._now()))

    def _receive(self, data: bytes) -> None:
        self.received += 1
        try:
            self._handle(self._read(data))
        except Rejected as rejected:
            self._report.drop(rejected.reason, rejected.text)
