"""A change of world that zeroes the heading or the whole attitude."""

from math import atan2, hypot

from quat_node._algebra import (
    Quat,
    Vec3,
    conjugate,
    cross,
    dot,
    from_yaw,
    heading,
    multiply,
    rotate,
    unit,
)
from quat_node.core._imu.step import Reading, Step
from quat_node.core._stream.covariance import CovarianceMap, scaled_matrix

_UP: Vec3 = (0.0, 0.0, 1.0)


class Tare(Step):
    def reset(self) -> None:
        self.clear()
        self._untared: Quat | None = None
        self._on_start = self._settings.tare_on_start != "none"

    def clear(self) -> None:
        self._q_tared_world: Quat | None = None
        # The vertical, in the output's world.
        self.up = _UP
        # While the tare is that of `tare_on_start`, it may have to be made again.
        self._on_start = self._had_real_heading = False

    def zero(self, kind: str) -> bool:
        if self._untared is not None:
            self._on_start = False
            self._zero_at(kind, self._untared)
        return self._untared is not None

    def level(self, up: Vec3) -> None:
        """Tilt the tare on start, given a better vertical in the body's axes at that time."""
        if self._on_start and self._q_tared_world is not None and dot(self.up, up) > 0.0:
            tilt = unit((hypot(*up) + dot(self.up, up), *cross(self.up, up)))
            self._zero_at("full", conjugate(multiply(tilt, self._q_tared_world)))

    def status(self) -> dict[str, str]:
        return {"tared": str(self._q_tared_world is not None).lower()}

    def apply(self, reading: Reading) -> None:
        if self._on_start and reading.restarted:
            self._q_tared_world = None
        if (q := reading.orientation) is None:
            return
        self._untared = q
        # The first real heading comes as a jump, which would undo a tare made before it.
        if self._on_start and (
            self._q_tared_world is None or reading.real_heading > self._had_real_heading
        ):
            self._had_real_heading = reading.real_heading
            self._zero_at(self._settings.tare_on_start, q)
        if self._q_tared_world is not None:
            reading.orientation = multiply(self._q_tared_world, q)
            if self._settings.orientation_covariance_axes == "world":
                reading.orientation_covariance = self._map.apply(reading.orientation_covariance)

    def _zero_at(self, kind: str, q_world_body: Quat) -> None:
        self._q_tared_world = conjugate(q_world_body if kind == "full" else yaw_of(q_world_body))
        self.up = rotate(self._q_tared_world, _UP)
        self._map = CovarianceMap(scaled_matrix(self._q_tared_world, 1.0))


def yaw_of(q: Quat) -> Quat:
    # Yaw is what people read, but it means nothing once the nose is near the vertical.
    x, y, _ = rotate(q, (1.0, 0.0, 0.0))
    return from_yaw(atan2(y, x)) if hypot(x, y) > 0.1 else heading(q)
