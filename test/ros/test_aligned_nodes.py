"""compose_node and rotate_node as real processes."""

import numpy as np
import pytest
from bags import husky, recorded
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Vector3Stamped
from helpers import KNOWN, ns, pose, raw_imu, rpy, same, scipy_rotations
from live import imu_message, pose_message, put, stamp_of, stamped, wxyz, xyz
from nav_msgs.msg import Odometry
from pytest import approx
from scipy.spatial.transform import Rotation, Slerp
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from bench.recordings import eth_poses
from quat_node import Quaternion
from quat_node._formats import wire
from quat_node.ros._topics import message_class
from quat_node.tools._live.node_process import lossless

DIAGONAL = tuple(np.diag([1.0, 2, 3, 4, 5, 6]).ravel())


def short_name(form):
    return form.short_name


@pytest.mark.quick_loop
@pytest.mark.parametrize("form", wire.ORIENTATIONS, ids=short_name)
def test_compose_takes_every_orientation_type_on_both_inputs(ros, form):
    kind = message_class(form.type_name)
    a, b = ros.publisher(kind, "/a_in"), ros.publisher(kind, "/b_in")
    outputs, links = ros.record(PoseStamped, "/pose_out"), ros.record(TFMessage, "/tf")
    ros.start("compose", a, b, b_type=form.type_name, parent_frame="map", offset_x=1, max_wait=20)
    b.publish(pose_message(pose(1.1, rpy(yaw=50), (0, 0, 2)), kind))
    a.publish(pose_message(pose(1.0, rpy(yaw=30), (0, 0, 0)), kind))
    a.publish(pose_message(pose(1.4, -rpy(yaw=70), (0, 0, 4)), kind))
    out, link = ros.more(outputs), ros.collect(links, 1).transforms[0]
    assert stamp_of(out) == ns(1.1) and same(wxyz(out.pose.orientation), rpy(yaw=90))
    assert xyz(out.pose.position) == approx((0, 1, 0 if form.doubles in (4, 37) else 3))
    assert (link.header.frame_id, link.child_frame_id) == ("map", "composed")
    assert xyz(link.transform.translation) == xyz(out.pose.position)


@pytest.mark.quick_loop
@pytest.mark.parametrize("form", wire.VECTORS, ids=short_name)
def test_rotate_takes_every_vector_type(ros, form):
    kind, write = message_class(form.type_name), wire.Writer(form).write
    orientation, vector = (
        ros.publisher(Odometry, "/orientation_in"),
        ros.publisher(kind, "/vector_in"),
    )
    outputs = ros.record(kind, "/vector_out", raw=True)
    ros.start("rotate", orientation, vector, max_wait=20)
    extra = {
        3: ((), ()),
        6: ((4, 5, 6), (-5, 4, 6)),
        12: (KNOWN, np.diag([0.02, 0.01, 0.03]).ravel()),
    }
    given, turned = extra[form.doubles]
    vector.publish(write(ns(1.1), "base", "", (1, 2, 3, *given)))
    for t, yaw in ((1.0, 80), (1.2, 100)):
        orientation.publish(pose_message(pose(t, rpy(yaw=yaw), (7, 7, 7), child="base"), Odometry))
    out = wire.Reader(form, "").read(ros.more(outputs))
    assert out[:2] == (ns(1.1), "world") and wire.vector_values(out) == approx((-2, 1, 3, *turned))


def test_case_9_and_the_diagnostics_of_a_silent_or_foreign_a(ros):
    a, b = ros.publisher(PoseStamped, "/a_in"), ros.publisher(Odometry, "/b_in")
    outputs = ros.record(PoseWithCovarianceStamped, "/pose_with_covariance_out")
    node = ros.start("compose", a, b)
    a.publish(pose_message(pose(10, rpy(yaw=90))))
    ros.status_with(node, a_in_received=1)
    b.publish(pose_message(pose(10.3, covariance=DIAGONAL), Odometry))
    assert ros.more(outputs).pose.covariance == approx(np.diag([2, 1, 3, 5, 4, 6]).ravel())
    ros.problem(node, "/a_in is 0.300 s behind /b_in")
    b.publish(pose_message(pose(1.7e9), Odometry))
    assert "1699999990.000 s" in ros.problem(node, "different clocks")
    ros.status_with(node, held=1, dropped_stale=1, published=1)


def test_an_imu_without_orientation_and_a_frame_that_is_its_own_parent(ros):
    a, links = ros.publisher(Imu, "/a_in"), ros.record(TFMessage, "/tf")
    outputs = ros.record(PoseStamped, "/pose_out")
    node = ros.start("compose", a, use_b=False, invert_a=True)
    a.publish(imu_message(raw_imu()))
    ros.problem(node, "imu_node")
    for t, frame in enumerate(["composed", "", "imu"], 2):
        a.publish(pose_message(pose(t, child=frame), Imu))
    ros.collect(outputs, 3)
    assert ros.collect(links, 1).transforms[0].header.frame_id == "imu"
    ros.problem(node, "no TF")


