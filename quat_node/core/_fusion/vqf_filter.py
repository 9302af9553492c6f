"""The vqf package behind plain values, with a sampling rate that can change."""

from math import radians
from struct import Struct
from typing import Any

import numpy as np
from vqf import VQF

from quat_node._algebra import Mat3, Quat, Vec3
from quat_node.core._stream.samples import diagonal

_write = Struct("6d").pack_into
# Each low-pass state of VQF, and the name of its coefficients.
_LOW_PASSES = {
    "accLpState": "accLp",
    "motionBiasEstRLpState": "accLp",
    "motionBiasEstBiasLpState": "accLp",
    "restGyrLpState": "restGyrLp",
    "restAccLpState": "restAccLp",
    "magNormDipLpState": "magNormDipLp",
}
_TILT, _HEADING, _DISTURBED_HEADING = radians(1.0), radians(2.0), radians(10.0)


class VqfFilter:
    def __init__(self) -> None:
        self.period = self.mag_period = 0.01
        self._vqf: Any = VQF(self.period)
        self._covariance = diagonal(_TILT**2, _TILT**2, _DISTURBED_HEADING**2)
        self._learns = True
        # Filling one array costs a fraction of making two.
        self._buffer = np.zeros(6)
        self._bytes = self._buffer.data
        self._gyro, self._acceleration = self._buffer[:3], self._buffer[3:]

    def step(self, gyro: Vec3, acceleration: Vec3, seconds: float) -> None:
        # VQF integrates over its own period; the scale makes that the true time.
        k = seconds / self.period
        x, y, z = gyro
        _write(self._bytes, 0, k * x, k * y, k * z, *acceleration)
        self._vqf.update(self._gyro, self._acceleration)

    def add_field(self, field: Vec3) -> None:
        self._vqf.updateMag(np.array(field))
        heading = _DISTURBED_HEADING if self.field_disturbed() else _HEADING
        self._covariance = diagonal(_TILT**2, _TILT**2, heading**2)

    def add_velocity(
        self,
        age: float,
        velocity: Vec3,
        covariance: Mat3 | None,
        q_body_sensor: Quat,
        p_body_sensor: Vec3,
    ) -> None:
        pass

    def aided(self) -> bool:
        return False

    def velocity_problem(self) -> str:
        return "vqf cannot take a velocity; set fusion_filter to auto or builtin"

    def covariance(self) -> Mat3:
        return self._covariance

    def set_bias(self, bias: Vec3, stddev: float) -> None:
        self._vqf.setBiasEstimate(np.array(bias), stddev)

    def learn_bias(self, on: bool) -> None:
        self._learns = on
        self._vqf.setMotionBiasEstEnabled(on)
        self._vqf.setRestBiasEstEnabled(on)

    def attitude(self) -> Quat:
        """Return the attitude in ENU; without a field, the heading starts near zero."""
        w, x, y, z = self._vqf.getQuat9D().tolist()
        return (w, x, y, z)

    def without_field(self) -> Quat:
        w, x, y, z = self._vqf.getQuat6D().tolist()
        return (w, x, y, z)

    def bias(self) -> Vec3:
        x, y, z = self._vqf.getBiasEstimate()[0].tolist()
        return (x, y, z)

    def at_rest(self) -> bool:
        return bool(self._vqf.getRestDetected())

    def field_disturbed(self) -> bool:
        return bool(self._vqf.getMagDistDetected())

    def retime(self, period: float, mag_period: float) -> None:
        """Move to a new rate. VQF's is fixed, so its state goes into a new instance."""
        state, old = self._vqf.state, self._vqf.coeffs
        self.period, self.mag_period = period, mag_period
        self._vqf = VQF(period, period, mag_period)
        self.learn_bias(self._learns)
        new = self._vqf.coeffs
        for name, low_pass in _LOW_PASSES.items():
            values = np.array(state[name], dtype=float)
            # A leading NaN marks VQF's start-up average, which holds at any rate.
            if not np.isnan(values[0]):
                before = _settled(old, low_pass)
                outputs = (
                    values[::2] / before[0] if before[0] else np.full(len(values) // 2, np.nan)
                )
                state[name] = np.outer(outputs, _settled(new, low_pass)).ravel()
        self._vqf.state = state

    def level_again(self) -> None:
        """Find tilt and magnetic heading afresh, as at the start; keep the rest."""
        state = self._vqf.state
        for name in _LOW_PASSES:
            state[name] = np.full(len(state[name]), np.nan)
        state["kMagInit"] = 1.0
        self._vqf.state = state


def _settled(coefficients: dict[str, Any], low_pass: str) -> Any:
    """Return a low-pass filter's state for a steady output of 1."""
    b, a = (np.array(coefficients[low_pass + part], dtype=float) for part in "BA")
    return VQF.filterInitialState(1.0, b, a)
