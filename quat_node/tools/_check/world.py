"""Whether the orientation's world has z up.

In any motion, a z-down world gives the very numbers of a negated acceleration on a sensor that is
the other way up. Sensors lie and are mounted face down, but are seldom waved so.
"""

from quat_node.batch import Array
from quat_node.core._imu.settings import STANDARD_GRAVITY
from quat_node.tools._check import heading, words
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.geometry import DEGREE, RATE, known, lengths, swing, windows
from quat_node.tools._check.readings import CALM, OFF, READINGS, GravityFit
from quat_node.tools._check.stream import Stream

# Half the range of tilt: beyond any ramp, and of a hand that means to stay level.
_FAR, _CARRIED = 25.0 * DEGREE, 7.5 * DEGREE
_NEGATE = "set acceleration_matrix to [-1, 0, 0, 0, -1, 0, 0, 0, -1]"


def check(stream: Stream, readings: list[int], diagnosis: Diagnosis) -> bool | None:
    """Return whether the world has z down, or None while that is open."""
    if (fit := stream.gravity_fit) is None or stream.acceleration is None:
        diagnosis.undecided.append(
            "Whether the orientation's world has z up (input_world): that takes an acceleration "
            "that holds gravity. Turn the sensor anticlockwise, seen from above: yaw must grow."
        )
        return None
    if not fit.z_down[readings].any():
        return False
    if not fit.z_down[readings].all():
        return None
    error = words.degrees(fit.errors[readings, 0].min())
    evidence = f"The orientation turns gravity onto -z, to within {error}."
    if _is_upright(stream.acceleration) and (witness := _witness(stream, fit, readings)):
        diagnosis.find(
            "z_down_world",
            f"{evidence} The acceleration reads up on +z {witness}, so the orientation's world has "
            "z down, as in NED.",
            "Set input_world to ned. If the sensor was face down instead, its acceleration has the "
            f"opposite sign: leave input_world alone, and {_NEGATE}.",
            input_world="ned",
        )
        return True
    remedy = (
        "If the driver's world is NED, set input_world to ned, and input_axes to frd if its axes "
        "are forward, right, down. If its acceleration has the opposite sign, as on some phones, "
        f"{_NEGATE} instead. Never both."
    )
    diagnosis.suggest(
        "z_down_world",
        f"{evidence} Either its world has z down, or the acceleration is negated.",
        remedy,
        input_world="ned",
        acceleration_matrix=words.values(-stream.acceleration_matrix),
    )
    diagnosis.undecided.append(
        "input_world ned, or a negated acceleration (acceleration_matrix): both give the same "
        "numbers. Ten seconds decide it: turn the sensor anticlockwise, seen from above, and watch "
        "the driver's yaw. If that falls, the world is NED; if it grows, negate the acceleration."
    )
    return None


def _witness(stream: Stream, fit: GravityFit, readings: list[int]) -> str:
    """Say what speaks against a negated acceleration on a sensor that is face down, if anything."""
    assert stream.wxyz is not None
    assert stream.acceleration is not None
    reading = min(readings, key=lambda each: fit.errors[each, 0])
    if found := heading.compass(READINGS[reading].attitudes(stream.wxyz), stream.magnetic_field):
        north, z = found
        north_on_x = north is not None and abs(north) < heading.DECLINATION
        north_on_y = north is not None and abs(north - 90.0) < heading.DECLINATION
        # The field dips north of the tropics, and rises south of them.
        if north_on_y or (z < 0.0 and not north_on_x):
            return ""
        if z > 0.0 and north_on_x and len(readings) == 1:
            return "and the magnetic field points north on +x and down on +z"
    by_hand = _is_waved(stream.acceleration, fit, reading)
    return "of a sensor that is tilted by hand, presumably face up" if by_hand else ""


def _is_waved(acceleration: Array, fit: GravityFit, reading: int) -> bool:
    """The acceleration follows a hand's tilts. A car's outruns them, and a multirotor's stays."""
    first, second = fit.swings[reading]
    follows = fit.errors[reading, 0] < min(OFF, first / 2.0)
    tilts = first > _FAR or (first > _CARRIED and second > _CARRIED / 3.0)
    felt, _ = swing(acceleration[windows(known(acceleration), RATE // 4, 400)].mean(axis=1))
    return bool(felt > 0.75 * first and (fit.vouches_for(reading) or (follows and tilts)))


def _is_upright(acceleration: Array) -> bool:
    """Tell whether a negated acceleration would also need a sensor that is kept upside down."""
    seconds = acceleration[windows(known(acceleration), RATE, 400)]
    if not len(seconds):
        return False
    upward = seconds[..., 2].mean(axis=1) / STANDARD_GRAVITY
    calm = lengths(seconds.std(axis=1)) < CALM
    if not calm.any():
        return bool(upward.mean() > 0.5)
    return bool(upward[calm][0] > 0.7 and upward[calm].min() > -0.7)
