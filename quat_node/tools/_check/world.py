"""Whether the orientation's world has z up. A z-down one looks like a negated acceleration."""

from quat_node.batch import Array
from quat_node.core._imu.settings import STANDARD_GRAVITY
from quat_node.tools._check import words
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.geometry import RATE, known, lengths, windows
from quat_node.tools._check.readings import CALM
from quat_node.tools._check.stream import Stream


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
    if _is_upright(stream.acceleration):
        diagnosis.find(
            "z_down_world",
            f"{evidence} The acceleration reads up on +z, as it should, so the orientation's "
            "world has z down, as in NED.",
            "Set input_world to ned.",
            input_world="ned",
        )
        return True
    remedy = (
        "If the driver's world is NED, set input_world to ned, and input_axes to frd if its axes "
        "are forward, right, down. If its acceleration has the opposite sign, as on some phones, "
        "set acceleration_matrix to [-1, 0, 0, 0, -1, 0, 0, 0, -1] instead. Never both."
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


def _is_upright(acceleration: Array) -> bool:
    """Tell whether a negated acceleration would also need a sensor that is kept upside down."""
    seconds = acceleration[windows(known(acceleration), RATE, 400)]
    if not len(seconds):
        return False
    upward = seconds[..., 2].mean(axis=1) / STANDARD_GRAVITY
    calm = lengths(seconds.std(axis=1)) < CALM
    return bool((upward[calm] > 0.7).all() if calm.any() else upward.mean() > 0.5)
