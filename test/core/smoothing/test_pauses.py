"""Timeouts, a measured pose that dies or strays, the clutch, and frames."""

from contextlib import suppress

import numpy as np
import pytest
from helpers import degrees_between, pose, rpy, same
from smoothing import Stream
from transforms import Tree, link

from quat_node.core._stream.gate import Rejected

ARM, HAND = (0.5, 0.0, 0.3), (0.3, 0.2, 0.3)
MODES = pytest.mark.parametrize("mode", ["move", "track"])


def hold(stream, q, position, seconds, measured=None):
    """Send one pose at 33 Hz."""
    for _ in range(round(seconds / 0.03)):
        if measured:
            stream.measure(measured)
        with suppress(Rejected):
            stream.send(q, position=position)
        stream.run(3)
    return stream.outputs[-1]


@MODES
@pytest.mark.parametrize("start_from", ["first_setpoint", "identity"])
@pytest.mark.parametrize("on_timeout", ["hold", "release"])
def test_case_60_after_a_timeout_it_goes_on_from_where_it_is(mode, start_from, on_timeout):
    stream = Stream(mode=mode, start_from=start_from, on_timeout=on_timeout, timeout=0.3)
    hold(stream, rpy(yaw=10), None, 1)
    stream.run(100)
    assert stream.state() == "timed_out"
    assert same(hold(stream, rpy(yaw=90), None, 2).orientation, rpy(yaw=90))
    assert np.all(np.array(stream.peaks()[:2]) < [1.0001, 4.0001])


@MODES
def test_case_61_release_brakes_to_rest_and_is_silent(mode):
    stream = Stream(mode=mode, start_from="identity", on_timeout="release", timeout=0.5)
    stream.send(rpy(yaw=170))
    last = stream.run(200)
    assert len(stream.outputs) in (76, 77) and stream.state() == "timed_out"
    assert degrees_between(last.orientation, rpy()) == pytest.approx(np.degrees(0.5), abs=0.6)
    stream.send(rpy(yaw=170))
    assert (
        0
        < degrees_between(stream.run(1).orientation, rpy())
        - degrees_between(last.orientation, rpy())
        < 0.02
    )


@pytest.mark.parametrize("on_timeout", ["hold", "release"])
def test_case_61_it_warns_before_it_pulls_a_moved_arm_back(on_timeout):
    stream = Stream(on_timeout=on_timeout, timeout=0.2)
    stream.send(rpy(), position=ARM)
    stream.run(30)
    stream.measure(pose(0, rpy(yaw=1), (0.505, 0, 0.3)))
    stream.run(5)
    assert "left_held_pose" not in stream.report.problems
    stream.measure(pose(0, rpy(), (0.5, 0.3, 0.3)))
    stream.run(5)
    assert ("left_held_pose" in stream.report.problems) == (on_timeout == "hold")
    stream.send(rpy(), position=ARM)
    assert "by 0.30 m" in stream.report.problems["left_held_pose"].text


def test_release_without_a_timeout_is_pointed_out():
    assert "set timeout" in Stream(on_timeout="release").report.problems["no_timeout"].text


def test_case_62_a_measured_stream_that_has_died_is_not_started_from():
    stream = Stream(start_from="measured")
    for _ in range(2):
        stream.measure(pose(0, rpy(yaw=20)))
    stream.run(1, 60)
    stream.send(rpy(yaw=50))
    assert stream.run(5) is None and stream.state() == "waiting"
    assert "60.0 s old, over max_age" in stream.report.problems["no_measured"].text
    stream.measure(pose(0, rpy(yaw=30)))
    assert same(stream.run(1).orientation, rpy(yaw=30))


@pytest.mark.parametrize("pause", ["timeout", "reset"])
def test_a_pose_that_was_sent_once_serves_only_the_first_start(pause):
    stream = Stream(start_from="measured", timeout=2, on_timeout="release")
    stream.measure(pose(0, rpy(yaw=20)))
    stream.run(1, 60)
    stream.send(rpy(yaw=50))
    assert same(stream.run(1).orientation, rpy(yaw=20))
    last = stream.run(300)
    if pause == "reset":
        stream.reset()
    stream.send(rpy(yaw=60))
    assert stream.run(20) == last and "max_age" in stream.report.problems["no_measured"].text


