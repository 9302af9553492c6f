"""A publisher and a node on two hosts, which are network namespaces made here."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import pytest

from quat_node.tools._processes import NodeProcess

# Sends for at most two minutes, and prints the stamp of each answer.
DRIVER = """
import time
from helpers import imu
from live import imu_message, stamp_of
from sensor_msgs.msg import Imu
from quat_node.tools._probe import Probe
probe = Probe("driver")
source = probe.publisher(Imu, "/imu_in", 10)
probe.listen(Imu, "/imu_out", lambda message: print(stamp_of(message), flush=True))
for _ in range(2400):
    source.publish(imu_message(imu(time.time())))
    probe.spin_until(lambda: False, 0.05)
"""


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


@pytest.fixture
def hosts():
    names = [f"quat{os.getpid()}{side}" for side in "ab"]
    with ExitStack() as stack:
        for name in names:
            if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", name]).returncode:
                pytest.skip("making a network namespace takes root and iproute2")
            stack.callback(ip, f"netns delete {name}")
        ip(f"link add wire netns {names[0]} type veth peer name wire netns {names[1]}")
        for number, name in enumerate(names, 1):
            ip(f"-n {name} address add 192.0.2.{number}/24 dev wire")
            ip(f"-n {name} link set lo up")
            ip(f"-n {name} link set wire up")
            ip(f"-n {name} route add 224.0.0.0/4 dev wire")
        yield names


def on(host):
    # Shared memory would bypass the link.
    settings = ["ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET", "FASTDDS_BUILTIN_TRANSPORTS=UDPv4"]
    return [
        "ip",
        "netns",
        "exec",
        host,
        "env",
        "-u",
        "ROS_LOCALHOST_ONLY",
        *settings,
        sys.executable,
    ]


def test_output_resumes_after_the_link_is_cut_and_restored(hosts, tmp_path, request):
    answers = tmp_path / "answers"

    def wait_for(condition, seconds=60):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, node.log()
            time.sleep(0.05)

    def stamps():
        return [int(line) / 1e9 for line in answers.read_text().split("\n")[:-1]]

    with ExitStack() as stack:
        node = NodeProcess("imu", program=[*on(hosts[1]), "-m", "quat_node", "imu"])
        stack.enter_context(closing(node))
        output = stack.enter_context(answers.open("w"))
        driver = subprocess.Popen(
            [*on(hosts[0]), "-c", DRIVER], stdout=output, cwd=request.path.parent
        )
        stack.callback(driver.wait)
        stack.callback(driver.kill)
        wait_for(stamps)
        known = len(node.log())
        ip(f"-n {hosts[0]} link set wire down")
        cut = time.time()
        # Until DDS has given up on the other host, which is the harder case.
        wait_for(lambda: "silent" in node.log()[known:] and time.time() > cut + 25)
        assert max(stamps()) < cut
        ip(f"-n {hosts[0]} link set wire up")
        ip(f"-n {hosts[0]} route add 224.0.0.0/4 dev wire")
        wait_for(lambda: max(stamps()) > cut + 25)
        assert node.stop() == 0
