"""Keeps the last seconds of readings, so that a resting gyro's bias can be taken on request."""

from collections import deque
from math import degrees, radians
from struct import Struct

import numpy as np

from quat_node._algebra import ZERO, Vec3, scaled
from quat_node._errors import UserError
from quat_node.core._imu.repair import RAD_PER_UNIT, gyro_calibration
from quat_node.core._imu.rest import BLOCK_SECONDS, MAX_BIAS, find_rests, find_steady
from quat_node.core._imu.step import Reading, Step
from quat_node.core._stream.samples import ABSENT, SECOND

_pack = Struct("7d").pack
# Rest beside an idling engine takes 5 s to tell, and this holds that at 1 kHz.
_KEPT = 6000
# The most that data sheets allow on one axis.
_MAX_VERTICAL = radians(20.0)


class GyroZero(Step):
    def reset(self) -> None:
        self._rows: deque[bytes] = deque(maxlen=_KEPT)

    def apply(self, reading: Reading) -> None:
        if reading.gyro_covariance is not ABSENT:
            # The gyro as sent, so that a change of `gyro_bias` leaves these rows valid.
            (p, q, r), (x, y, z) = reading.sample[4], reading.acceleration
            self._rows.append(_pack(reading.stamp, p, q, r, x, y, z))

    def measure(self) -> Vec3:
        """Return the value for `gyro_bias`, or raise UserError."""
        rows = np.frombuffer(b"".join(self._rows)).reshape(-1, 7)
        times, sent, acceleration = rows[:, 0] / SECOND, rows[:, 1:4], rows[:, 4:]
        gyro = sent @ np.reshape(gyro_calibration(self._settings, ZERO).matrix, (3, 3)).T
        steady = find_steady(times, gyro, acceleration)
        if not steady or times[-1] - times[steady[-1][0].stop - 1] > 1.5 * BLOCK_SECONDS:
            raise UserError("the sensor has not been still for the last 2 s; hold it still")
        span, reading = steady[-1]
        # The request is the user's word that it stands, so only contrary evidence refuses.
        rests = find_rests(times, gyro, acceleration)
        turning = span not in rests and (rests or abs(reading.vertical) > _MAX_VERTICAL)
        rate = float(np.linalg.norm(reading.gyro))
        if turning or reading.is_bend(self._settings.gravity) or rate > MAX_BIAS:
            raise UserError(
                f"the sensor seems to turn at {degrees(rate):.1f} deg/s; hold it still, or set "
                "gyro_bias if that really is its bias"
            )
        x, y, z = sent[span].mean(axis=0).tolist()
        return scaled((x, y, z), RAD_PER_UNIT[self._settings.angular_velocity_unit])
