"""smooth_node as a real process."""

import math
import signal
import time

import numpy as np
import pytest
from geometry_msgs.msg import Pose, PoseStamped, Quaternion, QuaternionStamped, TwistStamped
from helpers import degrees_between, ns, pose, rpy, same, scipy_rotations
from live import orientation_field, pose_message, stamp_of, wxyz, xyz
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage
from transforms import link as tf_link
from transforms import tf_message

from bench.motion import derivatives, peak, turns
from quat_node._formats import wire


def attitude(message):
    return wxyz(orientation_field(message))


def arrive(ros, outputs, q):
    ros.wait_for(lambda: outputs and same(attitude(outputs[-1]), q), "the target")


def motion(outputs):
    times = np.array([stamp_of(out) - stamp_of(outputs[0]) for out in outputs]) / 1e9
    return derivatives(times, turns(scipy_rotations([attitude(out) for out in outputs])))


@pytest.mark.quick_loop
@pytest.mark.parametrize(
    "kind", [QuaternionStamped, Pose, Quaternion], ids=lambda kind: kind.__name__
)
def test_the_output_has_the_inputs_type(ros, kind):
    source, outputs = ros.publisher(kind, "/setpoint_in"), ros.record(kind, "/setpoint_out")
    ros.start("smooth", source, start_from="identity")
    source.publish(pose_message(pose(0, rpy(10, 0, 0)), kind))
    arrive(ros, outputs, rpy(10, 0, 0))
    assert not same(attitude(outputs[0]), rpy(10, 0, 0)) and ros.more(outputs, 10)


def test_limits_twist_tf_bad_setpoints_and_services(ros):
    source, outputs = (
        ros.publisher(PoseStamped, "/setpoint_in"),
        ros.record(PoseStamped, "/setpoint_out"),
    )
    twists, links = ros.record(TwistStamped, "/twist_out"), ros.record(TFMessage, "/tf")
    node = ros.start("smooth", source, start_from="identity", max_angular_jerk=20)
    source.publish(pose_message(pose(1e9, rpy(yaw=170))))
    ros.more(outputs, 40)
    for bad in (pose(0, 0 * rpy()), pose(0, math.nan * rpy()), pose(0, parent="other")):
        source.publish(pose_message(bad))
    assert ros.trigger(node, "stop").success
    assert ros.status_with(node, dropped=3, state="holding")["dropped_wrong_frame"] == "1"
    assert degrees_between(attitude(outputs[-1]), rpy(yaw=170)) > 1
    source.publish(pose_message(pose(1, rpy(40), (0.1, 0, 0))))
    arrive(ros, outputs, rpy(40))
    last = ros.more(outputs, 60)
    assert xyz(last.pose.position) == (0.1, 0, 0)
    velocity, *higher = motion(outputs)
    assert np.all([peak(each) for each in (velocity, *higher)] <= np.array([1, 4, 20]) * 1.0001)

    told = {stamp_of(each): xyz(each.twist.angular) for each in twists}
    pairs = [
        (stamp_of(a), stamp_of(b), v)
        for a, b, v in zip(outputs, outputs[1:], velocity, strict=False)
    ]
    errors = [
        np.add(told[a], told[b]) / 2 - v
        for a, b, v in pairs
        if {a, b} <= told.keys() and b - a < ns(0.05)
    ]
    assert len(errors) > 50 and peak(np.array(errors)) < 0.005
    link = ros.more(links, 3).transforms[0]
    assert (link.header.frame_id, link.child_frame_id, link.transform.translation.x) == (
        "world",
        "setpoint",
        0.1,
    )
    assert ros.trigger(node, "reset").success and ros.status_with(node, state="waiting")


