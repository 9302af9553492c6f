"""What `process` takes from a bag besides the IMU, against the live node."""

import re

import numpy as np
import pytest
from bags import read_mcap, write_raw
from geometry_msgs.msg import TransformStamped, Twist, TwistStamped, TwistWithCovarianceStamped
from helpers import G, cli, degrees_between, imu, ns, pose, raw_imu, rpy
from live import imu_message, pose_message, stamp_of, stamped, wxyz
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, MagneticField
from tf2_msgs.msg import TFMessage

from quat_node import Quaternion
from quat_node.tools._cli import main

FIELD = stamped(MagneticField(), ns(1), "imu")
FIELD.magnetic_field.x = 2e-5


def drive(form=Odometry, seconds=6, clock=100.0):
    """Give topics, times and messages of a level car that stands for 2 s, then speeds up."""
    for step in range(50 * seconds):
        t = step / 50
        yield (
            "/imu",
            ns(100 + t),
            imu_message(raw_imu(clock + t, None, (0, 0, (-1) ** step * 1e-4), (t >= 2, 0, G))),
        )
        if step % 5 == 0:
            message = twist = form()
            if form is not Twist:
                stamped(message, ns(clock + t), "odom" if form is Odometry else "imu")
            while hasattr(twist, "twist"):
                twist = twist.twist
            twist.linear.x = max(t - 2, 0.0)
            yield "/speed", ns(100 + t + 0.005), message


def record(path, messages):
    def type_name(message):
        return f"{type(message).__module__.partition('.')[0]}/msg/{type(message).__name__}"

    records = ((topic, type_name(m), time, serialize_message(m)) for topic, time, m in messages)
    return write_raw(path, records)


def process(bag, name, *arguments):
    assert main(["process", str(bag), "-o", str(bag.parent / name), *arguments]) == 0
    return read_mcap(bag.parent / name, "/imu_out")


def numbers(outputs):
    return [(stamp_of(m), *wxyz(m.orientation), *m.orientation_covariance) for m in outputs]


def tilt(output):
    return degrees_between(
        Quaternion.from_wxyz(wxyz(output.orientation)).split_heading()[1].wxyz, rpy()
    )


@pytest.mark.parametrize(
    "form",
    [
        Odometry,
        Twist,
        pytest.param(TwistStamped, marks=pytest.mark.exhaustive),
        pytest.param(TwistWithCovarianceStamped, marks=pytest.mark.exhaustive),
    ],
)
def test_a_velocity_gives_the_live_nodes_numbers(fast_ros, tmp_path, form):
    ros, messages = fast_ros, list(drive(form))
    bag = record(tmp_path / "in", messages)
    offline = process(bag, "aided", "-p", "use_velocity:=true")
    unaided = process(bag, "unaided", "-p", "fusion_filter:=builtin")
    assert tilt(offline[-1]) < 0.5 * tilt(unaided[-1])

    source, speed = ros.publisher(Imu, "/imu_in"), ros.publisher(form, "/velocity_in")
    mag = ros.publisher(MagneticField, "/mag_in")
    live, echoes = ros.record(Imu, "/imu_out"), ros.record(MagneticField, "/mag_out")
    node = ros.start("imu", source, speed, mag, use_velocity=True)
    for index, (topic, _, message) in enumerate(messages):
        (source if topic == "/imu" else speed).publish(message)
        if topic == "/imu":
            ros.more(live)
        elif index == 1:
            ros.status_with(node, velocity_in_received=1)
        else:
            # A velocity gets no answer, but is taken before the second of two later messages.
            for _ in range(2):
                mag.publish(FIELD)
                ros.more(echoes)
    assert numbers(live) == numbers(offline)


