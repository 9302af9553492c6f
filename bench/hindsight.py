"""A reference tilt for a recording that has no truth, from its future as well as its past."""

from dataclasses import replace

import numpy as np
from scipy.signal import butter, filtfilt
from scipy.spatial.transform import Rotation

from bench.recordings import Recording, wxyz

# Slower than a robot's bumps, and quicker than a gyro's drift.
_HERTZ = 0.06


def with_hindsight(recording: Recording) -> Recording:
    """Take the velocity's change out of the acceleration, and smooth the rest without lag."""
    times = recording.times
    period = float(np.diff(times).mean())
    attitudes = [Rotation.identity()]
    for turn in Rotation.from_rotvec(recording.gyro[1:] * period):
        attitudes.append(attitudes[-1] * turn)
    by_gyro = Rotation.concatenate(attitudes)
    sent = np.stack([np.interp(times, recording.velocity_times, v) for v in recording.velocity.T])
    mount = Rotation.from_quat(np.roll(recording.q_body_sensor, -1))
    motion = np.gradient((by_gyro * mount.inv()).apply(sent.T), period, axis=0)
    gravity = by_gyro.apply(recording.acceleration) - motion
    low_pass = butter(2, _HERTZ, fs=1 / period)
    x, y, z = filtfilt(*low_pass, gravity, axis=0, padtype="even", padlen=len(times) - 1).T
    level = Rotation.from_quat(np.c_[y, -x, 0 * z, z + np.sqrt(x * x + y * y + z * z)])
    return replace(recording, truth=wxyz(level * by_gyro))
