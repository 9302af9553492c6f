import pytest
from helpers import ns, pose, rpy, same
from pytest import approx
from transforms import Tree, link

from quat_node.core._frames.reframe import MAX_CHAINS, PATIENCE, Reframer
from quat_node.core._stream.gate import Rejected


def make(*static):
    tree = Tree(*static)
    return tree, Reframer(tree, tree.report, "/goal")


def test_case_66_a_pose_in_world_is_brought_into_base_link():
    tree, reframer = make(link("world", "base_link", q=rpy(yaw=90), position=(1, 0, 0)))
    out = reframer.admit(pose(5, rpy(yaw=100), (1, 2, 0)), "base_link", ns(9))
    assert out[:2] == (ns(5), "base_link") and same(out.orientation, rpy(yaw=10))
    assert out.position == approx((2, 0, 0))
    assert reframer.convert(pose(5), "base_link", 0).position is None
    assert not tree.needs_tf and not tree.report.problems


def test_a_pose_in_the_streams_frame_asks_nothing_of_tf():
    tree, reframer = make()
    sample = pose(1)
    assert reframer.admit(sample, "world", 0) is sample and not tree.chains


@pytest.mark.parametrize(("t", "yaw"), [(1.1, 10), (0, 20), (1.3, 20), (1.7e9, 20), (0.5, 20)])
def test_its_own_stamp_serves_where_tf_covers_it_and_else_the_newest(t, yaw):
    tree, reframer = make()
    for stamp, turned in ((1, 0), (1.2, 20)):
        tree.hear(link("base", "world", stamp, rpy(yaw=turned)), at=50)
    assert same(reframer.convert(pose(t), "base", ns(50.4)).orientation, rpy(yaw=yaw))
    with pytest.raises(Rejected, match=r"'base' -> 'world' is stale, last heard 0\.6 s"):
        reframer.convert(pose(t), "base", ns(50.6))


def test_a_lone_pose_waits_for_tf():
    tree, reframer = make()
    assert reframer.admit(pose(0), "base", ns(1)) is None and tree.needs_tf
    tree.hear(link("world", "base", 2, rpy(yaw=30)))
    assert same(reframer.retry(ns(2)).orientation, rpy(yaw=-30))
    assert reframer.retry(ns(2)) is None and not tree.report.problems


def test_a_pose_that_tf_cannot_place_is_dropped_and_tf_is_left():
    tree, reframer = make()
    reframer.admit(pose(0, parent="wrold"), "base", 0)
    assert reframer.retry(PATIENCE + 1) is None and reframer.waiting is None
    assert tree.report.drops == {"wrong_frame": 1} and not tree.needs_tf
    assert "'wrold', but the stream is in 'base'" in tree.problem("wrong_frame")


def test_a_newer_pose_or_a_reset_ends_the_wait():
    tree, reframer = make()
    reframer.admit(pose(1), "base", 0)
    assert reframer.admit(pose(2, parent="base"), "base", 0).stamp == ns(2)
    assert not tree.needs_tf
    reframer.admit(pose(3), "base", 0)
    reframer.reset()
    tree.add_static(link("world", "base"))
    assert reframer.retry(0) is None and tree.report.drops == {"wrong_frame": 2}


def test_ever_new_frames_take_bounded_memory():
    tree, reframer = make()
    for index in range(5 * MAX_CHAINS):
        tree.add_static(link("base", f"f{index}"))
        reframer.admit(pose(1, parent=f"f{index}"), "base", 0)
    assert len(tree.chains) == MAX_CHAINS
