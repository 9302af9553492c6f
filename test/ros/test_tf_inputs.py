"""Inputs from TF, and foreign clocks, with the nodes as real processes."""

import itertools
import time

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, WrenchStamped
from helpers import cli, imu, ns, pose, rpy, same
from live import imu_message, pose_message, put, stamp_of, stamped, wxyz, xyz
from pytest import approx
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage
from transforms import link, tf_message


def publish_static(ros, *links):
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    ros.publisher(TFMessage, "/tf_static", latched).publish(tf_message(*links))


def wrench(t, frame="sensor"):
    message = stamped(WrenchStamped(), ns(t), frame)
    put(message.wrench.force, (1, 0, 0))
    put(message.wrench.torque, (0, 2, 0))
    return message


def until(ros, send, condition, what):
    """Send with ever later counts, for what can only happen once DDS has connected both."""
    counts = itertools.count(1)
    ros.wait_for(lambda: send(next(counts)) or ros.spin_until(condition, 0.05), what)


def test_a_wrench_is_turned_into_base_link_and_a_broken_chain_is_named(ros):
    tf, source = ros.publisher(TFMessage, "/tf"), ros.publisher(WrenchStamped, "/vector_in")
    outputs = ros.record(WrenchStamped, "/vector_out")
    node = ros.start("rotate", tf, source, orientation_frames="base_link /sensor", max_wait=30)
    source.publish(wrench(1.1))
    for t, yaw in ((1.0, 20), (1.4, 60)):
        tf.publish(tf_message(link("map", "other", t), link("base_link", "arm", t, rpy(yaw=yaw))))
    ros.problem(node, "'sensor' has no parent")
    publish_static(ros, link("arm", "sensor", q=rpy(yaw=60), position=(1, 2, 3)))
    out = ros.collect(outputs, 1)
    assert (stamp_of(out), out.header.frame_id) == (ns(1.1), "base_link")
    assert xyz(out.wrench.force) + xyz(out.wrench.torque) == approx((0, 1, 0, -2, 0, 0))
    assert ros.set(node, max_wait=0.0, max_age=0.25).successful
    source.publish(wrench(1.7))
    ros.logged(node, "/tf's 'base_link' -> 'arm' is 0.300 s behind")
    assert len(outputs) == 1


@pytest.mark.parametrize("side", "ab")
def test_case_67_a_static_link_never_goes_stale_and_needs_no_tf(fast_ros, side):
    """On the left it levels a y-up world; on the right it is an offset."""
    ros, level = fast_ros, rpy(roll=90)
    source = ros.publisher(PoseStamped, "/b_in" if side == "a" else "/a_in")
    outputs = ros.record(PoseStamped, "/pose_out")
    publish_static(ros, link("world", "mocap", q=level))
    ros.start("compose", source, **{f"{side}_frames": "world mocap"})
    ros.wait_for(lambda: not ros.node.count_subscribers("/tf"), "the node to leave /tf")
    message = pose_message(pose(1.7e9, rpy(pitch=30), (0, 2, 0), parent="mocap"))
    statuses = ros.record(DiagnosticArray, "/diagnostics")

    def lastingly_fine():
        # By the third status, an input that counted as silent would have been reported.
        return outputs and len(statuses) >= 3 and statuses[-1].status[0].message == "OK"

    until(ros, lambda _: source.publish(message), lastingly_fine, "no standing warning")
    out = outputs[0]
    assert stamp_of(out) == ns(1.7e9)
    if side == "a":
        assert out.header.frame_id == "world" and xyz(out.pose.position) == approx((0, 0, 2))
    assert same(
        wxyz(out.pose.orientation), level * rpy(pitch=30) if side == "a" else rpy(pitch=30) * level
    )


def test_both_inputs_from_tf_give_one_output_for_each_stamp_of_b(fast_ros):
    ros = fast_ros
    tf, outputs = ros.publisher(TFMessage, "/tf"), ros.record(PoseStamped, "/pose_out")
    ros.start("compose", tf, a_frames="odom base", b_frames="base camera", max_wait=30)
    tf.publish(tf_message(link("odom", "base", 1.0)))
    for t in (1.1, 1.2):
        tf.publish(tf_message(link("base", "camera", t, position=(0, 0, t))))
    tf.publish(tf_message(link("odom", "base", 1.4, rpy(yaw=40), (4, 0, 0))))
    ros.collect(outputs, 2)
    for out, t, x in zip(outputs, (1.1, 1.2), (1, 2), strict=True):
        assert stamp_of(out) == ns(t) and xyz(out.pose.position) == approx((x, 0, t))
        assert same(wxyz(out.pose.orientation), rpy(yaw=10 * x))


