"""Each type of velocity, as rclpy writes it."""

import numpy as np
import pytest
from live import put, stamped
from rclpy.serialization import serialize_message

from quat_node._formats import wire
from quat_node.ros._topics import message_class


@pytest.mark.parametrize("form", wire.VELOCITIES, ids=lambda form: form.short_name)
def test_the_linear_part_is_read_with_its_frame_and_covariance(form):
    message = inner = message_class(form.type_name)()
    stamp, frame, covariance = 0, "", None
    if hasattr(message, "header"):
        stamp, frame = 5, "body"
        stamped(message, stamp, frame)
    if hasattr(message, "child_frame_id"):
        message.header.frame_id, message.child_frame_id = "odom", frame
    while hasattr(inner, "twist"):
        if hasattr(inner, "covariance"):
            inner.covariance = np.arange(36.0)
            covariance = (0, 1, 2, 6, 7, 8, 12, 13, 14)
        inner = inner.twist
    put(inner.linear, (1, 2, 3))
    put(inner.angular, (4, 5, 6))
    sample = wire.Reader(form, "").read(bytes(serialize_message(message)))
    assert sample == (stamp, frame, (1, 2, 3), covariance)
