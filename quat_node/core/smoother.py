"""The setpoint smoother, for use without ROS."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from quat_node._algebra import ZERO, Vec3
from quat_node.core._smoothing.outliers import Outliers, Verdict
from quat_node.core._smoothing.pursuit import Pursuit
from quat_node.core._smoothing.settings import SmootherSettings
from quat_node.core._stream.gate import MAX_VALUE
from quat_node.core._stream.settings import SettingError, nearest_name
from quat_node.quaternion import Quaternion

__all__ = ["Motion", "Smoother"]

_MAX_STEP = 3600.0


class Motion(NamedTuple):
    """The smoothed pose, and its velocities about the fixed axes of its frame."""

    orientation: Quaternion
    position: Vec3
    angular_velocity: Vec3
    linear_velocity: Vec3


class Smoother:
    """Follows a target pose within limits on speed, acceleration and jerk.

    It starts at rest at the given pose. Keyword arguments are smooth_node's six limits,
    `mode`, `time_constant` and `reject_outliers`. A bad value raises ValueError, to no effect.
    """

    def __init__(
        self, orientation: Quaternion | None = None, position: Iterable[float] = ZERO, **tuning: Any
    ) -> None:
        self._settings = SmootherSettings()
        self.reset(orientation or Quaternion.identity(), position)
        self.configure(**tuning)

    @property
    def settled(self) -> bool:
        """Tell whether it is at rest, on its target or after a stop."""
        return self._pursuit.settled

    def configure(self, **tuning: Any) -> None:
        """Change limits or the mode, also in mid-motion."""
        known = self._settings.definitions()
        for name in tuning.keys() - known.keys():
            raise SettingError(f"unknown parameter {name!r}; try {nearest_name(name, known)!r}")
        self._settings = dataclasses.replace(self._settings, **tuning)
        self._pursuit.configure(self._settings)

    def reset(self, orientation: Quaternion, position: Iterable[float] = ZERO) -> None:
        """Be at rest at this pose, at once."""
        pose = (orientation.normalized().wxyz, _position(position))
        self._pursuit = Pursuit(self._settings, pose)
        self._outliers = Outliers()
        self._position, self._time = pose[1], 0.0

    def set_target(self, orientation: Quaternion, position: Iterable[float] | None = None) -> None:
        """Head for a new pose; call it once a sample. Without a position, the last one holds."""
        q = orientation.normalized().wxyz
        pose = (q, self._position if position is None else _position(position))
        vetted = self._settings.reject_outliers
        if not vetted or self._outliers.judge(pose, self._time) is not Verdict.OUTLIER:
            self._position = pose[1]
            self._pursuit.set_target(*pose)

    def stop(self) -> None:
        """Brake within the limits, and hold until the next target."""
        self._pursuit.stop()

    def step(self, dt: float) -> Motion:
        """Move on by `dt` seconds, which may differ from call to call."""
        if not 0.0 <= dt <= _MAX_STEP:
            raise ValueError(f"dt must be 0 to {_MAX_STEP:g} seconds, got {dt!r}")
        pursuit = self._pursuit
        self._time += dt
        q, position = pursuit.step(float(dt))
        return Motion(
            Quaternion.from_wxyz(q), position, pursuit.turning.velocity, pursuit.moving.velocity
        )


def _position(values: Iterable[float]) -> Vec3:
    position = Quaternion.pure(values).wxyz[1:]
    if math.hypot(*position) > MAX_VALUE:
        raise ValueError(f"the position must be within {MAX_VALUE:g} m, got {position}")
    return position