def test_case_30_after_a_timeout_it_starts_from_the_measured_pose(ros):
    source, measured = (
        ros.publisher(PoseStamped, "/setpoint_in"),
        ros.publisher(Odometry, "/measured_in"),
    )
    outputs = ros.record(PoseStamped, "/setpoint_out")
    node = ros.start("smooth", source, measured, start_from="measured", timeout=0.3, max_age=1e3)
    for count, q in enumerate([rpy(), rpy(pitch=60)], 1):
        measured.publish(pose_message(pose(count, q), Odometry))
        ros.status_with(node, measured_in_received=count)
        outputs.clear()
        source.publish(pose_message(pose(0, rpy(yaw=90))))
        ros.wait_for(
            lambda q=q: any(same(attitude(out), q) for out in outputs), "the measured pose"
        )
        ros.status_with(node, state="timed_out")


def test_it_follows_the_clock_at_any_speed_through_a_pause_and_a_reset(ros):
    source, clock = ros.publisher(PoseStamped, "/setpoint_in"), ros.publisher(Clock, "/clock")
    outputs = ros.record(PoseStamped, "/setpoint_out")
    node = ros.start("smooth", source, clock, use_sim_time=True, start_from="identity")

    def run(start, ticks, step):
        for now in range(ns(start), ns(start + ticks * step), ns(step)):
            message = Clock()
            message.clock.sec, message.clock.nanosec = divmod(now, 10**9)
            clock.publish(message)
            # The first steps only set the timer going.
            patience = 30 if now > ns(start + 2 * step) else 0.2
            answered = ros.spin_until(
                lambda now=now: outputs and stamp_of(outputs[-1]) == now, patience
            )
            assert answered or patience < 1

    source.publish(pose_message(pose(0, rpy(yaw=170))))
    run(100, 50, 0.01)
    # Two reports a second apart with the same count: the pause stopped it.
    count = len(outputs)
    for received in (2, 3):
        source.publish(pose_message(pose(0, rpy(yaw=170))))
        ros.status_with(node, received=received, published=count)
    assert len(outputs) == count
    run(100.5, 20, 0.05)
    assert peak(motion(outputs)[0]) == pytest.approx(1) and peak(motion(outputs)[1]) < 4.001
    before, outputs[:] = outputs[-1], []
    run(0.5, 80, 0.05)
    assert attitude(outputs[0]) == attitude(before) and same(attitude(outputs[-1]), rpy(yaw=170))


@pytest.mark.quick_loop
def test_a_suspended_node_goes_on_from_where_it_was(ros):
    source, outputs = (
        ros.publisher(PoseStamped, "/setpoint_in"),
        ros.record(PoseStamped, "/setpoint_out"),
    )
    node = ros.start("smooth", source, start_from="identity")
    source.publish(pose_message(pose(0, rpy(yaw=120))))
    ros.more(outputs, 50)
    node.process.send_signal(signal.SIGSTOP)
    resume = time.monotonic() + 2
    ros.wait_for(lambda: time.monotonic() > resume, "the fault to last")
    node.process.send_signal(signal.SIGCONT)
    arrive(ros, outputs, rpy(yaw=120))
    gap = np.diff([stamp_of(out) for out in outputs]).argmax()
    velocity, acceleration, _ = motion(outputs)
    assert stamp_of(outputs[gap + 1]) - stamp_of(outputs[gap]) > ns(1.9)
    assert peak(velocity[[gap]]) < 1e-9 and peak(acceleration) < 4.001


@pytest.mark.quick_loop
def test_a_stalled_subscriber_does_not_stall_it(ros):
    source, outputs = (
        ros.publisher(PoseStamped, "/setpoint_in"),
        ros.record(PoseStamped, "/setpoint_out", raw=True),
    )
    node = ros.start("smooth", source, rate=500)
    reliable = {"qos_overrides./setpoint_out.subscription.reliability": "reliable"}
    listener = ros.start("compose", remaps={"a_in": "/setpoint_out"}, use_b=False, **reliable)
    source.publish(pose_message(pose(0)))
    ros.wait_for(lambda: int(ros.status(listener).get("received", 0)), "the listener")
    # Frozen while idle: inside a shared-memory read it would hold a lock of Fast DDS's.
    assert ros.trigger(node, "reset").success
    ros.problem(listener, "sends nothing")
    listener.process.send_signal(signal.SIGSTOP)
    try:
        outputs.clear()
        source.publish(pose_message(pose(0)))
        # Far more than the publisher's history and the transport's buffers hold.
        ros.more(outputs, 4000)
    finally:
        listener.process.send_signal(signal.SIGCONT)
    read = wire.Reader(wire.POSE, "/setpoint_out").read
    assert np.diff([read(out).stamp for out in outputs]).max() < ns(0.5)


