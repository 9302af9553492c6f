"""Problems and counts on their way to the log and to /diagnostics."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any, Protocol

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.serialization import serialize_message

from quat_node.core._stream.report import Level, Problem, Report
from quat_node.ros._output import sender_for

_SHOWN_SECONDS = 3.0
_SILENT_SECONDS = 1.9
_FIRST_PAUSE, _LONGEST_PAUSE = 5.0, 300.0


class Source(Protocol):
    name: str
    topic: str
    received: int

    def why_silent(self) -> str | None: ...


@dataclass
class _History:
    raised: float = -math.inf
    logged: float = -math.inf
    pause: float = 0.0


@dataclass
class _Watched:
    source: Source
    heard: float
    count: int = 0
    rate: float = 0.0


class Diagnostics:
    def __init__(self, node: Any) -> None:
        self.report = Report(self._on_problem)
        self._node = node
        self._histories: dict[str, _History] = {}
        self._watched: list[_Watched] = []
        self._last_tick = time.monotonic()
        publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._sender = sender_for(publisher, self.report)

    def watch(self, source: Source) -> None:
        """Count an input; the first one's rate is the node's `input_rate`."""
        self._watched.append(_Watched(source, time.monotonic()))

    def publish(self, published: int, extra: dict[str, str]) -> None:
        now = time.monotonic()
        for watched in self._watched:
            self._listen(watched, now)
        self._last_tick = now
        values: dict[str, object] = {
            "input_rate": f"{self._watched[0].rate:.1f}",
            "received": sum(watched.count for watched in self._watched),
            "published": published,
            "dropped": sum(self.report.drops.values()),
            **{f"dropped_{reason}": count for reason, count in sorted(self.report.drops.items())},
        }
        for watched in self._watched:
            values[f"{watched.source.name}_received"] = watched.count
            values[f"{watched.source.name}_rate"] = f"{watched.rate:.1f}"
        current = [
            problem
            for key, problem in self.report.problems.items()
            if problem.level > Level.INFO and now - self._histories[key].raised < _SHOWN_SECONDS
        ]
        current.sort(key=lambda problem: -problem.level)
        status = DiagnosticStatus(
            level=bytes([current[0].level if current else Level.INFO]),
            name=self._node.get_fully_qualified_name(),
            hardware_id=self._watched[0].source.topic,
            message=" | ".join(problem.text for problem in current) or "OK",
            values=[KeyValue(key=key, value=str(value)) for key, value in (values | extra).items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._sender.send(serialize_message(message))

    def _listen(self, watched: _Watched, now: float) -> None:
        source = watched.source
        fresh, watched.count = source.received - watched.count, source.received
        watched.rate = fresh / (now - self._last_tick)
        if fresh:
            watched.heard = now
        elif now - watched.heard > _SILENT_SECONDS and (why := source.why_silent()):
            self.report.warn(f"silent_{source.name}", f"{source.topic} is silent: {why}")

    def _on_problem(self, key: str, problem: Problem) -> None:
        """Log at once, then ever more rarely while the problem lasts; a mere note only once."""
        now = time.monotonic()
        history = self._histories.get(key) or self._histories.setdefault(key, _History())
        if now - history.raised > _LONGEST_PAUSE:
            history.pause = 0.0
        history.raised = now
        if now - history.logged < history.pause:
            return
        history.logged = now
        history.pause = min(max(2.0 * history.pause, _FIRST_PAUSE), _LONGEST_PAUSE)
        logger = self._node.get_logger()
        # rclpy ties a severity to each calling line.
        if problem.level == Level.ERROR:
            logger.error(problem.text)
        elif problem.level == Level.WARNING:
            logger.warning(problem.text)
        else:
            logger.info(problem.text)
            history.pause = math.inf
