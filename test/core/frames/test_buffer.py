import math

import numpy as np
import pytest
from helpers import ns, pose, rpy, same
from pytest import approx
from transforms import Tree, link

from quat_node import Quaternion
from quat_node._algebra import conjugate, multiply, to_rotation_vector
from quat_node._formats.node_settings import RotateNodeSettings
from quat_node.core._frames.align import AlignSettings, ChainAligner
from quat_node.core._frames.buffer import MAX_MOVING_LINKS
from quat_node.core._frames.moving_link import MAX_SAMPLES, MAX_SECONDS
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.settings import SettingError


def refusal(chain, t, **options):
    with pytest.raises(Rejected) as caught:
        chain.pose(ns(t), **options)
    return f"{caught.value.reason}: {caught.value.text}"


def yaw_at(chain, t, **options):
    w, _, _, z = chain.pose(ns(t), **options).orientation
    return math.degrees(2 * math.atan2(z, w))


def arm(*times):
    """The joint's yaw in degrees is ten times the time."""
    tree = Tree(link("arm", "tool"))
    chain = tree.chain("base", "tool")
    for t in times:
        tree.hear(link("base", "arm", t, rpy(yaw=10 * t)))
    return tree, chain


def test_a_hand_worked_chain_in_both_directions():
    tree = Tree(link("arm", "tool", position=(1, 0, 0)), link("base", "camera", position=(0, 0, 2)))
    there, back = tree.chain("camera", "tool"), tree.chain("tool", "camera")
    tree.hear(link("base", "arm", 1, rpy(yaw=80)))
    tree.hear(link("base", "arm", 1.2, -rpy(yaw=100), (2, 0, 0)))
    assert there.pose(ns(1.1)).position == approx((1, 1, -2))
    assert back.pose(ns(1.1)).position == approx((-1, 1, 2))
    assert (yaw_at(there, 1.1), yaw_at(back, 1.1)) == approx((90, -90))
    assert not tree.report.problems


def test_positions_of_utm_size_keep_their_precision():
    far = 5_400_000.0
    tree = Tree(link("utm", "a", q=rpy(yaw=90), position=(far, far, 0)))
    chain = tree.chain("a", "b")
    tree.hear(link("utm", "b", 1, position=(far + 2**-10, far, 0)))
    assert chain.pose(ns(1)).position == approx((0, -(2**-10), 0), abs=1e-15)


def test_not_yet_is_told_from_cannot():
    _, chain = arm(2, 2.2, 3)
    assert [chain.ready(ns(t)) for t in (1, 2.1, 2.5, 3, 3.001)] == [True] * 4 + [False]
    assert refusal(chain, 1).startswith("too_old: /tf's 'base' -> 'arm' is 1.000 s ahead")
    assert refusal(chain, 2.5).startswith("gap: /tf's 'base' -> 'arm' has a gap of 0.800 s")
    assert refusal(chain, 3.001).startswith("stale: /tf's 'base' -> 'arm' is 0.001 s behind")
    assert "different clocks: set stamp_source" in refusal(chain, 1.7e9)
    assert not arm()[1].ready(ns(1))


def test_a_link_is_held_only_on_request_and_never_extrapolated():
    tree, chain = arm(1, 1.1)
    assert yaw_at(chain, 1.5, hold=True) == approx(11)
    assert "'base' -> 'arm' is 0.400 s behind" in tree.problem("held")
    assert refusal(chain, 1.7, hold=True).startswith("stale")
    assert refusal(chain, 0.9, hold=True).startswith("too_old")


def test_samples_wait_for_the_slowest_link_and_then_it_is_held():
    tree, chain = arm(1)
    queue = ChainAligner(AlignSettings(), tree.report, ("TF", "/b"), chain)
    for t in (1.1, 1.3, 1.8):
        queue.add_sample(pose(t), 0)
    assert not list(queue.ready(ns(0.09)))
    tree.hear(link("base", "arm", 1.2, rpy(yaw=12)))
    ((first, _),), ((held, _),) = (list(queue.ready(ns(now))) for now in (0.09, 0.1))
    assert same(first.orientation, rpy(yaw=11)) and same(held.orientation, rpy(yaw=12))
    assert queue.held == 1 and tree.report.drops == {"stale": 1}


def test_a_sample_that_begins_a_new_lap_waits_for_tf_to_follow():
    tree, chain = arm(1, 1.5, 2, 2.5, 3)
    queue = ChainAligner(AlignSettings(), tree.report, ("TF", "/b"), chain)
    for t in (3, 1):
        queue.add_sample(pose(t), 0)
    assert [sample.stamp for _, sample in queue.ready(0)] == [ns(3)]
    tree.hear(link("base", "arm", 1, rpy(yaw=77)))
    assert same(next(queue.ready(0))[0].orientation, rpy(yaw=77))


def test_a_missing_link_names_where_each_side_ends():
    tree = Tree(link("arm", "tool"))
    chain = tree.chain("base", "tool")
    tree.hear(link("odom", "base", 1))
    text = refusal(chain, 1)
    assert "above 'base' end at 'odom'" in text and "above 'tool' end at 'arm'" in text


