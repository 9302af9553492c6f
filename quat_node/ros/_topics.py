"""What inputs and outputs share: rclpy's message classes, and the QoS that users may override."""

import importlib
import importlib.util
import sys
from typing import Any

from rclpy.qos import QoSPolicyKind
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.serialization import deserialize_message, serialize_message

DEPTH = 100
NO_TF = (
    f"tf2_msgs is not installed, so there is no TF; to enable it, run `{sys.executable} -m "
    "quat_node setup-tf` and start the node again"
)
OVERRIDES = QoSOverridingOptions(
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
