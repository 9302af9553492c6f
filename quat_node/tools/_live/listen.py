"""Records a live Imu topic for `check --live`."""

import sys
import time
from contextlib import closing, suppress

from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu

from quat_node._errors import UserError, printable
from quat_node._formats.wire import IMU
from quat_node.tools._live.probe import Probe

_PATIENCE_SECONDS = 5.0


def listen(topic: str, seconds: float) -> list[tuple[int, bytes]]:
    """Listen for `seconds` from the first message, or until Ctrl-C."""
    messages: list[tuple[int, bytes]] = []
    qos = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
    with closing(Probe("quat_node_check")) as probe:
        try:
            probe.listen(
                Imu, topic, lambda data: messages.append((time.time_ns(), data)), qos, raw=True
            )
        except InvalidTopicNameException:
            raise UserError(f"{topic!r} is no topic name; give one such as /imu/data") from None
        if not probe.spin_until(lambda: bool(messages), _PATIENCE_SECONDS):
            graph = probe.node.get_topic_names_and_types()
            others = [
                name
                for name, types in graph
                if IMU.type_name in types and name != probe.node.resolve_topic_name(topic)
            ]
            remedy = f"other Imu topics: {', '.join(others)}" if others else "start its driver"
            raise UserError(f"no Imu came on {topic} in {_PATIENCE_SECONDS:g} s; {remedy}")
        print(
            f"Listening to {printable(topic)} for {seconds:g} s: hold the sensor still, then turn "
            "and tilt it. Ctrl-C ends early.",
            file=sys.stderr,
        )
        with suppress(KeyboardInterrupt):
            probe.spin_until(lambda: False, seconds)
    return messages
