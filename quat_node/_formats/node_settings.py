"""Each node's topics and parameters, readable without ROS."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from quat_node._formats.wire import ORIENTATIONS, SETPOINTS, VECTORS, VELOCITIES, Format
from quat_node.core._frames.compose import ComposeSettings
from quat_node.core._frames.rotate import RotateSettings
from quat_node.core._imu.settings import IMU_INPUTS, ImuSettings
from quat_node.core._smoothing.settings import SetpointSettings
from quat_node.core._stream.settings import Definition, Settings, choice, frame_name, message_type

_FRAME: Definition = frame_name("", "", required=True).metadata["definition"]


def _type_of(topic: str, forms: tuple[Format, ...]) -> Any:
    return message_type((form.type_name for form in forms), topic)


def _frames_for(topic: str) -> Any:
    def convert(value: object) -> str:
        words = value.replace(",", " ").split() if isinstance(value, str) else value
        if not isinstance(words, (list, tuple)) or len(words) not in (0, 2):
            raise ValueError
        names = [_FRAME.convert(word) for word in words]
        if len(" ".join(names).split()) != len(names):
            raise ValueError
        return " ".join(names)

    description = f"Take the pose of child in parent from TF, in place of {topic}"
    return Definition("", description, 'two frame names, "parent child", or empty', convert).field()


@dataclass(frozen=True, kw_only=True)
class NodeSettings(Settings):
    INPUTS: ClassVar[tuple[str, ...]]
    OUTPUTS: ClassVar[tuple[str, ...]]

    executor: str = choice(
        ("fast", "stock"), "stock spins with rclpy's own executor, which takes more CPU"
    )
    stamp_source: str = choice(
        ("header", "arrival"),
        "arrival restamps every input, for a device whose clock is not the robot's",
    )

    def frames_of(self, name: str) -> list[str]:
        """Return the parent and the child if TF gives that input, or else nothing."""
        return str(getattr(self, f"{name.removesuffix('_in')}_frames", "")).split()

    @property
    def tf_tolerance(self) -> float | None:
        """Return how stale a link of TF may be, if `max_age` sets that."""
        return getattr(self, "max_age", None)


@dataclass(frozen=True, kw_only=True)
class ImuNodeSettings(NodeSettings, ImuSettings):
    INPUTS = IMU_INPUTS
    OUTPUTS = ("imu_out", "mag_out", "rpy_out")

    velocity_type: str = _type_of("velocity_in", VELOCITIES)


@dataclass(frozen=True, kw_only=True)
class SmoothNodeSettings(NodeSettings, SetpointSettings):
    INPUTS = ("setpoint_in", "measured_in")
    OUTPUTS = ("setpoint_out", "twist_out")

    setpoint_type: str = _type_of("setpoint_in", SETPOINTS)
    measured_type: str = _type_of("measured_in", ORIENTATIONS)
    setpoint_frames: str = _frames_for("setpoint_in")
    measured_frames: str = _frames_for("measured_in")

    @property
    def tf_tolerance(self) -> float:
        return self.max_age or math.inf


@dataclass(frozen=True, kw_only=True)
class ComposeNodeSettings(NodeSettings, ComposeSettings):
    INPUTS = ("a_in", "b_in")
    OUTPUTS = ("pose_out", "pose_with_covariance_out")

    a_type: str = _type_of("a_in", ORIENTATIONS)
    b_type: str = _type_of("b_in", ORIENTATIONS)
    a_frames: str = _frames_for("a_in")
    b_frames: str = _frames_for("b_in")


@dataclass(frozen=True, kw_only=True)
class RotateNodeSettings(NodeSettings, RotateSettings):
    INPUTS = ("orientation_in", "vector_in")
    OUTPUTS = ("vector_out",)

    orientation_type: str = _type_of("orientation_in", ORIENTATIONS)
    vector_type: str = _type_of("vector_in", VECTORS)
    orientation_frames: str = _frames_for("orientation_in")


NODES: dict[str, type[NodeSettings]] = {
    "imu": ImuNodeSettings,
    "smooth": SmoothNodeSettings,
    "compose": ComposeNodeSettings,
    "rotate": RotateNodeSettings,
}
