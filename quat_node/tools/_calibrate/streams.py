"""A recording as the steps see it: in SI units, the driver's axes, and calibrated so far."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from quat_node import batch
from quat_node._algebra import Quat
from quat_node.batch import Array
from quat_node.core._imu.repair import Q_FLU_AXES
from quat_node.core._imu.settings import ImuSettings
from quat_node.tools._calibrate.results import Correction
from quat_node.tools._calibrate.series import Series

SENSORS = ("gyro", "acceleration", "mag")


@dataclass(frozen=True)
class Reference:
    """Attitudes as xyzw. Those of another IMU are `integrated` from its gyro, and so drift."""

    attitudes: Series
    integrated: bool = False
    frame: str = ""
    # Known when /tf_static joins that frame to another `target_frame`.
    q_target_reference: Quat | None = None
    positions: Series | None = None


@dataclass(frozen=True)
class Streams:
    """A sensor that the recording lacks reads zero; `gyro` and `acceleration` share their times."""

    gyro: Series
    acceleration: Series
    mag: Series | None = None
    reference: Reference | None = None
    settings: ImuSettings = field(default_factory=ImuSettings)
    frame: str = ""
    # The mount that the node would use now, if it has one.
    q_body_sensor: Quat | None = None
    # Takes the IMU's numbers into the magnetometer's axes; None if nothing joins their frames.
    imu_to_mag: Array | None = field(default_factory=lambda: np.eye(3))
    # Whether the node would fuse the attitude, and not pass on the driver's.
    fuses: bool = True
    corrections: dict[str, Correction] = field(default_factory=dict)

    @property
    def to_flu(self) -> Array:
        return batch.to_matrix_wxyz(Q_FLU_AXES[self.settings.input_axes])

    def corrected(self, corrections: dict[str, Correction]) -> "Streams":
        changes: dict[str, Any] = {"corrections": dict(self.corrections)}
        for sensor, correction in corrections.items():
            if (series := getattr(self, sensor)) is not None:
                changes[sensor] = Series(series.times, correction.apply(series.values))
            changes["corrections"][sensor] = self._after(sensor, correction)
        return replace(self, **changes)

    def in_degrees(self) -> "Streams":
        """Return the streams as they would have been read with the gyro in deg/s."""
        given = self.corrections.get("gyro", Correction())
        bias = given.matrix @ given.bias
        gyro = Series(self.gyro.times, np.radians(self.gyro.values + bias) - bias)
        return replace(
            self, gyro=gyro, settings=replace(self.settings, angular_velocity_unit="deg/s")
        )

    def parameters(self, sensor: str, correction: Correction) -> dict[str, Any]:
        """Return the parameters that change when `correction` follows the calibration so far."""
        total = self._after(sensor, correction)
        values = {f"{sensor}_bias": total.bias} if correction.bias.any() else {}
        if (correction.matrix != np.eye(3)).any():
            values[f"{sensor}_matrix"] = total.matrix.ravel()
        return values

    def _after(self, sensor: str, correction: Correction) -> Correction:
        return self.corrections.get(sensor, Correction()).then(correction)
