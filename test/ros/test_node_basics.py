"""What every node shares, as real processes."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from functools import partial
from pathlib import Path

import pytest
from geometry_msgs.msg import PoseStamped
from helpers import cli, imu, pose, program, raw_imu, rpy, same
from live import imu_message, pose_message, wxyz
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu

from quat_node._errors import UserError
from quat_node._formats.node_settings import NODES
from quat_node.core._stream.report import Report
from quat_node.ros._output import Sender
from quat_node.ros._spin import spin
from quat_node.ros.compose_node import ComposeNode
from quat_node.ros.imu_node import ImuNode
from quat_node.tools._live.node_process import PATIENCE_SECONDS

BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
each_node = pytest.mark.parametrize("command", NODES)


@pytest.mark.parametrize(
    ("command", "arguments", "words"),
    [
        ("imu", "-p input_world:=up", "input_world is 'up'; allowed: enu, ned, nwu"),
        ("imu", "-p mount_roll:=90.0", "mount_roll is 90.0; allowed: -6.3 to 6.3 rad, or a text"),
        ("imu", "-p use_sim_time:=7", "use_sim_time"),
        ("imu", "-r imu_out:=imu_in", "hear itself"),
        ("imu", "-r __ns:=/a -r imu_in:=x -r imu_out:=/a/x", "both /a/x"),
        ("smooth", "-p rate:=[1,2]", "rate is [1, 2]"),
        ("smooth", "-r setpoint_out:=setpoint_in", "hear itself"),
        ("compose", "-r pose_out:=b_in", "hear itself"),
        ("compose", "-p qos_overrides./a_in.subscription.depth:=deep", "allowed: 1 to"),
        ("rotate", "-p vector_type:=Imu", "Vector3Stamped"),
    ],
)
def test_a_bad_start_gives_one_line_and_code_2(command, arguments, words):
    done = cli(command, "--ros-args", *arguments.split())
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1), done.stderr
    assert words in done.stderr


@pytest.mark.quick_loop
@each_node
def test_parameters_are_described_and_silence_is_explained(ros, command):
    node, definitions = ros.start(command, executr="stock"), NODES[command].definitions()
    request = DescribeParameters.Request(names=list(definitions))
    descriptors = ros.call(
        DescribeParameters, f"{node.name}/describe_parameters", request
    ).descriptors
    for descriptor, definition in zip(descriptors, definitions.values(), strict=True):
        assert descriptor.description and descriptor.additional_constraints
        assert descriptor.read_only != definition.tunable
    assert "'executr'" in node.log() and "'executor'" in node.log()
    assert f"/{NODES[command].INPUTS[0]} is silent" in ros.problem(node, "no publisher")
    assert {"input_rate", "received", "published", "dropped"} <= ros.status(node).keys()
    assert node.stop(signal.SIGTERM) == 0


def test_a_change_at_run_time_is_applied_whole_or_not_at_all(ros):
    source, outputs = ros.publisher(Imu, "/imu_in"), ros.record(Imu, "/imu_out")
    node = ros.start("imu", source)
    refused = ros.set(node, remove_gravity=True, gravity="lots")
    assert not refused.successful and "gravity is 'lots'; allowed" in refused.reason
    assert not ros.set(node, input_world="ned").successful
    assert not ros.set(node, gravity=None).successful
    request = GetParameters.Request(names=["remove_gravity"])
    assert not ros.call(GetParameters, f"{node.name}/get_parameters", request).values[0].bool_value
    source.publish(imu_message(imu(1)))
    assert ros.more(outputs).linear_acceleration.z == 9.80665
    assert ros.set(node, remove_gravity=True, gravity=9).successful
    source.publish(imu_message(imu(2)))
    assert ros.more(outputs).linear_acceleration.z == pytest.approx(0.80665)


@pytest.mark.quick_loop
def test_silence_names_another_type_and_an_incompatible_qos(ros):
    ros.publisher(PoseStamped, "/wrong")
    ros.publisher(Imu, "/lossy", BEST_EFFORT)
    ros.publisher(Imu, "/quiet")
    reliable = {"qos_overrides./lossy.subscription.reliability": "reliable"}
    nodes = {
        "another type, geometry_msgs/msg/PoseStamped": ros.start(
            "imu", remaps={"imu_in": "/wrong"}, name="/a"
        ),
        "QoS is incompatible": ros.start("imu", remaps={"imu_in": "/lossy"}, name="/b", **reliable),
        "sends nothing": ros.start("imu", remaps={"imu_in": "/quiet"}, name="/c"),
    }
    for words, node in nodes.items():
        ros.logged(node, ros.problem(node, words))


def test_the_type_is_found_when_the_publisher_starts_later(ros):
    outputs = ros.record(PoseStamped, "/robot/pose_out")
    node = ros.start("compose", name="/robot/compose_node", remaps={"a_in": "late"}, use_b=False)
    ros.problem(node, "no publisher")
    source = ros.publisher(Imu, "/robot/late")
    ros.connect(node, source)
    source.publish(imu_message(imu()))
    assert ros.more(outputs).pose.orientation.w == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("library", [None, "_rclpy_pybind11", "librmw_fastrtps"])
def test_signals_during_start_up(sweep, library, number):
    for command in sweep(NODES, 1):
        with subprocess.Popen([*program(), command], stderr=subprocess.PIPE, text=True) as process:
            folder = Path(f"/proc/{process.pid}")

            def reached(folder=folder, library=library):
                # The node's handlers are in place once it catches SIGTERM.
                caught = int((folder / "status").read_text().split("SigCgt:")[1].split()[0], 16)
                loaded = not library or library in (folder / "maps").read_text()
                return caught >> (signal.SIGTERM - 1) & 1 and loaded

            deadline = time.monotonic() + PATIENCE_SECONDS
            while not reached() and time.monotonic() < deadline:
                time.sleep(0.002)
            process.send_signal(number)
            process.send_signal(number)
            log = process.communicate(timeout=PATIENCE_SECONDS)[1]
        assert process.returncode == 0 and "Traceback" not in log, log


def test_without_tf2_msgs_or_vqf_it_fuses_and_names_the_command_for_tf(fast_ros):
    source, outputs = fast_ros.publisher(Imu, "/imu_in"), fast_ros.record(Imu, "/imu_out")
    node = fast_ros.start("imu", source, program=[*program(hide=["tf2_msgs", "vqf"]), "imu"])
    source.publish(imu_message(raw_imu(1, rpy(20), gyro=(1, 2, 3))))
    out = fast_ros.more(outputs)
    assert same(wxyz(out.orientation), rpy(20)) and out.angular_velocity.z == 3
    fast_ros.logged(node, f"{program()[0]} -m quat_node setup-tf")


def test_a_node_that_demands_vqf_goes_on_and_says_how_to_install_it(fast_ros):
    source, outputs = fast_ros.publisher(Imu, "/imu_in"), fast_ros.record(Imu, "/imu_out")
    start = [*program(hide=["vqf"]), "imu"]
    node = fast_ros.start("imu", source, program=start, fusion_filter="vqf")
    source.publish(imu_message(raw_imu(1, gyro=(1, 2, 3))))
    out = fast_ros.more(outputs)
    assert out.orientation_covariance[0] == -1 and out.angular_velocity.z == 3
    fast_ros.logged(node, "pip install vqf")
    assert "[ERROR]" in node.log()


@pytest.mark.parametrize("topic", ["/imu_out", "/tf", "/diagnostics"])
def test_a_write_that_dds_refuses_is_counted(fast_ros, topic):
    node = ImuNode(context=fast_ros.context)
    node.destroy_publisher(next(each for each in node.publishers if each.topic_name == topic))
    node._on_imu(imu())
    node._tell()
    assert node._report.drops == {"publish_failed": 1}
    assert topic in node._report.problems["publish_failed"].text
    assert node._counted[0].sender.published == (topic != "/imu_out")
    node.destroy_node()


def test_a_brief_refusal_loses_nothing_and_a_lasting_one_is_not_waited_for():
    refusals, tries, report = {b"brief": 3, b"lasting": 99, b"still": 99, b"again": 1}, [], Report()

    def publish(data):
        tries.append(data)
        if tries.count(data) <= refusals.get(data, 0):
            raise RuntimeError

    sender = Sender(publish, "/out", report)
    for data in (b"brief", b"lasting", b"still", b"good", b"again"):
        sender.send(data)
    assert Counter(tries) == {b"brief": 4, b"lasting": 11, b"still": 1, b"good": 1, b"again": 2}
    assert (sender.published, report.drops) == (3, {"publish_failed": 2})


def test_the_classes_work_in_a_users_own_executor(fast_ros):
    options = {"context": fast_ros.context}
    nodes = [
        ImuNode(**options, parameter_overrides=[Parameter("input_world", value="nwu")]),
        ComposeNode("mine", **options, cli_args=["--ros-args", "-r", "a_in:=imu_out"]),
    ]
    for node in nodes:
        fast_ros.executor.add_node(node)
    first, second = fast_ros.publisher(Imu, "/imu_in"), fast_ros.publisher(PoseStamped, "/b_in")
    outputs = fast_ros.record(PoseStamped, "/pose_out")
    fast_ros.wait_for(second.get_subscription_count, "compose_node to find its input")
    first.publish(imu_message(imu(1)))
    second.publish(pose_message(pose(1, position=(1, 0, 0))))
    assert fast_ros.more(outputs).pose.position.y == pytest.approx(1)
    for node in nodes:
        fast_ros.executor.remove_node(node)
        node.destroy_node()
    with pytest.raises(UserError, match="gravity"):
        ImuNode(**options, parameter_overrides=[Parameter("gravity", value=0)])


def test_a_node_starts_no_blas_threads():
    code = (
        "import os; from quat_node.tools._cli import main;"
        "main(['imu', '--ros-args', '--params-file', '/no/such/file']);"
        "import numpy; print(len(os.listdir('/proc/self/task')))"
    )
    one, two = (
        subprocess.check_output([program()[0], "-c", code], env=os.environ | asked)
        for asked in ({"OPENBLAS_NUM_THREADS": "1"}, {"OPENBLAS_NUM_THREADS": "2"})
    )
    assert int(one) == int(two)


def test_a_stop_at_any_moment_of_the_spin_loops_start_is_clean(fast_ros, request):
    request.addfinalizer(partial(sys.setswitchinterval, sys.getswitchinterval()))
    sys.setswitchinterval(1e-6)
    node = ComposeNode(context=fast_ros.context)
    for step in range(400):
        spin(node, lambda step=step: time.sleep(step * 2e-6) is None)
    assert "housekeeping" not in [thread.name for thread in threading.enumerate()]
    node.destroy_node()


def test_only_the_timer_thread_of_dds_is_a_batch_thread(fast_ros):
    node = fast_ros.start("imu")
    threads = Path(f"/proc/{node.process.pid}/task").iterdir()
    for name, number in (((each / "comm").read_text(), int(each.name)) for each in threads):
        wanted = os.SCHED_BATCH if name.startswith("dds.ev.") else os.sched_getscheduler(0)
        assert os.sched_getscheduler(number) == wanted, name