def test_track_keeps_the_limits_through_changes_and_rests_on_the_last_setpoint(fast_ros):
    ros, rng = fast_ros, np.random.default_rng(0)
    source = ros.publisher(PoseStamped, "/setpoint_in")
    outputs = ros.record(PoseStamped, "/setpoint_out")
    node = ros.start("smooth", source, mode="track", max_angular_jerk=40)
    changes = {30: {"mode": "move"}, 40: {"mode": "track", "max_angular_jerk": 30}}
    for index in range(70):
        q = rpy(*rng.normal(size=3) * 0.5 + (0, 0, index))
        source.publish(pose_message(pose(time.monotonic(), q)))
        ros.more(outputs, 3)
        if index in changes:
            assert ros.set(node, **changes[index]).successful
    arrive(ros, outputs, q)
    assert np.all([peak(each) for each in motion(outputs)] <= np.array([1, 4, 40]) * 1.0001)


def test_cases_61_62_and_64_the_clutch_lets_go_and_takes_hold_only_of_a_fresh_pose(fast_ros):
    ros = fast_ros
    source = ros.publisher(PoseStamped, "/setpoint_in")
    measured = ros.publisher(PoseStamped, "/measured_in")
    outputs = ros.record(PoseStamped, "/setpoint_out")
    clutch = {"relative": True, "on_timeout": "release", "timeout": 0.3}
    node = ros.start("smooth", source, measured, start_from="measured", mode="track", **clutch)

    def take_hold(hand, arm, until):
        def done():
            if arm:
                measured.publish(pose_message(arm))
            source.publish(pose_message(hand))
            return ros.spin_until(until, 0.03)

        ros.wait_for(done, "the clutch")

    first, moved = pose(0, rpy(20), (0.5, 0, 0)), pose(0, rpy(30), (0.5, 0.3, 0))
    take_hold(pose(0, rpy(yaw=40), (0.3, 0.2, 0)), first, lambda: len(outputs) > 10)
    ros.status_with(node, state="timed_out")
    ros.wait_for(lambda: ros.status(node)["measured_in_rate"] == "0.0", "a stale pose")
    published, hand = ros.status(node)["published"], pose(0, rpy(yaw=-40), (0, 0, 0))
    take_hold(hand, None, lambda: "over max_age" in ros.status(node)["message"])
    assert ros.status(node)["published"] == published
    count = len(outputs)
    take_hold(hand, moved, lambda: len(outputs) > count + 10)
    for part, arm in ((outputs[:count], first), (outputs[count:], moved)):
        assert all(attitude(out) == pytest.approx(arm.orientation) for out in part)
        assert {xyz(out.pose.position) for out in part} == {arm.position}


def test_case_66_a_setpoint_in_a_frame_that_tf_joins_is_transformed(fast_ros):
    ros = fast_ros
    source = ros.publisher(PoseStamped, "/setpoint_in")
    outputs = ros.record(PoseStamped, "/setpoint_out")
    ros.start("smooth", source)
    source.publish(pose_message(pose(0, parent="base_link")))
    ros.more(outputs)
    inputs = {
        "/tf": lambda t: tf_message(tf_link("world", "base_link", t, rpy(yaw=90))),
        "/setpoint_in": lambda t: pose_message(pose(t, rpy(yaw=100))),
    }
    out = ros.repeat(inputs, outputs, lambda out: same(attitude(out), rpy(yaw=10)))
    assert out.header.frame_id == "base_link"