def test_choosing_the_velocity(tmp_path, capsys):
    commands = [("/cmd_vel", time, m) for topic, time, m in drive(Twist, 3) if topic == "/speed"]
    bag = record(tmp_path / "in", [*drive(seconds=3), *commands])
    for arguments, words in [
        (["-p", "use_velocity:=true"], "choose with --velocity-topic: /cmd_vel"),
        (["--velocity-topic", "/imu"], "no velocity topic /imu"),
    ]:
        assert main(["process", str(bag), "-o", str(tmp_path / "out"), *arguments]) == 2
        assert words in capsys.readouterr().err
    named = numbers(process(bag, "a", "--velocity-topic", "speed"))
    assert "/speed: 30 in" in capsys.readouterr().out
    aided = ("-p", "use_velocity:=true")
    assert numbers(process(bag, "b", *aided, "-p", "velocity_type:=Odometry")) == named
    assert numbers(process(bag, "c", *aided, "-p", "velocity_type:=TwistStamped")) != named
    assert "no TwistStamped topic; fusion is unaided" in capsys.readouterr().err
    process(bag, "d", "--velocity-topic", "speed", "-p", "use_velocity:=false")
    assert "--velocity-topic does nothing" in capsys.readouterr().err


def test_arrival_is_the_time_of_recording(tmp_path):
    foreign = [*drive(Twist, 3, clock=3484.0), ("/mag", ns(101), FIELD)]
    arguments = ("-p", "use_velocity:=true", "-p", "stamp_source:=arrival")
    restamped = process(record(tmp_path / "foreign", foreign), "a", *arguments)
    assert [stamp_of(m) for m in restamped] == [ns(100 + step / 50) for step in range(150)]
    assert [stamp_of(m) for m in read_mcap(tmp_path / "a", "/mag_out")] == [ns(101)]
    on_time = [
        (topic, time, m if topic == "/imu" else stamped(TwistStamped(twist=m), time, ""))
        for topic, time, m in drive(Twist, 3)
    ]
    native = process(record(tmp_path / "native", on_time), "b", *arguments[:2])
    assert np.array_equal(numbers(restamped), numbers(native))


def turning_head(tf_until=3.0):
    """An IMU on a head that turns on a still body. /tf is 30 ms late, and off the IMU's stamps."""
    for step in range(300):
        t = 100 + step / 100
        yield (
            "/imu",
            ns(t),
            imu_message(imu(t, rpy(0, 0, 10 + 20 * (t - 100)), (0, 0, np.radians(20)))),
        )
        if step % 2 == 0 and (then := t - 0.033) < 100 + tf_until:
            link = pose(then, rpy(0, 0, 20 * (then - 100)), parent="base", child="imu")
            yield "/tf", ns(t + 0.001), TFMessage(transforms=[pose_message(link, TransformStamped)])


FOLLOW = ("-p", "mount_from_tf:=true", "-p", "target_frame:=base")


def test_the_mount_follows_the_bags_tf(tmp_path, capsys):
    bag = record(tmp_path / "in", turning_head())
    outputs = process(bag, "out", *FOLLOW, "--keep")
    # Nothing is extrapolated, so the samples after the last transform are dropped.
    assert "/imu: 300 in, 295 out, 5 dropped" in capsys.readouterr().out
    assert [stamp_of(m) for m in outputs] == [ns(100 + step / 100) for step in range(295)]
    assert max(degrees_between(wxyz(m.orientation), rpy(0, 0, 10)) for m in outputs) < 1e-6
    assert max(abs(m.angular_velocity.z) for m in outputs) < 1e-6
    assert len(read_mcap(tmp_path / "out", "/tf")) == 150 + 295

    assert len(process(record(tmp_path / "stops", turning_head(1.0)), "cut", *FOLLOW)) == 99
    assert "'imu'" in capsys.readouterr().err


def test_the_demo_plays_the_velocity_and_the_tf(tmp_path):
    speeds = [each for each in drive(seconds=3) if each[0] == "/speed"]
    bag = record(tmp_path / "in", [*turning_head(), *speeds])
    done = cli("demo", "--bag", bag, *FOLLOW, "--velocity-topic", "/speed", cwd=tmp_path)
    # Under load, the node's own wait for a transform can run out.
    counts = re.search(r"300 messages in, (\d+) out, \d+ dropped; (\d+) transforms", done.stdout)
    assert counts and 0 < int(counts[2]) <= int(counts[1]) <= 295, done.stdout + done.stderr
    assert "use_velocity does nothing" in done.stderr
