"""Streams of faults into nodes that take a velocity, follow /tf, or track."""

import numpy as np
import pytest
from helpers import degrees_between, imu, ns, pose, rpy
from spoil import spoiled

from quat_node import Quaternion
from quat_node._formats import wire
from quat_node.ros._topics import message_class
from quat_node.tools._live.node_process import lossless

TF = wire.TRANSFORM._replace(type_name="tf2_msgs/msg/TFMessage")
TURNED = wire.pose_values(pose(0, rpy(yaw=90), (0.1, 0, 0)))
LINK = {"/tf": (TF, "world", TURNED)}
# For each node: its parameters, each input's type, frame and good values, and its output.
CASES = {
    "imu": (
        {
            "orientation_source": "fusion",
            "target_frame": "world",
            "velocity_type": "Odometry",
            **dict.fromkeys(("use_velocity", "use_mag", "mount_from_tf"), True),
            **dict.fromkeys(("remove_lever_arm", "reject_spikes"), True),
        },
        {
            "/imu_in": (wire.IMU, "body", wire.imu_values(imu())),
            "/mag_in": (wire.MAGNETIC_FIELD, "body", (0, -2e-5, -4e-5) + (0,) * 9),
            "/velocity_in": (wire.ODOMETRY, "odom", (0.0,) * 85),
        },
        ("/imu_out", wire.IMU),
    ),
    "smooth": (
        {"mode": "track", "reject_outliers": True, "setpoint_frames": "world body"},
        {},
        ("/setpoint_out", wire.POSE),
    ),
    "compose": (
        {"a_frames": "world body", "b_type": "PoseStamped"},
        {"/b_in": (wire.POSE, "body", wire.pose_values(pose(0)))},
        ("/pose_out", wire.POSE),
    ),
    "rotate": (
        {"orientation_frames": "world body", "vector_type": "Vector3Stamped"},
        {"/vector_in": (wire.VECTOR, "body", (1.0, 0.0, 0.0))},
        ("/vector_out", wire.VECTOR),
    ),
}


def encoded(form, stamp, frame, values):
    if form is not TF:
        return wire.Writer(form).write(stamp, frame, "body", values)
    x, y, z, w = values[3:]
    link = pose(0, None, values[:3], parent=frame, child="body")
    return wire.TfWriter().write(link._replace(stamp=stamp, orientation=(w, x, y, z)))


def is_right(command, out):
    if command == "rotate":
        return out.vectors[0] == pytest.approx((0, 1, 0))
    if command == "imu":
        # A still sensor cannot win back its trust in a field that went wild, and says so.
        roll, pitch, yaw = np.degrees(
            (rpy(yaw=-90) * Quaternion.from_wxyz(out.orientation)).to_rpy()
        )
        doubt = np.degrees(np.sqrt(out.orientation_covariance[8]))
        return np.hypot(roll, pitch) < 2 and abs(yaw) < max(2, doubt)
    return degrees_between(out.orientation, rpy(yaw=90)) < 2


@pytest.mark.quick_loop
@pytest.mark.parametrize("command", CASES)
def test_the_outputs_stay_sound_and_come_right_again(ros, command):
    parameters, inputs, (topic, form) = CASES[command]
    inputs, rng = LINK | inputs, np.random.default_rng(len(command))
    sources = {
        name: ros.publisher(message_class(each[0].type_name), name) for name, each in inputs.items()
    }
    outputs = ros.record(message_class(form.type_name), topic, raw=True)
    node = ros.start(command, *sources.values(), **lossless(inputs, [topic]), **parameters)
    read, stamps = wire.Reader(form, "").read, iter(range(ns(1000), ns(9000), ns(0.02)))

    def send(damage=lambda *good: (*good, None)):
        now = next(stamps)
        for name, (kind, frame, good) in inputs.items():
            *message, cut = damage(now, frame, good)
            sources[name].publish(encoded(kind, *message)[:cut])
        ros.executor.spin_once(timeout_sec=0.005)

    def comes_right():
        since = len(outputs)
        ros.wait_for(
            lambda: send() or (outputs[since:] and is_right(command, read(outputs[-1]))),
            "a right output",
            90,
        )

    comes_right()
    for _ in range(600):
        send(lambda *good: spoiled(rng, *good))
    ros.wait_for(lambda: send() or int(ros.status(node).get("dropped_malformed", 0)), "the faults")
    comes_right()
    values = np.array(
        [wire.Reader(form._replace(build=lambda *v: v[3]), "").read(o) for o in outputs]
    )
    assert np.isfinite(values).all()
    if command != "rotate":
        q = values[:, :4] if command == "imu" else values[:, 3:7]
        assert np.abs(np.linalg.norm(q, axis=1) - 1).max() < 1e-12
