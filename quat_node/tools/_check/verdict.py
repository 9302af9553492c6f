"""Whether the motion confirmed every unit and axis, and what it left open."""

import numpy as np

from quat_node.tools._check import turns, words
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.readings import CLOSE, OFF
from quat_node.tools._check.stream import Stream
from quat_node.tools._check.turns import CORRECTIONS


def check(stream: Stream, diagnosis: Diagnosis) -> Stream:
    """Say what is still open although nothing was found, and whether the stream is judged."""
    fit = stream.gravity_fit
    judged = stream.gyro_confirmed and not stream.gyro_range_open
    if stream.wxyz is not None:
        judged &= stream.attitude_confirmed
    if stream.attitude_confirmed and fit is not None:
        errors = np.sort(fit.errors[0])
        # The two best are the plain map and its negative.
        if not errors[2] > 1.5 * fit.errors[0, 0] + 0.5 * CLOSE:
            judged = False
            cause = (
                f"Gravity is {words.degrees(fit.errors[0, 0])} off the vertical, as on a vehicle "
                "that speeds up or corners; that is no fault. "
            ) * bool(fit.errors[0, 0] > 0.5 * OFF)
            diagnosis.undecided.append(
                f"Whether each axis of the acceleration is right. {cause}{words.TILT}"
            )
        if stream.turns and (offset := turns.closest(stream.turns).offset()) > 2.0 * CORRECTIONS:
            explained = diagnosis.has("gyro_bias", "heading_drift")
            judged &= explained
            if not explained:
                diagnosis.undecided.append(
                    f"Why gyro and orientation differ by a steady {words.degrees(offset)} a "
                    f"second: a bias, or a drifting heading. {words.REST}"
                )
    diagnosis.judged = judged
    return stream
