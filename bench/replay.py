"""Runs a recording through the real IMU pipeline, and scores what comes out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from bench.recordings import Recording
from quat_node import batch
from quat_node.batch import Array
from quat_node.core._imu.pipeline import ImuPipeline
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.report import Problem, Report
from quat_node.core._stream.samples import (
    ABSENT,
    SECOND,
    UNKNOWN,
    ImuSample,
    VectorSample,
    VelocitySample,
)

# Fusion's own settling time, which no score includes.
SETTLING = 3.0


@dataclass
class Result:
    """Angles are in degrees, with NaN where the recording has no reference."""

    times: Array
    # Of the sensor, wxyz.
    attitudes: Array
    covariances: Array
    tilt_errors: Array
    total_errors: Array
    status: dict[str, str]
    # The time, key and text of everything that was reported.
    said: list[tuple[float, str, str]] = field(default_factory=list)

    @property
    def claimed(self) -> Array:
        """Return the claimed deviation of the tilt: of roll and pitch together."""
        return np.degrees(np.sqrt(self.covariances[:, 0] + self.covariances[:, 4]))

    def rms(self, values: Array, start: float = SETTLING, end: float = np.inf) -> float:
        scored = (self.times > start) & (self.times < end) & np.isfinite(self.tilt_errors)
        return float(np.sqrt(np.mean(values[scored] ** 2)))

    @property
    def tilt(self) -> float:
        return self.rms(self.tilt_errors)

    @property
    def total(self) -> float:
        return self.rms(self.total_errors)

    @property
    def honesty(self) -> float:
        """Return the tilt's error over its claimed deviation."""
        return self.tilt / self.rms(self.claimed)


def score(recording: Recording, attitudes: Array) -> Result:
    """Compare with the truth, or else with the device's own estimate."""
    truth = recording.onboard if recording.truth is None else recording.truth
    known = np.isfinite(truth).all(axis=1)
    e = np.full(truth.shape, np.nan)
    e[known] = batch.multiply_wxyz(attitudes[known], batch.conjugate_wxyz(truth[known]))
    w, x, y, z = e.T
    tilt = np.degrees(2 * np.arctan2(np.hypot(x, y), np.hypot(w, z)))
    total = np.degrees(2 * np.arctan2(np.hypot(np.hypot(x, y), z), np.abs(w)))
    return Result(recording.times, attitudes, np.full((len(e), 9), np.nan), tilt, total, {})


def replay(recording: Recording, late: float = 0.0, **parameters: Any) -> Result:
    """Fuse with these node parameters. Each velocity arrives `late` seconds after its stamp."""
    said, now = [], 0.0

    def listen(key: str, problem: Problem) -> None:
        said.append((now, key, problem.text))

    mount = Rotation.from_quat(np.roll(recording.q_body_sensor, -1))
    yaw, pitch, roll = mount.as_euler("ZYX").tolist()
    x, y, z = recording.p_body_sensor
    place = {"mount_x": x, "mount_y": y, "mount_z": z, "mount_roll": roll, "mount_pitch": pitch}
    settings = ImuSettings(
        **{"fusion_filter": "builtin", "target_frame": "base_link", "mount_yaw": yaw}
        | place
        | parameters
    )
    pipeline = ImuPipeline(settings, Report(listen), lambda: 0)
    velocities = _velocities(recording, late) if settings.use_velocity else []
    fields = recording.field.tolist() if settings.use_mag else None
    outputs = []
    rows = zip(
        recording.times.tolist(),
        recording.gyro.tolist(),
        recording.acceleration.tolist(),
        strict=True,
    )
    for row, (now, gyro, acceleration) in enumerate(rows):
        stamp = _stamp(now)
        while velocities and velocities[-1][0] <= now:
            pipeline.update_velocity(velocities.pop()[1])
        if fields:
            pipeline.update_mag(VectorSample(stamp, "imu", (tuple(fields[row]),)))
        out = pipeline.update(
            ImuSample(
                stamp, "imu", (0.0,) * 4, ABSENT, tuple(gyro), UNKNOWN, tuple(acceleration), UNKNOWN
            )
        )
        outputs.append(out.orientation + out.orientation_covariance)
    table = np.array(outputs)
    result = score(recording, batch.multiply_wxyz(table[:, :4], recording.q_body_sensor))
    result.covariances, result.status, result.said = table[:, 4:], pipeline.status(), said
    return result


def _stamp(time: float) -> int:
    return round((1000 + time) * SECOND)


def _velocities(recording: Recording, late: float) -> list[tuple[float, VelocitySample]]:
    """Return each one with its arrival, the last first."""
    given = recording.velocity_covariance
    covariance = None if given is None else tuple(given.ravel().tolist())
    rows = zip(recording.velocity_times.tolist(), recording.velocity.tolist(), strict=True)
    return [
        (time + late, VelocitySample(_stamp(time), "base_link", tuple(velocity), covariance))
        for time, velocity in rows
    ][::-1]
