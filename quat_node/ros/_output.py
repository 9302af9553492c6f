"""A node's outputs: plain values from the core, raw bytes onto the wire."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from quat_node._formats.wire import Format, TfWriter, Values, Writer
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import PoseSample
from quat_node.ros._internals import bytes_publisher
from quat_node.ros._topics import DEPTH, NO_TF, OVERRIDES, message_class, tf_message_class

Publish = Callable[[bytes], None]

_RETRIES, _RETRY_SECONDS = 10, 0.001


class Sender:
    """Publishes bytes. A write that the middleware refuses costs one message at most.

    Fast DDS runs out of buffers for a moment while it resends to a subscriber that fell behind.
    `spare` takes over from a `publish` whose signature has changed.
    """

    def __init__(
        self, publish: Publish, topic: str, report: Report, spare: Publish | None = None
    ) -> None:
        self.published = 0
        self._publish = publish
        self._spare = spare or publish
        self._topic = topic
        self._report = report
        self._published_at_loss = -1

    def send(self, data: bytes) -> None:
        try:
            self._publish(data)
        except TypeError:
            self._publish = self._spare
            self._publish(data)
        except RuntimeError as error:
            # A refusal that lasts must not slow the node's other outputs.
            if self.published == self._published_at_loss or not self._retry(data):
                self._published_at_loss = self.published
                self._report.drop(
                    "publish_failed",
                    f"DDS did not take a message for {self._topic} ({error}); check the "
                    "machine's load, and look for a subscriber that falls behind",
                )
                return
        self.published += 1

    def _retry(self, data: bytes) -> bool:
        for _ in range(_RETRIES):
            time.sleep(_RETRY_SECONDS)
            with suppress(RuntimeError):
                self._publish(data)
                return True
        return False


def sender_for(publisher: Any, report: Report) -> Sender:
    return Sender(bytes_publisher(publisher), publisher.topic_name, report, publisher.publish)


def _publisher(node: Any, message_type: Any, name: str) -> Any:
    return node.create_publisher(message_type, name, DEPTH, qos_overriding_options=OVERRIDES)


class Output:
    """One reliable publisher."""

    def __init__(self, node: Any, report: Report, name: str, form: Format) -> None:
        self.form = form
        self.publisher = _publisher(node, message_class(form.type_name), name)
        self.sender = sender_for(self.publisher, report)
        self._write = Writer(form).write

    def send(self, stamp: int, frame: str, values: Values) -> None:
        self.sender.send(self._write(stamp, frame, "", values))


class TfOutput:
    """Publishes on /tf what tf2 would accept, and says why where it would not."""

    def __init__(self, node: Any, report: Report, naming: str) -> None:
        self._report = report
        self._naming = naming
        self._write = TfWriter().write
        self._sender: Sender | None = None
        if (tf_message := tf_message_class()) is None:
            report.warn("no_tf", NO_TF)
        else:
            self._sender = sender_for(_publisher(node, tf_message, "/tf"), report)

    def send(self, link: PoseSample) -> None:
        _, parent, child, _, _, _ = link
        if self._sender is None:
            self._report.warn("no_tf", NO_TF)
        elif not parent or parent == child:
            fault = f"the parent of {child!r} is {'itself' if parent else 'unnamed'}"
            self._report.warn("tf_refused", f"no TF is published: {fault}; {self._naming}")
        elif data := self._write(link):
            self._sender.send(data)
