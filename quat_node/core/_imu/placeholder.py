"""Two tests of a driver's own orientation against its gyro and gravity."""

from math import atan2, hypot, radians

from quat_node._algebra import (
    ZERO,
    Quat,
    Vec3,
    angle_between,
    from_rotation_vector,
    multiply,
    rotate,
)
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.samples import SECOND

_BLOCK = 10
SPIKE_ANGLE = radians(10.0)
SPIKE_SAMPLES = 3


class PlaceholderTest:
    """Decides whether a run of exact identities is only the message's default value."""

    def __init__(self) -> None:
        self.evidence = ""
        self._gyros: list[Vec3] = []
        self._accelerations: list[Vec3] = []

    def add(self, q: Quat, gyro: Vec3, acceleration: Vec3, gravity: float) -> None:
        self._gyros.append(gyro)
        self._accelerations.append(rotate(q, acceleration))
        if len(self._gyros) < _BLOCK:
            return
        # Medians, so that neither noise nor a bump convicts a simulator.
        rate = hypot(*_median(self._gyros))
        x, y, z = _median(self._accelerations)
        self._gyros, self._accelerations = [], []
        tilt, length = atan2(hypot(x, y), z), hypot(x, y, z)
        # A level body that speeds up keeps g on z; a tilted one keeps g as the length.
        tilted = tilt > radians(3.0) and abs(length - gravity) < abs(z - gravity)
        if rate > 0.1:
            self.evidence = f"the gyro reads {rate:.2f} rad/s"
        elif tilted and length > 0.5 * gravity:
            self.evidence = f"gravity shows a tilt of {tilt / radians(1.0):.0f} degrees"


def _median(vectors: list[Vec3]) -> Vec3:
    x, y, z = (sorted(axis)[len(axis) // 2] for axis in zip(*vectors, strict=True))
    return (x, y, z)


class SpikeTest:
    """Rejects a jump that the gyro does not explain, until it has lasted."""

    def __init__(self) -> None:
        self._last: tuple[int, Quat, Vec3] | None = None
        self._rejected = 0

    def check(self, stamp: int, q: Quat, gyro: Vec3 | None) -> None:
        last, self._last = self._last, (stamp, q, gyro or ZERO)
        if last is None or not 0 <= stamp - last[0] < SECOND // 2:
            self._rejected = 0
            return
        seconds = (stamp - last[0]) / SECOND
        x, y, z = (0.5 * (a + b) * seconds for a, b in zip(last[2], gyro or ZERO, strict=True))
        expected = multiply(last[1], from_rotation_vector((x, y, z)))
        # Half the turn is slack for stamp jitter; without a gyro, any plausible turn passes.
        slack = 10.0 * seconds if gyro is None else 0.5 * hypot(x, y, z)
        jump = angle_between(expected, q)
        if jump <= SPIKE_ANGLE + slack or self._rejected >= SPIKE_SAMPLES:
            self._rejected = 0
            return
        self._rejected += 1
        self._last = (stamp, expected, gyro or ZERO)
        raise Rejected(
            "spike",
            f"the orientation jumped {jump / radians(1.0):.0f} degrees more than the gyro "
            "explains; if that is frequent, check the sensor's wiring and angular_velocity_unit",
        )
