"""Nodes on two hosts, which are network namespaces made here, with ROS's usual discovery."""

import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest

from quat_node.tools._live.node_process import NodeProcess, wait_for

# Both run for at most two minutes, and print the stamp of each answer.
DRIVER = """
import time
from helpers import imu
from live import imu_message, stamp_of
from sensor_msgs.msg import Imu
from quat_node.tools._live.probe import Probe
probe = Probe("driver")
source = probe.publisher(Imu, "/imu_in", 10)
probe.listen(Imu, "/imu_out", lambda message: print(stamp_of(message), flush=True))
for _ in range(2400):
    source.publish(imu_message(imu(time.time())))
    probe.spin_until(lambda: False, 0.05)
"""
CONTROLLER = """
from geometry_msgs.msg import PoseStamped
from live import stamp_of
from quat_node.tools._live.probe import Probe
probe = Probe("controller")
source = probe.publisher(PoseStamped, "/setpoint_in", 10)
probe.listen(PoseStamped, "/setpoint_out", lambda message: print(stamp_of(message), flush=True))
for _ in range(240):
    source.publish(PoseStamped())
    probe.spin_until(lambda: False, 0.5)
"""
ROBOT, LAPTOP = (f"quat{os.getpid()}{side}" for side in "ab")
# Shared memory would bypass the link.
REMOTE = "FASTDDS_BUILTIN_TRANSPORTS=UDPv4"


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


def kernel_limit(side):
    return int(Path(f"/proc/sys/net/core/{side}mem_max").read_text())


def plug_in(host):
    ip(f"-n {host} link set wire up")
    ip(f"-n {host} route add 224.0.0.0/4 dev wire")


def python_on(host, *settings):
    usual = ["-u", "ROS_LOCALHOST_ONLY", "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET"]
    return ["ip", "netns", "exec", host, "env", *usual, *settings, sys.executable]


class Network:
    def __init__(self, stack, folder):
        self.stack, self.folder = stack, folder

    def start(self, command, *settings, **parameters):
        program = [*python_on(ROBOT, *settings), "-m", "quat_node", command]
        self.node = NodeProcess(command, parameters, program=program)
        return self.stack.enter_context(closing(self.node))

    def client(self, host, script, *settings):
        """Start it, wait for its first answer, and return a function for the answers' times."""
        answers = self.folder / str(len(list(self.folder.iterdir())))
        process = subprocess.Popen(
            [*python_on(host, *settings), "-c", script],
            stdout=self.stack.enter_context(answers.open("w")),
            cwd=Path(__file__).parents[1] / "support",
        )
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)

        def times():
            return [int(line) / 1e9 for line in answers.read_text().split("\n")[:-1]]

        wait_for(times, "the first answer", [self.node])
        return times


@pytest.fixture
def network(tmp_path):
    with ExitStack() as stack:
        for host in (ROBOT, LAPTOP):
            if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", host]).returncode:
                pytest.skip("making a network namespace takes root and iproute2")
            stack.callback(ip, f"netns delete {host}")
        ip(f"link add wire netns {ROBOT} type veth peer name wire netns {LAPTOP}")
        for number, host in enumerate((ROBOT, LAPTOP), 1):
            ip(f"-n {host} address add 192.0.2.{number}/24 dev wire")
            ip(f"-n {host} link set lo up")
            plug_in(host)
        yield Network(stack, tmp_path)


def test_output_resumes_after_the_link_is_cut_and_restored(network):
    node = network.start("imu")
    times = network.client(LAPTOP, DRIVER, REMOTE)
    known = len(node.log())
    ip(f"-n {LAPTOP} link set wire down")
    cut = time.time()
    # Until DDS has given up on the other host, which is the harder case.
    wait_for(lambda: "silent" in node.log()[known:] and time.time() > cut + 25, "silence", [node])
    assert max(times()) < cut
    plug_in(LAPTOP)
    wait_for(lambda: max(times()) > cut + 25, "output to resume", [node])
    assert node.stop() == 0


def test_a_subscriber_out_of_reach_does_not_stall_the_smoother(network):
    # Packets queue for each address apart, and two full queues overfill a default socket.
    ip(f"-n {LAPTOP} address add 192.0.2.3/24 dev wire")
    node = network.start("smooth", rate=500)
    others = [network.client(ROBOT, CONTROLLER, *each) for each in ([], [REMOTE])]
    network.client(LAPTOP, CONTROLLER, REMOTE)
    # As when it leaves the Wi-Fi: the robot's own link stays up.
    ip(f"-n {LAPTOP} address flush dev wire")
    ip(f"-n {ROBOT} neighbour flush dev wire")
    wanted = len(others[0]()) + 2500
    wait_for(lambda: len(others[0]()) >= wanted, "five seconds of output", [node])
    # Where the kernel clamps the socket, the manual promises this for shared memory alone.
    promised = others if kernel_limit("w") >= 1_000_000 else others[:1]
    assert max(np.diff(times()).max() for times in promised) < 0.5


def test_the_users_own_choice_of_transport_stands(network):
    node = network.start("imu", "FASTDDS_BUILTIN_TRANSPORTS=UDPv4")
    network.client(ROBOT, DRIVER)
    assert "/dev/shm/fast" not in Path(f"/proc/{node.process.pid}/maps").read_text()


PROFILE = """<profiles xmlns="http://www.eprosima.com">
<participant profile_name="mine" is_default_profile="true"><rtps>{}</rtps></participant>
</profiles>"""
SIZES = "<sendSocketBufferSize>{0}</sendSocketBufferSize>"
SIZES += SIZES.replace("send", "listen")


@pytest.mark.parametrize(
    ("setting", "size"),
    [
        ("<name>mine</name>", 1_000_000),
        (SIZES.format(3_000_000), 3_000_000),
        (SIZES.format(100_000), 100_000),
    ],
    ids=["ours", "larger", "smaller"],
)
def test_a_profiles_socket_sizes_stand(network, tmp_path, setting, size):
    profile = tmp_path / "profile.xml"
    profile.write_text(PROFILE.format(setting))
    names = [f"{name}_DEFAULT_PROFILES_FILE={profile}" for name in ("FASTDDS", "FASTRTPS")]
    node = network.start("imu", *names)
    wait_for(lambda: "silent" in node.log(), "the node", [node])
    sockets = subprocess.check_output(["ss", "-N", ROBOT, "-uamn"], text=True)
    for buffer, side in (("rb", "r"), ("tb", "w")):
        # The kernel doubles what it grants.
        assert str(2 * min(size, kernel_limit(side))) in re.findall(rf"{buffer}(\d+)", sockets), (
            sockets
        )
