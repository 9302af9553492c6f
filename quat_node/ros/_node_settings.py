"""Each node's topics and parameters, readable without ROS."""

from dataclasses import dataclass
from typing import ClassVar

from quat_node.core._imu_settings import ImuSettings
from quat_node.core._settings import Settings, choice


@dataclass(frozen=True, kw_only=True)
class NodeSettings(Settings):
    INPUTS: ClassVar[tuple[str, ...]]
    OUTPUTS: ClassVar[tuple[str, ...]]

    executor: str = choice(
        ("fast", "stock"), "stock spins with rclpy's own executor, which takes more CPU"
    )


@dataclass(frozen=True, kw_only=True)
class ImuNodeSettings(NodeSettings, ImuSettings):
    INPUTS = ("imu_in", "mag_in")
    OUTPUTS = ("imu_out", "mag_out", "rpy_out")


NODES: dict[str, type[NodeSettings]] = {
    "imu": ImuNodeSettings,
}
