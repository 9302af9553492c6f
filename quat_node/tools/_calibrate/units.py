"""Refuses a stream whose units look wrong, since a calibration would only bury that."""

import numpy as np

from quat_node._errors import UserError
from quat_node.batch import Array
from quat_node.tools._calibrate.fitting import angles, lengths
from quat_node.tools._calibrate.gyro_path import GyroPath
from quat_node.tools._calibrate.results import Undetermined
from quat_node.tools._calibrate.series import Series
from quat_node.tools._calibrate.streams import Streams

# No sensor's scale is off by this much; a range or a unit is.
MAX_SCALE_ERROR = 0.25
USE_CHECK = "Run `quat_node check --params imu.yaml`, then give calibrate that file with --params"
# Beyond the range of any gyro (4000 deg/s), if it were in rad/s.
_IMPOSSIBLE_RATE = 75.0
# A skid-steered robot's wheels can misjudge its turns by nearly this factor.
_SLIP = 2.5


def check_units(streams: Streams) -> None:
    gravity, pulls = streams.settings.gravity, lengths(streams.acceleration.values)
    # A vehicle may pull hard for long, but not always.
    low, high = np.percentile(lengths(streams.acceleration.smoothed(0.2).values), [20, 80])
    if pulls.any() and (high < 0.75 * gravity or low > 1.6 * gravity):
        raise UserError(
            f"the acceleration reads about {np.median(pulls):.3g} where gravity is {gravity:.3g} "
            f"m/s^2, so its unit or range is wrong, or gravity was removed. {USE_CHECK}"
        )
    fastest = np.percentile(lengths(streams.gyro.values), 98)
    if fastest > _IMPOSSIBLE_RATE or _follows_gravity_in_degrees(streams):
        raise UserError(
            f"the gyro, which reaches {fastest:.3g}, looks like deg/s. {USE_CHECK}; where check "
            "cannot prove the unit, add angular_velocity_unit to that file"
        )


def is_of_degrees(ratio: float) -> bool:
    """Take the gyro's turns, read as degrees, over the reference's."""
    return 1.0 / _SLIP < ratio < _SLIP


def check_against_reference(ratio: float, *, only_yaws: bool) -> None:
    """Take the gyro's turns over the reference's."""
    if not (1.0 / _SLIP < ratio < _SLIP if only_yaws else abs(ratio - 1.0) <= MAX_SCALE_ERROR):
        raise Undetermined(f"The gyro reads {ratio:.3g} times the reference. {USE_CHECK}.")


def _follows_gravity_in_degrees(streams: Streams) -> bool:
    gyro, up = streams.gyro, streams.acceleration.smoothed(0.1)
    starts = gyro.times[:: 1 + len(gyro) // 2000]
    starts = starts[gyro.covers(starts, starts + 0.5)]
    before, after = up.at(starts), up.at(starts + 0.5)
    tilted = angles(before, after) > 0.05
    if tilted.sum() < 10:
        return False

    def miss(rates: Array) -> float:
        turns = GyroPath(Series(gyro.times, rates)).between(starts[tilted], starts[tilted] + 0.5)
        return float(np.median(angles(before[tilted], turns.apply(after[tilted]))))

    # It must also beat a gyro that reads nothing, which a multirotor's acceleration favours.
    return miss(np.radians(gyro.values)) < 0.5 * min(miss(gyro.values), miss(0.0 * gyro.values))