def test_only_a_chain_that_may_move_needs_tf():
    tree = Tree()
    assert not tree.needs_tf
    chain = tree.chain("base", "tool")
    tree.hear(link("odom", "base", 1))
    assert tree.needs_tf
    tree.add_static(link("/base", "/tool", q=rpy(yaw=5)))
    assert not tree.needs_tf and chain.ready(ns(2e9)) and yaw_at(chain, 2e9) == approx(5)
    tree.add_static(link("base", "tool", q=rpy(yaw=6)))
    assert yaw_at(chain, 0) == approx(6) and not tree.report.problems


def test_links_off_the_chain_cost_nothing_and_raise_nothing():
    tree, chain = arm(1)
    for t, parent in ((9, "odom"), (1, "map")):
        assert not tree.hear(link(parent, "base", t, position=(math.nan, 0, 0)))
    assert yaw_at(chain, 1) == approx(10) and not tree.report.problems


def test_of_two_parents_the_first_is_kept_and_both_are_named():
    tree, chain = arm()
    for t in np.arange(1, 3, 0.1):
        tree.hear(link("base", "arm", t, rpy(yaw=10)), link("map", "arm", t, rpy(yaw=70)))
        assert yaw_at(chain, t) == approx(10)
    text = tree.problem("second_parent")
    assert "'arm' has the parent 'base'" in text and "second parent, 'map'" in text


def test_a_frame_that_is_handed_over_follows_its_new_parent():
    tree, chain = arm(1)
    tree.add_static(link("base", "table", q=rpy(yaw=40)))
    for t in (1.2, 1.5, 1.8, 2.0):
        tree.hear(link("table", "arm", t, rpy(yaw=1)))
    assert yaw_at(chain, 1.9) == approx(41)
    assert refusal(chain, 1.4).startswith("too_old")


@pytest.mark.parametrize("static_first", [True, False])
def test_tf_static_wins_over_tf(static_first):
    tree, chain = arm(*[1] * (not static_first))
    tree.add_static(link("base", "arm", q=rpy(yaw=3)))
    tree.hear(link("map", "arm", 2))
    assert chain.static and yaw_at(chain, 2) == approx(3)
    assert "'base' on /tf_static" in tree.problem("second_parent")


def test_a_second_static_parent_is_named():
    tree = Tree(link("base", "tool"), link("base", "arm"), link("arm", "tool"))
    assert not tree.report.problems
    tree.chain("base", "tool")
    assert "'tool' has the parent 'arm'" in tree.problem("second_parent")


def test_a_loop_of_links_is_named():
    tree = Tree(link("a", "b"))
    chain = tree.chain("base", "b")
    tree.hear(link("b", "a", 1))
    assert "'b' -> 'a' closes a loop" in refusal(chain, 1)


def test_after_a_jump_back_no_link_serves_from_the_old_lap():
    tree = Tree()
    chain = tree.chain("base", "tool")
    for t in np.arange(1, 4, 0.25):
        tree.hear(link("base", "arm", t, rpy(yaw=1)), link("arm", "tool", t, rpy(yaw=2)))
    tree.hear(link("base", "arm", 1, rpy(yaw=10)))
    assert "'base' -> 'arm' jumped back 2.750 s" in tree.problem("time_jump")
    assert not chain.ready(ns(1)) and "'arm' -> 'tool'" in refusal(chain, 1, hold=True)
    tree.hear(link("arm", "tool", 1, rpy(yaw=20)))
    assert yaw_at(chain, 1) == approx(30)


def test_one_wild_stamp_costs_nothing_else():
    tree, chain = arm(1)
    tree.hear(link("base", "arm", 2e9))
    tree.hear(link("base", "arm", 1.2, rpy(yaw=12)))
    assert yaw_at(chain, 1.1) == approx(11) and chain.newest() == ns(1.2)


def test_a_late_sample_takes_its_place_and_the_first_of_a_stamp_counts():
    tree, chain = arm(1, 1.4)
    tree.hear(link("base", "arm", 1.4, rpy(yaw=50)))
    assert not tree.report.problems
    tree.hear(link("base", "arm", 1.2, rpy(yaw=20)))
    assert (yaw_at(chain, 1.1), yaw_at(chain, 1.3)) == approx((15, 17))
    assert "'base' -> 'arm' jumped back 0.2" in tree.problem("tf_out_of_order")