def align(ros, command, first, second, output, **parameters):
    """Play two (type, stamps, messages) streams in stamp order.

    Return the outputs, and which samples of the second lie within the first.
    """
    names = {
        "compose": ("/a_in", "/b_in", "/pose_out"),
        "rotate": ("/orientation_in", "/vector_in", "/vector_out"),
    }[command]
    sources = [
        ros.publisher(stream[0], name) for stream, name in zip((first, second), names, strict=False)
    ]
    outputs = ros.record(output, names[2])
    ros.start(command, *sources, max_wait=30, **lossless(names[:2], names[2:]), **parameters)
    inside = (first[1][0] <= second[1]) & (second[1] <= first[1][-1])
    events = [(t, 0, i) for i, t in enumerate(first[1])]
    events += [(t, 1, i) for i, t in enumerate(second[1]) if inside[i]]
    sent = 0
    for _, which, index in sorted(events):
        ros.wait_for(lambda sent=sent: sent - len(outputs) < 200, "the node to keep up")
        sources[which].publish((first, second)[which][2][index])
        sent += which
    ros.collect(outputs, sent)
    assert [stamp_of(out) for out in outputs] == second[1][inside].tolist()
    return outputs, inside


def assert_matches_scipy(outputs, a, b):
    """Each stream is (stamps, positions, rotations)."""
    times, wanted = (a[0] - a[0][0]) / 1e9, (b[0] - a[0][0]) / 1e9
    turn = Slerp(times, a[2])(wanted)
    position = np.transpose([np.interp(wanted, times, axis) for axis in a[1].T]) + turn.apply(b[1])
    got = scipy_rotations([wxyz(out.pose.orientation) for out in outputs])
    assert (got * (turn * b[2]).inv()).magnitude().max() < 1e-9
    assert np.abs([xyz(out.pose.position) for out in outputs] - position).max() < 1e-9


def odometry(messages):
    samples = list(map(wire.Reader(wire.ORIENTATIONS[4], "").read, messages))
    stamps, _, _, q, positions, _ = zip(*samples, strict=True)
    return np.array(stamps), np.array(positions), scipy_rotations(q)


@pytest.mark.exhaustive
def test_the_huskys_acceleration_turned_by_its_own_orientation(fast_ros, data):
    samples, messages = husky(data), recorded(data / "husky" / "test1.bag", "/imu/data")
    stamps, vectors = np.array([each.stamp for each in samples]), []
    for sample in samples:
        vectors.append(stamped(Vector3Stamped(), sample.stamp, sample.frame))
        put(vectors[-1].vector, sample.acceleration)
    outputs, _ = align(
        fast_ros,
        "rotate",
        (Imu, stamps, messages),
        (Vector3Stamped, stamps, vectors),
        Vector3Stamped,
    )
    assert np.mean([xyz(out.vector) for out in outputs], axis=0) == approx([0, 0, 9.80], abs=0.05)


def test_the_huskys_odometry_composed_with_its_imu(fast_ros, data):
    bag, samples = data / "husky" / "test1.bag", husky(data)
    wheels, stamps = (
        recorded(bag, "/husky_velocity_controller/odom"),
        np.array([each.stamp for each in samples]),
    )
    a = odometry(wheels)
    outputs, inside = align(
        fast_ros,
        "compose",
        (Odometry, a[0], wheels),
        (Imu, stamps, recorded(bag, "/imu/data")),
        PoseStamped,
    )
    turns = scipy_rotations([each.orientation for each in samples])[inside]
    assert_matches_scipy(outputs, a, (stamps[inside], np.zeros(3), turns))


def test_the_two_arm_streams(fast_ros, data):
    streams, truths = [], []
    for times, positions, xyzw in map(eth_poses, ("arm", "arm_camera")):
        stamps = np.array(list(map(ns, times)))
        samples = [
            pose(t, Quaternion.from_xyzw(q), tuple(p))
            for t, p, q in zip(times, positions, xyzw, strict=True)
        ]
        streams.append((PoseStamped, stamps, list(map(pose_message, samples))))
        truths.append((stamps, positions, Rotation.from_quat(xyzw)))
    outputs, inside = align(fast_ros, "compose", *streams, PoseStamped)
    assert_matches_scipy(outputs, truths[0], [each[inside] for each in truths[1]])


def test_positions_of_utm_size_keep_their_precision(fast_ros, data):
    messages = recorded(data / "novatel" / "bestpos.db3", "/novatel/oem7/odom")
    _, positions, turns = odometry(messages)
    a, outputs = fast_ros.publisher(Odometry, "/a_in"), fast_ros.record(PoseStamped, "/pose_out")
    fast_ros.start("compose", a, use_b=False, offset_x=0.001)
    for message, position, turn in zip(messages, positions, turns, strict=True):
        a.publish(message)
        assert xyz(fast_ros.more(outputs).pose.position) - position == approx(
            turn.apply([0.001, 0, 0]), abs=1e-9
        )
    assert positions.max() > 5e6
