"""Turns ROS 1 messages into ROS 2's, by the definitions that their bag carries."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rosbags.convert.converter import is_same_wireformat, migrate_bytes
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from quat_node.tools._bags.definitions import new_channel
from quat_node.tools._bags.metadata import as_text
from quat_node.tools._bags.storage import Channel

Convert = Callable[[bytes], bytes | memoryview]


class Inconvertible(Exception):
    """Its text says why."""


def converted(old: Channel, *, latched: bool) -> tuple[Channel, Convert]:
    """A standard type takes Jazzy's definition, and any other keeps its own."""
    name = old.type_name
    ros1, ros2 = get_typestore(Stores.EMPTY), get_typestore(Stores.ROS2_JAZZY)
    try:
        types = get_types_from_msg(old.definition.decode(errors="replace"), name)
        ros1.register(types)
        ros2.register({key: each for key, each in types.items() if key not in ros2.fielddefs})
        ros1.get_msgdef(name)
        channel = new_channel(old.name, name, ros2, _latched_qos() if latched else "")
    # rosbags' parser and code generator have many errors for one cause.
    except Exception:
        raise Inconvertible("its definition is missing or unreadable") from None
    if is_same_wireformat(ros1, ros2, name, name):
        return channel, partial(ros2.ros1_to_cdr, typename=name)
    if lost := _lost_field(ros1, ros2, name):
        raise Inconvertible(f"ROS 2 has no field like {lost}")
    return channel, partial(migrate_bytes, ros1, ros2, name, name, {}, src_is2=False, dst_is2=True)


def _lost_field(ros1: Any, ros2: Any, name: str) -> str:
    """Name a field that ROS 2 dropped or changed. Those that it added are left zero."""
    if is_same_wireformat(ros1, ros2, name, name):
        return ""
    new = dict(ros2.fielddefs[name][1])
    for field, form in ros1.fielddefs[name][1]:
        element = _element(form)
        if field not in new or (form[0], element) != (new[field][0], _element(new[field])):
            return f"{name}.{field}"
        if element[0] == Nodetype.NAME and (lost := _lost_field(ros1, ros2, element[1])):
            return lost
    return ""


def _element(form: Any) -> Any:
    return form[1][0] if form[0] in (Nodetype.ARRAY, Nodetype.SEQUENCE) else form


def _latched_qos() -> str:
    """Return reliable and transient local, numbered as rosbag2 records them."""
    profile: dict[str, object] = {"history": 3, "depth": 0, "reliability": 1, "durability": 1}
    for period in ("deadline", "lifespan", "liveliness_lease_duration"):
        profile[period] = {"sec": 9223372036, "nsec": 854775807}
    return as_text([profile | {"liveliness": 1, "avoid_ros_namespace_conventions": False}])