def test_our_own_output_is_never_heard():
    tree = Tree(link("ours", "tool"), own="ours")
    through, below = tree.chain("base", "tool"), tree.chain("ours", "tool")
    tree.hear(link("base", "ours", 1))
    assert "publishes 'ours' itself" in refusal(through, 1) and below.static


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"orientation": (0.0,) * 4}, "zero_quaternion"),
        ({"orientation": (math.nan,) * 4}, "not_finite"),
        ({"position": (math.inf, 0, 0)}, "not_finite"),
        ({"position": (1e300, 0, 0)}, "out_of_range"),
        ({"stamp": -5}, "bad_stamp"),
        ({"parent": ""}, "bad_frame"),
        ({"parent": "arm"}, "bad_frame"),
        ({"parent": "x" * 256}, "bad_frame"),
    ],
)
def test_a_bad_link_is_counted_and_leaves_no_trace(fields, reason):
    tree, chain = arm(1)
    tree.hear(link("base", "arm", 1.1)._replace(**fields), link("base", "arm", 1.2, rpy(yaw=12)))
    assert tree.report.drops == {reason: 1} and "'arm'" in tree.problem(reason)
    assert yaw_at(chain, 1.1) == approx(11)


@pytest.mark.parametrize("x", [math.nan, math.inf, 1e13])
def test_a_static_link_with_a_wild_position_is_ignored(x):
    tree = Tree(link("base", "tool", position=(x, 0, 0)))
    assert "'base' -> 'tool' is ignored: its position" in tree.problem("bad_static_transform")
    assert "'tool' has no parent" in refusal(tree.chain("base", "tool"), 1)


@pytest.mark.parametrize(("restamp", "t"), [(False, 0), (True, 3484)])
def test_zero_stamps_and_a_foreign_clock_take_the_time_of_arrival(restamp, t):
    tree = Tree(restamp=restamp)
    chain = tree.chain("base", "arm")
    for at, yaw in ((7, 0), (7.2, 2)):
        tree.hear(link("base", "arm", t, rpy(yaw=yaw)), at=at)
    assert yaw_at(chain, 7.1) == approx(1)
    assert list(tree.report.problems) == ["unusable_stamp"] * (not restamp)


def test_the_rate_is_exact_while_a_joint_accelerates():
    tree = Tree(link("head", "imu", q=rpy(roll=90)))
    chain = tree.chain("base", "imu")
    tree.hear(link("base", "head", 1))
    with pytest.raises(Rejected, match="second sample"):
        chain.rate(ns(1))
    for t in (0.02, 0.05, 0.06, 0.1):
        tree.hear(link("base", "head", 1 + t, rpy(yaw=math.degrees(t + 3 * t * t))))
    for t in (0.03, 0.05, 0.09, 0.1):
        assert chain.rate(ns(1 + t)) == approx((0, 1 + 6 * t, 0), abs=1e-9)
    with pytest.raises(Rejected, match="stale"):
        chain.rate(ns(1.11))


@pytest.mark.parametrize("ends", [("a2", "b2"), ("b2", "a2"), ("top", "a2"), ("b2", "top")])
def test_the_rate_is_the_derivative_of_the_pose_through_any_chain(ends):
    rng, tree = np.random.default_rng(1), Tree(link("a0", "a1", q=rpy(10, 20, 30)))
    chain = tree.chain(*ends)
    for parent, child in (("top", "a0"), ("a1", "a2"), ("top", "b1"), ("b1", "b2")):
        start, axis = rpy(*rng.uniform(-90, 90, 3)), rng.normal(size=3)
        for t in (1, 1.1, 1.3):
            tree.hear(link(parent, child, t, start * Quaternion.from_axis_angle(axis, 2 * t)))
    before, after = (chain.pose(ns(t)).orientation for t in (1.2 - 1e-5, 1.2 + 1e-5))
    expected = np.array(to_rotation_vector(multiply(conjugate(before), after))) / 2e-5
    assert chain.rate(ns(1.2)) == approx(expected, abs=1e-7)


@pytest.mark.parametrize(("rate", "count"), [(1000, 2 * MAX_SAMPLES), (10, 2000)])
def test_a_links_history_is_bounded_in_count_and_time(rate, count):
    tree, chain = arm()
    most, sample = min(MAX_SAMPLES, MAX_SECONDS * rate + 70), link("base", "arm")
    for index in range(count):
        tree.add(sample._replace(stamp=ns(1 + index / rate)), 0)
        assert len(chain.slowest().stamps) <= most
    assert len(chain.slowest().stamps) > most - 70
    assert yaw_at(chain, 1 + (count - most + 70.5) / rate) == 0


def test_the_number_of_moving_links_is_bounded():
    tree = Tree()
    chain = tree.chain("base", "f0")
    for index in range(MAX_MOVING_LINKS + 1):
        tree.add(link(f"f{index + 1}", f"f{index}", 1), 0)
    assert tree.report.drops == {"too_many_links": 1}
    tree.release(chain)
    assert not tree.wanted and not tree._moving


@pytest.mark.parametrize("value", ["a b", " /a,\t/b ", ["a", "/b"]])
def test_frames_may_be_written_in_several_ways(value):
    assert RotateNodeSettings(orientation_frames=value).frames_of("orientation_in") == ["a", "b"]


@pytest.mark.parametrize("value", ["a", "a b c", "a /", ["a b", "c"], [1, 2], 3, "a " + "b" * 256])
def test_anything_but_two_frames_is_refused(value):
    with pytest.raises(SettingError, match=r'orientation_frames .* "parent child"'):
        RotateNodeSettings(orientation_frames=value)
