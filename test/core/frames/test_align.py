import math

import numpy as np
import pytest
from helpers import KNOWN, degrees_between, ns, pose, rpy, same
from pytest import approx

from quat_node import Quaternion
from quat_node.core._frames.align import MAX_HISTORY, MAX_WAITING, Aligner, AlignSettings
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.report import Report


def spinning(t, sign=1):
    return pose(t, sign * Quaternion.from_axis_angle((1, 2, 3), 3 * t), (t, -2 * t, 0.0))


def make(**settings):
    report = Report()
    return Aligner(AlignSettings(**settings), report, ("/a", "/b")), report


def serve(aligner, t, now=0.0):
    aligner.add_sample(pose(t), ns(now))
    return [each for each, _ in aligner.ready(ns(now + aligner.settings.max_wait))]


def test_a_constant_rate_is_exact_in_any_arrival_order_and_with_any_signs():
    for seed in range(30):
        rng, (aligner, report) = np.random.default_rng(seed), make()
        poses = [spinning(1 + i / 20, rng.choice([1, -1])) for i in range(41)]
        wanted = [pose(1 + i * 0.0371) for i in range(53)]
        queues, served = (poses[::-1], wanted[::-1]), []
        for is_sample in rng.permutation([0] * 41 + [1] * 53):
            item = queues[is_sample].pop()
            aligner.add_sample(item, 0) if is_sample else aligner.add_pose(item)
            served += aligner.ready(ns(0.09))
        assert [sample for _, sample in served] == wanted and not report.problems
        for got, sample in served:
            truth = spinning(sample.stamp / 1e9)
            assert same(got.orientation, Quaternion.from_wxyz(truth.orientation))
            assert got.position == approx(truth.position, abs=1e-12)


def test_the_newest_pose_serves_only_after_the_wait_and_says_so():
    aligner, report = make()
    aligner.add_pose(spinning(1))
    aligner.add_sample(pose(1.2), 0)
    assert not list(aligner.ready(ns(0.099)))
    assert [got for got, _ in aligner.ready(ns(0.1))] == [spinning(1)]
    assert "/a is 0.200 s behind /b" in report.problems["held"].text and aligner.held == 1


@pytest.mark.parametrize(
    ("stamps", "t", "reason", "words"),
    [
        ([], 1, "no_orientation", "/a sends"),
        ([1], 1.6, "stale", "/a is 0.600 s behind /b"),
        ([1, 2], 1.5, "gap", "max_age"),
        ([5, 5.1], 1, "too_old", "/a is 4.100 s ahead of /b"),
        ([12], 1.7e9, "stale", "different clocks"),
        ([1.7e9], 12, "too_old", "1699999988.000 s ahead"),
    ],
)
def test_each_drop_names_the_topic_and_the_offset(stamps, t, reason, words):
    aligner, report = make()
    for stamp in stamps:
        aligner.add_pose(pose(stamp))
    assert not serve(aligner, t)
    assert report.drops == {reason: 1} and words in report.problems[reason].text


def test_one_wild_stamp_in_either_stream_costs_nothing_else():
    aligner, report = make()
    for t in (1, 2e9, 1.1):
        aligner.add_pose(spinning(t))
    assert not serve(aligner, 2e9)
    assert same(
        serve(aligner, 1.05)[0].orientation, Quaternion.from_wxyz(spinning(1.05).orientation)
    )
    assert report.drops == {"stale": 1}


def test_a_loop_starts_the_history_afresh():
    aligner, _ = make()
    for lap in (0, 40):
        for t in np.arange(1, 4, 0.1):
            aligner.add_pose(pose(t, rpy(yaw=lap)))
            assert degrees_between(serve(aligner, t)[0].orientation, rpy(yaw=lap)) < 1e-9


def test_it_never_interpolates_across_a_change_of_frame():
    aligner, report = make()
    aligner.add_pose(pose(1, parent="odom"))
    aligner.add_pose(pose(1.1, parent="map"))
    assert not serve(aligner, 1.05) and report.drops == {"gap": 1}


@pytest.mark.parametrize(
    ("second", "result"),
    [
        (tuple(3 * v for v in KNOWN), tuple(2 * v for v in KNOWN)),
        ((0.0,) * 9, (0.0,) * 9),
        ((-1.0,) + (math.nan,) * 8, (-1.0,) + (math.nan,) * 8),
    ],
)
def test_covariances_blend_and_flags_win(second, result):
    aligner, _ = make()
    aligner.add_pose(pose(1, covariance=KNOWN))
    aligner.add_pose(pose(1.2, covariance=second))
    assert serve(aligner, 1.1)[0].covariance == approx(result, nan_ok=True)


@pytest.mark.parametrize(("rate", "most"), [(1000, MAX_HISTORY), (10, 1500)])
def test_buffers_are_bounded_in_count_and_time(rate, most):
    aligner, _ = make()
    for index in range(3 * MAX_HISTORY):
        aligner.add_pose(pose(1 + index / rate))
        assert len(aligner._poses) <= most
    for _ in range(MAX_WAITING):
        aligner.add_sample(pose(1), 0)
    with pytest.raises(Rejected, match="queue_full"):
        aligner.add_sample(pose(1), 0)
