import struct
from contextlib import suppress

import numpy as np
import pytest
from helpers import ns, rpy
from transforms import Tree, link, tf_bytes

from quat_node._formats.tf_message import MAX_BACKLOG_BYTES, MAX_BACKLOG_MESSAGES, TfReader
from quat_node.core._stream.gate import Rejected

# Names of every length modulo 8, so that every padding occurs.
LINKS = [
    link("p" * a, "é" + "c" * b, 1 + a + b / 10, rpy(a, b, 5), (a, b, -1))
    for a in range(9)
    for b in range(9)
]


def test_it_reads_what_rclpy_writes():
    assert TfReader("/tf").read(tf_bytes(*LINKS)) == LINKS
    assert TfReader("/tf").read(tf_bytes()) == []


def test_it_gives_only_the_wanted_children():
    links = [link("arm", "forearm"), link("/base", "/arm"), link("arm", "arm2")]
    assert TfReader("/tf", frozenset({"arm"})).read(tf_bytes(*links)) == [link("base", "arm")]
    assert TfReader("/tf", frozenset()).read(tf_bytes(*links)) == []


def test_big_endian_with_dirty_padding_and_trailing_bytes():
    data = struct.pack(">4xIiII", 1, 7, 5, 2) + b"a\0!!" + struct.pack(">I", 2) + b"b\0!!!!!!"
    data += struct.pack(">7d", 1, 2, 3, 0, 0, 0, 1) + b"!!!"
    expected = link("a", "b", position=(1, 2, 3))._replace(stamp=ns(7) + 5)
    assert TfReader("/tf").read(data) == [expected]


def test_another_encoding_goes_to_recode():
    plain = tf_bytes(LINKS[10])
    foreign = b"\x00\x07" + plain[2:]
    assert TfReader("/tf", None, {foreign: plain}.get).read(foreign) == [LINKS[10]]
    with pytest.raises(Rejected, match="not plain CDR"):
        TfReader("/tf").read(foreign)


def test_a_cut_message_is_refused_and_a_garbled_one_never_crashes():
    data, rng = tf_bytes(*LINKS[10:13]), np.random.default_rng(0)
    for size in range(len(data) - 3):
        with pytest.raises(Rejected, match="malformed"):
            TfReader("/tf").read(data[:size])
    tree = Tree()
    chain = tree.chain("p", LINKS[10].child)
    for _ in range(2000):
        garbled = np.frombuffer(data, np.uint8).copy()
        garbled[rng.integers(len(data), size=3)] = rng.integers(256, size=3)
        tree.feed.add(garbled.tobytes(), 1)
        with suppress(Rejected):
            pose = chain.pose(chain.newest())
            assert np.isfinite(pose.orientation + pose.position).all()
    assert tree.report.drops["malformed"] > 100


def test_links_that_came_before_they_mattered_are_not_lost():
    tree = Tree()
    for parent, child in (("map", "odom"), ("odom", "base"), ("base", "arm")):
        for t in (1, 1.2):
            assert not tree.hear(link(parent, child, t, position=(t, 0, 0)))
    assert tree.chain("map", "arm").pose(ns(1.1)).position == pytest.approx((3.3, 0, 0))


@pytest.mark.parametrize("links", [1, len(LINKS)])
def test_the_backlog_is_bounded_in_count_and_bytes(links):
    tree, data = Tree(), tf_bytes(*LINKS[:links])
    for _ in range(2 * MAX_BACKLOG_MESSAGES):
        tree.feed.add(data, 1)
    assert len(tree.feed._backlog) == min(MAX_BACKLOG_MESSAGES, MAX_BACKLOG_BYTES // len(data))
