"""The standard message definitions, for topics that come without one."""

from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_typestore

from quat_node.tools._bags.storage import HASH, QOS, Channel

TF_MESSAGE = "tf2_msgs/msg/TFMessage"


@cache
def typestore(distro: Stores = Stores.ROS2_JAZZY) -> Any:
    return get_typestore(distro)


def new_channel(topic: str, type_name: str, store: Any = None, qos: str = "") -> Channel:
    store = store or typestore()
    definition = store.generate_msgdef(type_name, ros_version=2)[0].encode()
    details = {QOS: qos, HASH: store.hash_rihs01(type_name)}
    return Channel(topic, type_name, "cdr", "ros2msg", definition, details)


def standard_definition(type_name: str, message: bytes | None) -> bytes:
    """Return the definition that `message` decodes by, if any: a few changed between distros."""
    for distro in (Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY, Stores.ROS2_FOXY):
        try:
            if message is not None:
                typestore(distro).deserialize_cdr(message, type_name)
            return new_channel("", type_name, typestore(distro)).definition
        # rosbags has many errors for a type that it lacks, and for bytes that do not fit.
        except Exception:
            continue
    return b""
