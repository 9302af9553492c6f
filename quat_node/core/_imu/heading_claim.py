"""Puts an unknown heading's huge variance on one axis, where it cannot swamp the other two."""

from quat_node._algebra import conjugate, rotate
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._imu.step import Reading, Step
from quat_node.core._imu.tare import Tare
from quat_node.core._stream.report import Report


class UnknownHeading(Step):
    """That axis is the one nearest the vertical. Turned exactly, a tilt of one degree would
    make a known roll look unknown to whoever reads only the diagonal."""

    def __init__(self, settings: ImuSettings, report: Report, tare: Tare) -> None:
        super().__init__(settings, report)
        self._tare = tare

    def apply(self, reading: Reading) -> None:
        if reading.heading_variance is None or reading.orientation is None:
            return
        up = self._tare.up
        if self._settings.orientation_covariance_axes == "body":
            up = rotate(conjugate(reading.orientation), up)
        x, y, z = abs(up[0]), abs(up[1]), abs(up[2])
        xx, xy, xz, _, yy, yz, _, _, zz = reading.orientation_covariance
        if z >= x and z >= y:
            xz, yz, zz = 0.0, 0.0, reading.heading_variance
        elif y >= x:
            xy, yz, yy = 0.0, 0.0, reading.heading_variance
        else:
            xy, xz, xx = 0.0, 0.0, reading.heading_variance
        reading.orientation_covariance = (xx, xy, xz, xy, yy, yz, xz, yz, zz)
