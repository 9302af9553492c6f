"""imu_node as a real process."""

import itertools
import json
import subprocess

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped, Vector3Stamped
from helpers import G, cli, imu, ns, pose, program, raw_imu, rpy, same, scipy_rotations
from live import imu_message, pose_message, put, rotation, stamp_of, stamped, wxyz, xyz
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu, MagneticField
from tf2_msgs.msg import TFMessage

from bench.recordings import broad
from quat_node._formats import wire
from quat_node.tools._live.node_process import lossless

BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


def play(ros, source, messages, *outputs):
    """Keep fewer messages under way than the node's queue holds."""
    for index, message in enumerate(messages):
        ros.wait_for(lambda sent=index: sent - min(map(len, outputs)) < 40, "the node to keep up")
        source.publish(message)
    for each in outputs:
        ros.collect(each, len(messages))


@pytest.mark.quick_loop
def test_the_husky_passes_whole_and_matches_scipy_and_process(ros, data, tmp_path):
    from bags import husky, read_mcap, recorded

    bag, given = data / "husky" / "test1.bag", husky(data)
    source = ros.publisher(Imu, "/imu_in")
    outputs, links = ros.record(Imu, "/imu_out"), ros.record(TFMessage, "/tf")
    node = ros.start("imu", source, target_frame="base_link", mount_roll="90 deg")
    play(ros, source, recorded(bag, "/imu/data"), outputs, links)
    ros.status_with(node, received=11865, published=11865, dropped=0)

    assert [stamp_of(out) for out in outputs] == [sample.stamp for sample in given]
    assert {out.header.frame_id for out in outputs} == {"base_link"}
    mount, q = (
        Rotation.from_euler("x", 90, degrees=True),
        np.array([wxyz(out.orientation) for out in outputs]),
    )
    attitude = scipy_rotations([sample.orientation for sample in given]) * mount.inv()
    assert (scipy_rotations(q) * attitude.inv()).magnitude().max() < 1e-9
    assert (q[1:] * q[:-1]).sum(axis=1).min() > 0
    for name, column in (("angular_velocity", 4), ("linear_acceleration", 6)):
        vectors = np.array([xyz(getattr(out, name)) for out in outputs])
        assert np.abs(vectors - mount.apply([sample[column] for sample in given])).max() < 1e-9
    assert vectors.mean(axis=0) == pytest.approx([0, 0, 9.8], abs=0.3)
    assert attitude.apply(vectors).mean(axis=0) == pytest.approx([0, 0, 9.8], abs=0.05)
    tf = [message.transforms[0] for message in links]
    assert {(t.header.frame_id, t.child_frame_id) for t in tf} == {("base_link", "imu_world")}
    assert (
        scipy_rotations([wxyz(t.transform.rotation) for t in tf]) * attitude
    ).magnitude().max() < 1e-9

    cli(
        "process",
        bag,
        "-o",
        tmp_path / "out",
        "-p",
        "target_frame:=base_link",
        "-p",
        "mount_roll:=90 deg",
    )
    for offline, live in zip(read_mcap(tmp_path / "out", "/imu_out"), outputs, strict=True):
        assert wxyz(offline.orientation) == wxyz(live.orientation)
        assert xyz(offline.linear_acceleration) == xyz(live.linear_acceleration)
        assert list(offline.angular_velocity_covariance) == list(live.angular_velocity_covariance)


@pytest.mark.exhaustive
@pytest.mark.needs("vqf")
def test_a_broad_trial_through_the_live_node(fast_ros, data):
    from bench.fusion import damage, plain

    trial, write = broad("25"), wire.Writer(wire.IMU).write
    rows, stamps = damage(trial, loss=0.02)
    samples = (raw_imu(0, None, trial.gyro[row], tuple(trial.acceleration[row])) for row in rows)
    messages = [
        write(int(t), "imu", "", wire.imu_values(s)) for t, s in zip(stamps, samples, strict=True)
    ]
    source, outputs = fast_ros.publisher(Imu, "/imu_in"), fast_ros.record(Imu, "/imu_out", raw=True)
    node = fast_ros.start("imu", source, publish_tf=False, **lossless(["/imu_in"], ["/imu_out"]))
    play(fast_ros, source, messages, outputs)
    estimates = np.array(
        [each.orientation for each in map(wire.Reader(wire.IMU, "").read, outputs)]
    )
    assert trial.errors(rows, estimates)[0] < 1.1 * plain(trial, np.arange(len(trial.gyro)))[0]
    status = fast_ros.status_with(node, published=len(rows), orientation_source="fusion")
    assert int(status["lost_samples"]) == pytest.approx(len(trial.gyro) - len(rows), abs=10)
    assert {"gyro_bias", "at_rest", "magnetic_disturbance"} <= status.keys()


