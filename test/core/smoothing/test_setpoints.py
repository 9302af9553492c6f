"""The stream around the smoother: starts, timeouts, stalls and clock jumps."""

import math

import numpy as np
import pytest
from helpers import degrees_between, ns, pose, rpy, same, scipy_rotations
from smoothing import Stream

from bench.motion import turns
from quat_node.core._smoothing.ticks import Ticks
from quat_node.core._stream.gate import Rejected


@pytest.mark.parametrize(
    ("start_from", "yaw"), [("first_setpoint", 50), ("identity", 0), ("measured", 20)]
)
def test_where_it_starts(start_from, yaw):
    stream = Stream(start_from=start_from)
    for _ in range(2):
        stream.measure(pose(0, rpy(yaw=20)))
        count = len(stream.outputs)
        stream.run(5)
        assert len(stream.outputs) == count
        stream.send(rpy(yaw=50))
        assert same(stream.run(1).orientation, rpy(yaw=yaw))
        assert same(stream.run(200).orientation, rpy(yaw=50))
        stream.reset()


def test_it_waits_for_a_measured_pose_in_the_right_frame():
    stream = Stream(start_from="measured")
    stream.send(rpy(yaw=50), position=(1.0, 0, 0))
    assert stream.run(5) is None and "sent nothing" in stream.report.problems["no_measured"].text
    stream.measure(pose(0, parent="other"))
    # TF gets a second to join the two.
    assert stream.run(90) is None and "'other'" not in stream.report.problems["no_measured"].text
    assert stream.run(20) is None and "'other'" in stream.report.problems["no_measured"].text
    stream.measure(pose(0, position=(0.5, 0, 0)))
    assert stream.run(1).position == (0.5, 0, 0)


def test_case_30_resumes_from_the_measured_pose():
    stream = Stream(start_from="measured", timeout=0.5)
    stream.measure(pose(0))
    stream.send(rpy(yaw=170))
    halted = stream.run(200)
    assert 25 < degrees_between(halted.orientation, rpy()) < 32 and stream.state() == "timed_out"
    assert stream.peaks()[1] <= 4.0001
    stream.measure(pose(0, rpy(pitch=40)))
    stream.send(rpy(yaw=170))
    assert same(stream.run(1).orientation, rpy(pitch=40))


def test_a_setpoint_during_the_braking_goes_on_smoothly():
    stream = Stream(start_from="identity", timeout=0.5)
    for _ in range(3):
        stream.send(rpy(yaw=170))
        stream.run(60)
    assert stream.peaks()[1] <= 4.0001


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        ({"q": 0 * rpy()}, "zero_quaternion"),
        ({"q": math.nan * rpy()}, "not_finite"),
        ({"q": rpy(), "position": (math.inf, 0, 0)}, "not_finite"),
    ],
)
def test_a_refused_setpoint_leaves_the_motion(bad, reason):
    stream = Stream(start_from="identity")
    stream.send(rpy(yaw=50))
    stream.run(20)
    with pytest.raises(Rejected, match=reason):
        stream.send(**bad)
    assert same(stream.run(200).orientation, rpy(yaw=50))


def test_stop_holds_until_the_next_setpoint_even_the_same_one():
    stream = Stream(start_from="identity")
    stream.send(rpy(yaw=90))
    stream.run(50)
    stream.stop()
    assert degrees_between(stream.run(200).orientation, rpy()) < 30
    stream.send(rpy(yaw=90))
    assert same(stream.run(200).orientation, rpy(yaw=90))


@pytest.mark.parametrize("mode", ["move", "track"])
@pytest.mark.parametrize("jerk", [0, 20])
def test_a_stall_keeps_the_limits_and_never_catches_up(jerk, mode, sweep):
    for seed in sweep(range(300), 25):
        rng = np.random.default_rng(seed)
        stream, stall = (
            Stream(start_from="identity", max_angular_jerk=jerk, mode=mode),
            10 ** rng.uniform(-0.99, 1),
        )
        stream.send(rpy(yaw=170))
        before = stream.run(rng.integers(2, 100))
        leap = degrees_between(
            stream.run(1, stall).orientation, rpy(yaw=degrees_between(before.orientation, rpy()))
        )
        # The longest ways to brake: from full speed, or with jerk from 0.6 rad/s at 4 rad/s^2.
        assert leap < (1e-9 if stall > 1.4 else 22.83 if jerk else 7.17)
        assert same(stream.run(450).orientation, rpy(yaw=170))
        assert np.all(np.array(stream.peaks()) <= np.array([1, 4, jerk or math.inf]) * 1.0001), seed


def test_a_coarse_clock_is_no_stall_and_a_reset_no_leap():
    stream = Stream(start_from="identity")
    stream.send(rpy(yaw=170))
    before = stream.run(10, 0.2)
    assert degrees_between(before.orientation, rpy()) > 90
    stream.now = 0
    after = stream.run(1)
    assert after.stamp == ns(0.01) and after.orientation == before.orientation
    assert same(stream.run(300).orientation, rpy(yaw=170))


def test_ticks_that_a_late_timer_skips_are_filled_in_but_a_stall_is_not():
    ticks = Ticks(1000, 0)
    given = [ticks.up_to(ns(ms / 1000)) for ms in (1.1, 2.9, 3.2, 6.2, 500.5, 501.1)]
    assert [len(each) for each in given] == [1, 1, 1, 3, 1, 1]
    assert given[3] == [4_200_000, 5_200_000, 6_200_000]


def test_setpoints_between_ticks_still_give_a_steady_speed():
    stream, sent = Stream(), 0
    for _ in range(600):
        while (due := ns(100 + sent / 30)) <= stream.now + ns(0.01):
            stream.add_setpoint(pose(0, rpy(yaw=sent / 3)), due)
            sent += 1
        stream.run(1)
    speeds = turns(scipy_rotations([out.orientation for out in stream.outputs[300:]]))[:, 2]
    assert np.ptp(speeds) / speeds.mean() < 0.01
