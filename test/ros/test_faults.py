"""All four nodes, as real processes, under streams and neighbours that misbehave."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from helpers import imu, ns, pose, rpy, same
from rosgraph_msgs.msg import Clock
from spoil import spoiled
from tf2_msgs.msg import TFMessage

from quat_node._formats import wire
from quat_node.ros._topics import message_class
from quat_node.tools._live.node_process import lossless

ODOMETRY = wire.ORIENTATIONS[4]
TARGET = rpy(yaw=90)
POSE = wire.pose_values(pose(0, TARGET, (0.1, 0, 0)))
IMU = wire.imu_values(imu(q=TARGET))
# For each node: its inputs with a good message's values, and its output.
WIRING = {
    "imu": (
        {
            "/imu_in": (wire.IMU, IMU),
            "/mag_in": (wire.MAGNETIC_FIELD, (0, 2e-5, -4e-5) + (0,) * 9),
        },
        "/imu_out",
        wire.IMU,
    ),
    "smooth": (
        {"/setpoint_in": (wire.POSE, POSE), "/measured_in": (wire.POSE, POSE)},
        "/setpoint_out",
        wire.POSE,
    ),
    "compose": (
        {
            "/a_in": (ODOMETRY, POSE + (0.01,) * 78),
            "/b_in": (ODOMETRY, (0,) * 6 + (1,) + (0.01,) * 78),
        },
        "/pose_with_covariance_out",
        wire.POSE_WITH_COVARIANCE,
    ),
    "rotate": (
        {
            "/orientation_in": (wire.POSE, POSE),
            "/vector_in": (wire.MAGNETIC_FIELD, (1, 0, 0) + (0.01,) * 9),
        },
        "/vector_out",
        wire.MAGNETIC_FIELD,
    ),
}
each_node = pytest.mark.parametrize("command", WIRING)


class Rig:
    def __init__(self, ros, command, **parameters):
        self.ros, self.command, self.sent, self.time = ros, command, 0, 1000.0
        self.inputs, topic, self.form = WIRING[command]
        self.outputs = ros.record(message_class(self.form.type_name), topic, raw=True)
        self.sources = self.publishers()
        self.node = ros.start(
            command, *self.sources.values(), **lossless(self.inputs, [topic]), **parameters
        )

    def publishers(self):
        return {
            topic: self.ros.publisher(message_class(form.type_name), topic)
            for topic, (form, _) in self.inputs.items()
        }

    def send(self, topic, stamp, frame="world", values=None, cut=None, sources=None):
        form, good = self.inputs[topic]
        data = wire.Writer(form).write(stamp, frame, "body", values or good)
        (sources or self.sources)[topic].publish(data[:cut])
        self.sent += 1

    def assert_handles_a_good_message(self, sources=None):
        self.time += 10
        self.outputs.clear()
        for topic in self.inputs:
            self.send(topic, ns(self.time), sources=sources)
        read = wire.Reader(self.form, "").read

        def answered():
            if not self.outputs:
                return False
            out = read(self.outputs[-1])
            if self.command == "smooth":
                return same(out.orientation, TARGET)
            return out.stamp == ns(self.time) and (
                out.vectors[0] == pytest.approx((0, 1, 0))
                if self.command == "rotate"
                else same(out.orientation, TARGET)
            )

        self.ros.wait_for(answered, "the right answer to a good message")


@pytest.mark.quick_loop
@each_node
def test_a_seeded_stream_of_faults(ros, command):
    links, rng = ros.record(TFMessage, "/tf"), np.random.default_rng(len(command))
    extra = {"imu": {"use_mag": True, "remove_gravity": True, "mount_roll": 0}}.get(command, {})
    rig = Rig(ros, command, **extra)
    rig.assert_handles_a_good_message()
    for _ in range(1200):
        rig.time += 0.01
        for topic, (_, good) in rig.inputs.items():
            rig.send(topic, *spoiled(rng, ns(rig.time), "world", good))
        ros.executor.spin_once(timeout_sec=0.001)
    status = ros.status_with(
        rig.node, received=rig.sent, **({"waiting": 0} if command in ("compose", "rotate") else {})
    )

    reasons = {key: int(value) for key, value in status.items() if key.startswith("dropped_")}
    assert sum(reasons.values()) == int(status["dropped"])
    assert {"dropped_malformed", "dropped_not_finite", "dropped_bad_frame"} <= reasons.keys()
    if command == "imu":
        assert int(status["published"]) + int(status["dropped"]) == rig.sent
    assert len(rig.outputs) > 100
    values = np.array(
        list(
            map(wire.Reader(rig.form._replace(build=lambda *parts: parts[3]), "").read, rig.outputs)
        )
    )
    assert np.isfinite(values).all()
    if command != "rotate":
        q = values[:, :4] if command == "imu" else values[:, 3:7]
        assert np.abs(np.linalg.norm(q, axis=1) - 1).max() < 1e-12
        assert (q[1:] * q[:-1]).sum(axis=1).min() >= 0
    for link in (message.transforms[0] for message in links):
        assert "" != link.header.frame_id != link.child_frame_id != ""
    assert rig.node.log().count("\n") < 60, rig.node.log()
    rig.assert_handles_a_good_message()


@pytest.mark.quick_loop
@each_node
def test_publishers_that_double_die_and_return_and_a_suspension(ros, command):
    # After a suspension DDS may need seconds to send a message again.
    rig = Rig(ros, command, **({"max_wait": 20} if command in ("compose", "rotate") else {}))
    second = rig.publishers()
    ros.connect(rig.node, *second.values())
    for sources in (rig.sources, second, rig.sources):
        rig.assert_handles_a_good_message(sources)
    for publisher in (*rig.sources.values(), *second.values()):
        ros.node.destroy_publisher(publisher)
    ros.problem(rig.node, "no publisher")
    rig.sources = rig.publishers()
    ros.connect(rig.node, *rig.sources.values())
    rig.assert_handles_a_good_message()

    rig.node.process.send_signal(signal.SIGSTOP)
    resume = time.monotonic() + 2
    ros.wait_for(lambda: time.monotonic() > resume, "the fault to last")
    rig.node.process.send_signal(signal.SIGCONT)
    rig.assert_handles_a_good_message()


@pytest.mark.quick_loop
@each_node
def test_a_clock_that_no_stamp_can_hold_is_ignored(ros, command):
    clock, reports = ros.publisher(Clock, "/clock"), ros.record(DiagnosticArray, "/diagnostics")
    ros.start(command, clock, use_sim_time=True)

    def report_at(sec, nanosec, wanted):
        message = Clock(clock=Time(sec=sec, nanosec=nanosec))
        ros.wait_for(lambda: clock.publish(message) or any(map(wanted, reports)), f"{sec} s")
        return next(filter(wanted, reports))

    for sec, nanosec, words in ((-5, 0, "-5 s"), (2**31 - 1, 4 * 10**9, "2.14748e+09 s")):
        report = report_at(sec, nanosec, lambda each, words=words: words in each.status[0].message)
        assert report.header.stamp.sec == 0
    report_at(7, 0, lambda each: each.header.stamp.sec == 7)


FLOOD = """
import time
from helpers import imu
from sensor_msgs.msg import Imu
from quat_node._formats import wire
from quat_node.tools._live.probe import Probe
probe, write, values = Probe("flood"), wire.Writer(wire.IMU).write, wire.imu_values(imu())
publisher, end = probe.publisher(Imu, "/imu_in", 10), time.monotonic() + 90
while time.monotonic() < end:
    publisher.publish(write(time.time_ns(), "imu", "", values))
"""


def test_a_flood_starves_nothing(ros, request):
    clock, reports = ros.publisher(Clock, "/clock"), ros.record(DiagnosticArray, "/diagnostics")
    node = ros.start("imu", clock, use_sim_time=True)
    flood = subprocess.Popen([sys.executable, "-c", FLOOD], cwd=request.path.parents[1] / "support")
    try:
        ros.wait_for(lambda: int(ros.status(node).get("received", 0)) > 1000, "the flood")
        assert ros.trigger(node, "tare").success and ros.set(node, gravity=9.8).successful
        message = Clock()
        message.clock.sec = 77
        ros.wait_for(lambda: clock.publish(message) or reports[-1].header.stamp.sec == 77, "/clock")
        assert flood.poll() is None and node.stop(signal.SIGTERM) == 0
    finally:
        flood.kill()
        flood.wait()
