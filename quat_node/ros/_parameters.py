"""Declares a `Settings` class as ROS parameters, and keeps the two in step."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult

from quat_node.core._stream.settings import UNSET, Definition, SettingError, Settings, unknown_names
from quat_node.ros._internals import parameter_overrides

S = TypeVar("S", bound=Settings)

MAX_DEPTH = 100_000
QOS_CHOICES = {
    "reliability": ("reliable", "best_effort", "system_default"),
    "durability": ("volatile", "transient_local", "system_default"),
    "history": ("keep_last", "keep_all", "system_default"),
}


def declare(node: Any, settings_type: type[S]) -> S:
    """Return the settings given at start, or raise SettingError for the first bad value."""
    definitions = settings_type.definitions()
    given = parameter_overrides(node)
    # Before rclpy sees them, since its own errors do not say what is allowed.
    for name in definitions.keys() & given.keys():
        definitions[name].parse(name, given[name])
    values = {}
    for name, definition in definitions.items():
        default = UNSET if definition.default is None else definition.default
        values[name] = node.declare_parameter(name, default, _describe(definition)).value
    return settings_type(**values)


def check_other_names(node: Any, inputs: list[str], outputs: list[str]) -> None:
    """Warn of names that nothing reads, and vet QoS now: some topics open much later."""
    known = list(node.get_parameters_by_prefix(""))
    for kind, topics in (("subscription", inputs), ("publisher", outputs)):
        policies = (*QOS_CHOICES, "depth")
        known += [f"qos_overrides.{topic}.{kind}.{each}" for topic in topics for each in policies]
    given = parameter_overrides(node)
    for name in known:
        if name in given and name.startswith("qos_overrides."):
            _check_qos(name, given[name])
    for text in unknown_names([name for name in given if name not in known], known):
        node.get_logger().warning(text)


def follow(node: Any, current: Callable[[], S], apply: Callable[[S], None]) -> None:
    """Apply changes at run time, all of a request or none.

    Humble has no post-set callback, so this one both checks and applies.
    """

    def on_set(parameters: list[Any]) -> Any:
        settings = current()
        names = settings.definitions()
        changes = {each.name: each.value for each in parameters if each.name in names}
        try:
            if None in changes.values():
                raise SettingError(f"a parameter cannot be deleted; an optional one takes {UNSET}")
            if changes:
                apply(dataclasses.replace(settings, **changes))
        except SettingError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def _describe(definition: Definition) -> Any:
    descriptor = ParameterDescriptor(
        description=definition.description + (f" [{definition.unit}]" if definition.unit else ""),
        additional_constraints=definition.allowed,
        read_only=not definition.tunable,
        # So that 1 serves for 1.0, and "90 deg" for a number.
        dynamic_typing=True,
    )
    if definition.bounds:
        low, high = definition.bounds
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor


def _check_qos(name: str, value: object) -> None:
    choices = QOS_CHOICES.get(name.rpartition(".")[2])
    if choices is None:
        good, allowed = type(value) is int and 1 <= value <= MAX_DEPTH, f"1 to {MAX_DEPTH}"
    else:
        good, allowed = str(value).lower() in choices, ", ".join(choices)
    if not good:
        raise SettingError(f"parameter {name} is {value!r}; allowed: {allowed}")
