"""A system clock that is stepped under a running node, as NTP does after boot."""

import signal
from contextlib import closing
from glob import glob
from itertools import pairwise

import pytest
from geometry_msgs.msg import PoseStamped
from helpers import pose, program, rpy, same
from live import pose_message, rotation, stamp_of, wxyz
from needs import lacking

from quat_node.tools._live.node_process import NodeProcess

LIBRARIES = glob("/usr/lib/*/faketime/libfaketimeMT.so.1")


@pytest.mark.parametrize("executor", ["fast", pytest.param("stock", marks=pytest.mark.exhaustive)])
@pytest.mark.parametrize("seconds", [-3600, 3600])
def test_the_smoother_goes_on_from_where_it_was(
    fast_ros, tmp_path, pytestconfig, executor, seconds
):
    if not LIBRARIES:
        lacking(pytestconfig, "libfaketime is absent")
    offset, target = tmp_path / "offset", rpy(yaw=170)
    offset.write_text("+0")
    faked = [f"LD_PRELOAD={LIBRARIES[0]}", f"FAKETIME_TIMESTAMP_FILE={offset}"]
    faked += ["FAKETIME_CACHE_DURATION=1", "DONT_FAKE_MONOTONIC=1"]
    parameters = {"executor": executor, "start_from": "identity", "max_angular_speed": 0.5}
    source = fast_ros.publisher(PoseStamped, "/setpoint_in")
    outputs = fast_ros.record(PoseStamped, "/setpoint_out")
    start = ["env", *faked, *program(), "smooth"]
    with closing(NodeProcess("smooth", parameters, program=start)) as node:
        fast_ros.connect(node, source)
        source.publish(pose_message(pose(0, target)))
        before = stamp_of(fast_ros.more(outputs, 10))
        (tmp_path / "next").write_text(f"{seconds:+}")
        (tmp_path / "next").replace(offset)
        fast_ros.wait_for(lambda: same(wxyz(outputs[-1].pose.orientation), target), "the target")
        # Fast DDS's shared memory may crash at exit in a process with a clock of its own.
        node.stop(signal.SIGKILL)
    assert (stamp_of(outputs[-1]) - before) / 1e9 == pytest.approx(seconds, abs=60)
    path = [rotation(each.pose.orientation) for each in outputs]
    # A quarter of a second's motion; catching up would leap the whole way.
    assert max(a.angle_to(b) for a, b in pairwise(path)) < 0.125