def test_its_own_output_never_feeds_its_input(fast_ros):
    ros = fast_ros
    tf, b = ros.publisher(TFMessage, "/tf"), ros.publisher(PoseStamped, "/b_in")
    outputs = ros.record(PoseStamped, "/pose_out")
    node = ros.start("compose", tf, b, a_frames="odom composed")
    tf.publish(tf_message(link("odom", "composed", 1.0)))
    b.publish(pose_message(pose(1.0)))
    ros.problem(node, "publishes 'composed' itself")
    ros.status_with(node, dropped_no_transform=1, published=0)
    assert not outputs


def test_smooth_node_follows_a_markers_frame_from_the_tools(fast_ros):
    ros = fast_ros
    tf, outputs = ros.publisher(TFMessage, "/tf"), ros.record(PoseStamped, "/setpoint_out")
    publish_static(ros, link("base", "camera", position=(0.01, 0, 0)))
    frames = {"setpoint_frames": "base marker", "measured_frames": "base tool"}
    node = ros.start("smooth", tf, start_from="measured", max_age=0, **frames)

    def send(count):
        arm, tool = (
            link("base", "arm", count / 20 + 0.02),
            link("arm", "tool", count / 20, rpy(yaw=-10)),
        )
        tf.publish(tf_message(arm, tool, link("camera", "marker", count / 20, rpy(yaw=5))))

    def arrived():
        return outputs and same(wxyz(outputs[-1].pose.orientation), rpy(yaw=5))

    until(ros, send, arrived, "the marker's pose")
    assert same(wxyz(outputs[0].pose.orientation), rpy(yaw=-10))
    assert outputs[-1].header.frame_id == "base"
    assert xyz(outputs[-1].pose.position) == approx((0.01, 0, 0))
    ros.problem(node, "/tf's 'camera' -> 'marker' is stale")


@pytest.mark.quick_loop
def test_a_static_chain_as_a_stream_repeats_at_the_nodes_time(ros):
    outputs, start = ros.record(PoseStamped, "/pose_out"), time.time_ns()
    publish_static(ros, link("base", "dock", position=(1, 0, 0)))
    ros.start("compose", use_b=False, a_frames="dock base")
    out = ros.more(outputs, 3)
    assert xyz(out.pose.position) == approx((-1, 0, 0)) and start < stamp_of(out) < time.time_ns()


@pytest.mark.parametrize(
    "command", ["imu", "smooth", pytest.param("rotate", marks=pytest.mark.exhaustive)]
)
def test_a_node_that_needs_no_moving_transform_does_not_subscribe_to_tf(fast_ros, command):
    node = fast_ros.start(command)
    heard = fast_ros.node.get_subscriber_names_and_types_by_node
    fast_ros.wait_for(lambda: node.name[1:] in fast_ros.node.get_node_names(), "the graph")
    assert "/tf" not in dict(heard(node.name[1:], "/"))


@pytest.mark.parametrize("frames", ["", "world sensor"])
def test_case_68_a_device_with_its_own_clock(fast_ros, frames):
    ros = fast_ros
    poses = ros.publisher(*((TFMessage, "/tf") if frames else (PoseStamped, "/orientation_in")))
    source = ros.publisher(WrenchStamped, "/vector_in")
    outputs, start = ros.record(WrenchStamped, "/vector_out"), time.time_ns()

    def send(_):
        now = time.time()
        sample = link("world", "sensor", 3484 + now - start / 1e9, rpy(yaw=90))
        poses.publish(tf_message(sample) if frames else pose_message(sample))
        source.publish(wrench(now))

    node = ros.start("rotate", poses, source, orientation_frames=frames)
    until(ros, send, lambda: "different clocks: set stamp_source" in node.log(), "the warning")
    assert not outputs
    ros.start("rotate", name="/second", orientation_frames=frames, stamp_source="arrival")
    until(ros, send, lambda: outputs, "an output")
    assert xyz(outputs[0].wrench.force) == approx((0, 1, 0))
    assert start < stamp_of(outputs[0]) < time.time_ns()


def test_imu_node_restamps_too(fast_ros):
    source, outputs = fast_ros.publisher(Imu, "/imu_in"), fast_ros.record(Imu, "/imu_out")
    fast_ros.start("imu", source, stamp_source="arrival")
    before = time.time_ns()
    source.publish(imu_message(imu(3484)))
    assert before < stamp_of(fast_ros.collect(outputs, 1)) < time.time_ns()


def test_without_tf2_msgs_an_input_from_tf_ends_with_the_remedy():
    result = cli("rotate", "--ros-args", "-p", "orientation_frames:=a b", hide=["tf2_msgs"])
    assert result.returncode == 2 and "orientation_frames" in result.stderr
    assert "setup-tf" in result.stderr