@MODES
def test_case_64_a_still_hand_is_no_motion_and_its_motion_is_about_the_fixed_axes(mode):
    stream, arm = Stream(mode=mode, start_from="measured", relative=True), rpy(30, 0, 10)
    hold(stream, rpy(pitch=40), HAND, 1, pose(0, arm, ARM))
    assert all(same(out.orientation, arm) and out.position == ARM for out in stream.outputs)
    out = hold(stream, rpy(yaw=25) * rpy(pitch=40), (0.4, 0.2, 0.3), 2)
    assert same(out.orientation, rpy(30, 0, 35)) and out.position == pytest.approx((0.6, 0, 0.3))


@MODES
@pytest.mark.parametrize("start_from", ["first_setpoint", "identity", "measured"])
@pytest.mark.parametrize("pause", [12, 100])
def test_the_clutch_adds_strokes_up_and_never_jumps(mode, start_from, pause):
    stream = Stream(
        mode=mode, start_from=start_from, relative=True, on_timeout="release", timeout=0.1
    )
    stream.measure(pose(0))
    for _ in range(3):
        # The hand is back at 0, holds still, and lets go in mid-stroke.
        for degrees in [0] * 15 + list(range(20)):
            stream.send(rpy(yaw=degrees))
            for _ in range(3):
                stream.measure(stream.run(1) or pose(0))
        for _ in range(pause):
            stream.measure(stream.run(1))
    yaws = np.array([degrees_between(out.orientation, rpy()) for out in stream.outputs])
    assert 3 * 18 < yaws[-1] < 3 * 25 and (np.maximum.accumulate(yaws) - yaws).max() < 0.5
    assert np.all(np.array(stream.peaks()[:2]) < [1.0001, 4.0001])


@pytest.mark.parametrize("wrong", [0, 1])
def test_the_clutch_does_not_keep_an_outlier_as_its_grip(wrong):
    stream = Stream(start_from="identity", relative=True, reject_outliers=True)
    for index in range(30):
        hold(stream, rpy(roll=40 * (index == wrong)), HAND, 0.03)
    assert all(same(out.orientation, rpy()) for out in stream.outputs)


def test_an_outlier_is_refused_with_its_reason_and_is_no_silence():
    stream = Stream(reject_outliers=True, timeout=0.1)
    hold(stream, rpy(), HAND, 1)
    with pytest.raises(Rejected, match="outlier"):
        stream.send(rpy(roll=40), position=HAND)
    assert same(hold(stream, rpy(roll=40), HAND, 0.3).orientation, rpy())
    assert stream.state() == "holding"


def test_case_65_a_wrong_frame_before_the_start_binds_nothing():
    stream = Stream(start_from="measured")
    stream.measure(pose(0, rpy(yaw=20)))
    stream.send(rpy(yaw=90), parent="typo")
    assert stream.run(5) is None
    stream.send(rpy(yaw=50))
    assert same(stream.run(1).orientation, rpy(yaw=20))
    stream.send(rpy(yaw=90), parent="typo")
    out = stream.run(300)
    assert same(out.orientation, rpy(yaw=50)) and out.parent == "world"
    assert stream.report.drops == {"wrong_frame": 1}


@pytest.mark.parametrize("start_from", ["first_setpoint", "measured"])
def test_case_66_setpoints_in_another_frame_are_transformed(start_from):
    tree = Tree(link("world", "base_link", q=rpy(yaw=90), position=(1, 0, 0)))
    stream = Stream(tree, start_from=start_from)
    stream.measure(pose(0, position=(0, 0, 0), parent="base_link"))
    if start_from != "measured":
        stream.send(rpy(), position=(0, 0, 0), parent="base_link")
    stream.send(rpy(yaw=100), position=(1, 0.2, 0))
    out = stream.run(300)
    assert out.parent == "base_link" and not stream.report.drops
    assert same(out.orientation, rpy(yaw=10)) and out.position == pytest.approx((0.2, 0, 0))


def test_a_lone_setpoint_waits_for_its_transform():
    stream = Stream(tree := Tree())
    stream.send(rpy(), parent="base_link")
    stream.send(rpy(yaw=100))
    assert same(stream.run(50).orientation, rpy())
    tree.add_static(link("world", "base_link", q=rpy(yaw=90)))
    assert same(stream.run(100).orientation, rpy(yaw=10))