@pytest.mark.quick_loop
@pytest.mark.parametrize("qos", [BEST_EFFORT, 10], ids=["best effort", "reliable"])
def test_case_21_either_kind_of_publisher_is_heard(ros, qos):
    source, outputs = ros.publisher(Imu, "/imu_in", qos), ros.record(Imu, "/imu_out")
    ros.start("imu", source)
    source.publish(imu_message(imu(frame="/imu")))
    assert ros.more(outputs) == imu_message(imu())


def test_it_waits_for_tf_static_and_follows_a_change_but_not_a_cycle(ros):
    source, outputs = ros.publisher(Imu, "/imu_in"), ros.record(Imu, "/imu_out")
    node = ros.start("imu", source, target_frame="base_link")
    source.publish(imu_message(imu(1)))
    ros.problem(node, "'base_link' and 'imu'")
    ros.status_with(node, dropped_no_mount=1, published=0)
    ros.publish_static(
        [
            pose(0, rpy(yaw=30), parent="base_link", child="arm"),
            pose(0, rpy(90), parent="arm", child="imu"),
        ]
    )
    ros.status_with(node, static_frames=2)
    source.publish(imu_message(imu(2, rpy(90, 0, 30))))
    assert same(wxyz(ros.more(outputs).orientation), rpy())
    ros.publish_static(
        [pose(0, parent="arm", child="imu"), pose(0, parent="imu", child="base_link")]
    )
    ros.logged(node, "cycle")
    source.publish(imu_message(imu(3, rpy(yaw=30))))
    assert same(wxyz(ros.more(outputs).orientation), rpy())


def test_services_rpy_and_the_magnetometer(ros):
    source, field = ros.publisher(Imu, "/imu_in"), ros.publisher(MagneticField, "/mag_in")
    angles, fields = ros.record(Vector3Stamped, "/rpy_out"), ros.record(MagneticField, "/mag_out")
    node = ros.start("imu", source, field, target_frame="base", mount_yaw="90 deg")
    assert not ros.trigger(node, "tare").success
    steps = [
        ("reset", (10, 0, 40)),
        ("tare_heading", (10, 0, 0)),
        ("tare", (0, 0, 0)),
        ("clear_tare", (10, 0, 40)),
    ]
    for t, (service, expected) in enumerate(steps, 1):
        assert ros.trigger(node, service).success
        source.publish(imu_message(imu(t, rpy(10, 0, 40) * rpy(yaw=90))))
        assert np.degrees(xyz(ros.more(angles).vector)) == pytest.approx(expected, abs=1e-9)
    message = stamped(MagneticField(), ns(5), "imu")
    put(message.magnetic_field, (2e-5, 0, -4e-5))
    field.publish(message)
    assert xyz(ros.more(fields).magnetic_field) == pytest.approx((0, 2e-5, -4e-5), abs=1e-15)


def test_calibrate_gyro_takes_a_resting_reading_and_refuses_a_moving_one(fast_ros):
    source, outputs = fast_ros.publisher(Imu, "/imu_in"), fast_ros.record(Imu, "/imu_out")
    node = fast_ros.start("imu", source, gyro_matrix="2 0 0, 0 1 0, 0 0 1", mag_bias=[1, 0, 0])
    bias = np.array([0.01, -0.02, 0.15])
    gyros = [np.add(bias, (np.sin(i / 5), 0, 0)) for i in range(100)] + [bias] * 101
    messages = [imu_message(raw_imu(1 + i / 40, gyro=gyro)) for i, gyro in enumerate(gyros)]
    play(fast_ros, source, messages[:100], outputs)
    answer = fast_ros.trigger(node, "calibrate_gyro")
    assert not answer.success and "hold it still" in answer.message
    outputs.clear()
    play(fast_ros, source, messages[100:-1], outputs)
    answer = fast_ros.trigger(node, "calibrate_gyro")
    assert answer.success and "[0.010000, -0.020000, 0.150000]" in answer.message
    source.publish(messages[-1])
    assert xyz(fast_ros.more(outputs).angular_velocity) == pytest.approx((0, 0, 0), abs=1e-12)


