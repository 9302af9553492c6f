"""The magnetometer's way into the output frame, and into fusion."""

from quat_node._algebra import ZERO, Vec3, rotate
from quat_node.core._imu.calibration import Calibration
from quat_node.core._imu.mount import Mounts
from quat_node.core._imu.repair import Q_FLU_AXES
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._imu.source import Source
from quat_node.core._imu.time_offset import shifted
from quat_node.core._stream.covariance import CovarianceMap, rotated
from quat_node.core._stream.gate import Gate
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import VectorSample


class Magnetometer:
    def __init__(
        self, settings: ImuSettings, report: Report, gate: Gate, mounts: Mounts, source: Source
    ) -> None:
        self._report = report
        self._gate = gate
        self._mounts = mounts
        self._source = source
        self.configure(settings)

    def configure(self, settings: ImuSettings) -> None:
        self._settings = settings
        axes = Q_FLU_AXES[settings.input_axes]
        self._calibration = Calibration(axes, settings.mag_matrix, 1.0, settings.mag_bias)
        self._covariance = CovarianceMap(self._calibration.matrix)

    def reset(self) -> None:
        self._gate.reset()

    def update(self, sample: VectorSample) -> VectorSample:
        as_sent, frame, (sent,), covariance = self._gate.vector(sample)
        stamp = shifted(as_sent, self._settings.time_offset)
        # An exact zero is no measurement, and a bias must not make one of it.
        field = ZERO if sent == ZERO else self._calibration.apply(sent)
        if self._settings.use_mag:
            self._fuse(stamp, frame, field)
        frame, q = self._mounts.of_magnetometer(frame, as_sent)
        covariance = covariance and rotated(self._covariance.apply(covariance), q)
        return VectorSample(stamp, frame, (rotate(q, field),), covariance)

    def _fuse(self, stamp: int, frame: str, field: Vec3) -> None:
        if self._source.name == "message":
            self._report.warn(
                "mag_unused",
                "use_mag does nothing while the driver's own orientation is passed on; "
                "set orientation_source to fusion",
            )
        elif (q_imu_mag := self._mounts.magnetometer_in_imu(frame)) is not None:
            if fusion := self._source.fusion:
                fusion.add_field(stamp, rotate(q_imu_mag, field))
        elif self._mounts.imu_frame is not None:
            self._report.warn(
                "no_mag_mount",
                f"fusion leaves out the magnetometer until /tf_static joins {frame!r} and "
                f"{self._mounts.imu_frame!r}; publish that transform, or give both one frame id",
            )
