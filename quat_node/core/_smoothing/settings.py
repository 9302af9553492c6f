"""The parameters of the smoother, and of the stream around it."""

from dataclasses import dataclass
from typing import Any

from quat_node.core._stream.settings import Settings, choice, flag, frame_name, number


def _limit(default: float, unit: str, high: float, what: str) -> Any:
    return number(default, unit, 0.0, high, f"Bound on the {what}; 0 is no limit", tunable=True)


@dataclass(frozen=True, kw_only=True)
class SmootherSettings(Settings):
    mode: str = choice(
        ("move", "track"),
        "move takes each setpoint as exact and gets there soonest; track takes them as noisy "
        "samples of a motion",
        tunable=True,
    )
    max_angular_speed: float = _limit(1.0, "rad/s", 1e4, "length of the angular velocity")
    max_angular_acceleration: float = _limit(4.0, "rad/s^2", 1e6, "angular acceleration")
    max_angular_jerk: float = _limit(0.0, "rad/s^3", 1e9, "angular jerk")
    max_linear_speed: float = _limit(0.25, "m/s", 1e4, "length of the velocity")
    max_linear_acceleration: float = _limit(1.0, "m/s^2", 1e6, "acceleration")
    max_linear_jerk: float = _limit(0.0, "m/s^3", 1e9, "jerk")
    time_constant: float = number(
        0.0, "s", 0.0, 1e3, "SLERP low-pass against jitter, the same at any rate", tunable=True
    )
    reject_outliers: bool = flag(
        False, "Ignore a setpoint far off the stream's course, unless it lasts", tunable=True
    )


@dataclass(frozen=True, kw_only=True)
class SetpointSettings(SmootherSettings):
    rate: float = number(100.0, "Hz", 0.1, 5000.0, "Rate of the output")
    start_from: str = choice(
        ("first_setpoint", "measured", "identity"),
        "Where the output begins at start and after ~/reset; measured also after a timeout",
        tunable=True,
    )
    max_age: float = number(
        0.5,
        "s",
        0.0,
        1e9,
        "A measured pose that arrived longer ago is not started from",
        tunable=True,
    )
    relative: bool = flag(
        False, "Apply the setpoints' motion since each start to the start pose: a clutch"
    )
    timeout: float = number(
        0.0,
        "s",
        0.0,
        1e6,
        "Brake to a halt after this long without a setpoint; 0 keeps the target",
        tunable=True,
    )
    on_timeout: str = choice(
        ("hold", "release"),
        "After braking, hold goes on publishing; release is silent until the next setpoint",
        tunable=True,
    )
    child_frame: str = frame_name("setpoint", "The TF leaf; empty for none")