def test_a_zero_stamp_gets_the_simulated_time(ros):
    source, outputs = ros.publisher(Imu, "/imu_in"), ros.record(Imu, "/imu_out")
    clock = ros.publisher(Clock, "/clock")
    node = ros.start("imu", source, clock, use_sim_time=True)
    ros.problem(node, "/clock has not started")
    message = Clock()
    message.clock.sec = 42
    clock.publish(message)

    def stamped_by_the_clock():
        source.publish(imu_message(imu(0)))
        return outputs and stamp_of(outputs[-1]) == ns(42)

    ros.wait_for(stamped_by_the_clock, "the simulated time")
    assert ros.set(node, use_sim_time=False).successful
    ros.wait_for(lambda: not stamped_by_the_clock(), "the wall time")
    ros.logged(node, "zero stamps")


def test_two_robots_side_by_side(ros):
    links, sources = ros.record(TFMessage, "/tf"), {}
    for robot in ("left", "right"):
        sources[robot] = ros.publisher(Imu, f"/{robot}/imu_in")
        ros.start("imu", sources[robot], name=f"/{robot}/imu_node", world_frame=f"{robot}/world")
    for yaw, (robot, source) in enumerate(sources.items(), 1):
        source.publish(imu_message(imu(1, rpy(yaw=yaw), frame=f"{robot}/imu")))
        link = ros.more(links).transforms[0]
        assert (link.header.frame_id, link.child_frame_id) == (f"{robot}/imu", f"{robot}/world")
        assert rotation(link.transform.rotation).is_same_rotation(rpy(yaw=-yaw))


def test_check_live_writes_a_file_that_the_node_reads_in_any_namespace(fast_ros, tmp_path):
    from bags import waved

    source, params = fast_ros.publisher(Imu, "/robot/imu_in"), tmp_path / "imu.yaml"
    broken = [
        each._replace(acceleration=tuple(np.divide(each.acceleration, G))) for each in waved(4000)
    ]
    command = [
        *program(),
        "check",
        "--live",
        "robot/imu_in",
        "--duration",
        "2",
        "--json",
        "--params",
        params,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        messages = map(imu_message, broken)
        fast_ros.wait_for(source.get_subscription_count, "check to listen")
        fast_ros.wait_for(
            lambda: source.publish(next(messages)) or process.poll() is not None, "check to end"
        )
        assert json.load(process.stdout)["parameters"] == {"acceleration_unit": "g"}
    outputs = fast_ros.record(Imu, "/robot/imu_out")
    start = [*program(), "imu", "--ros-args", "--params-file", str(params), "--"]
    fast_ros.start("imu", source, name="/robot/any_name", program=start)
    source.publish(imu_message(broken[0]))
    assert fast_ros.more(outputs).linear_acceleration.z == pytest.approx(G)
    done = cli("check", "--live", "/nothing")
    assert done.returncode == 2 and "/robot/imu_out" in done.stderr


def test_a_mount_on_tf_is_followed_only_when_asked(ros):
    source, joint = ros.publisher(Imu, "/imu_in"), ros.publisher(TFMessage, "/tf")
    outputs = ros.record(Imu, "/imu_out")
    ros.start("imu", source, joint, target_frame="base", mount_from_tf=True)
    other = ros.start("imu", name="/other/imu_node", target_frame="base")
    topics = ros.node.get_subscriber_names_and_types_by_node
    ros.wait_for(lambda: "/tf_static" in dict(topics("imu_node", "/other")), other.name)
    assert "/tf" not in dict(topics("imu_node", "/other"))

    times = itertools.count(1)

    def answered():
        t = next(times) / 10
        link = pose_message(pose(t, rpy(yaw=100 * t), parent="base", child="imu"), TransformStamped)
        joint.publish(TFMessage(transforms=[link]))
        source.publish(imu_message(imu(t - 0.05, rpy(yaw=100 * t + 25), (0, 0, np.radians(100)))))
        return ros.spin_until(lambda: outputs, 0.1)

    ros.wait_for(answered, "an output")
    assert same(wxyz(outputs[0].orientation), rpy(yaw=30))
    assert xyz(outputs[0].angular_velocity) == pytest.approx((0, 0, 0), abs=1e-9)
