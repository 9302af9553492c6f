"""Fast DDS's own discovery server, on loopback."""

import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from quat_node.tools._live import isolation


@contextmanager
def discovery_server():
    """Give the value for ROS_DISCOVERY_SERVER."""
    program = shutil.which("fast-discovery-server")
    if program is None or "fastrtps" not in os.environ.get("RMW_IMPLEMENTATION", "fastrtps"):
        pytest.skip("a discovery server takes Fast DDS and its fast-discovery-server")
    # Next to this run's claim on its domain, so no other run has it.
    port = isolation.ports_of(int(os.environ["ROS_DOMAIN_ID"]))[-2]
    # Since Fast DDS 3.2 the first argument is a command's number, and 42 serves.
    usage = subprocess.run([program, "-h"], capture_output=True, text=True)
    serve = ["42"] * ("command index" in usage.stdout + usage.stderr)
    command = [program, *serve, "-i", "0", "-l", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
        try:
            yield f"127.0.0.1:{port}"
            assert server.poll() is None
        finally:
            server.kill()
