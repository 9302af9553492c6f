"""Seeded random forests, with tf2 itself as the oracle."""

import json
import subprocess
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import transforms
from helpers import ns
from needs import lacking
from pytest import approx
from transforms import Tree, link, tf_bytes

from quat_node import Quaternion
from quat_node._algebra import angle_between, unit
from quat_node.core._stream.gate import Rejected

PYTHON = Path("/usr/bin/python3")
# tf2's Python binding passes a stamp as a double, which at wall time would lose nanoseconds.
START = 100


@pytest.fixture
def tf2(pytestconfig):
    def run(*arguments, **options):
        command = [PYTHON, "-I", *arguments]
        return subprocess.run(command, capture_output=True, text=True, env={}, **options)

    if not PYTHON.exists() or run("-c", "import tf2_py, rospy").returncode:
        lacking(pytestconfig, "Debian's python3-tf2 is absent")
    script = Path(transforms.__file__).with_name("tf2_oracle.py")
    return lambda cases: json.loads(run(script, input=json.dumps(cases), check=True).stdout)


def forest(seed):
    """Links have their own rates, phases and signs, turn by any angle, and arrive out of order."""
    rng = np.random.default_rng(seed)
    names = [f"f{'_' * rng.integers(8)}{index}" for index in range(rng.integers(2, 14))]

    def anyhow(parent, child, stamp):
        q = Quaternion.from_wxyz(unit(rng.normal(size=4).tolist()))
        return link(parent, child, q=q, position=rng.normal(size=3))._replace(stamp=stamp)

    static, moving = [], []
    for index, child in enumerate(names[1:], 1):
        parent, kind = names[rng.integers(max(index - 3, 0), index)], rng.random()
        if kind < 0.35:
            static.append(anyhow(parent, child, 0))
        elif kind < 0.95:
            times = np.cumsum(rng.uniform(0.01, rng.uniform(0.1, 0.45), 60))
            moving += [anyhow(parent, child, ns(START) + ns(t)) for t in times[times < 2]]
    moving.sort(key=lambda each: each.stamp + ns(rng.uniform(0, 0.2)))
    stamps = [0, *(ns(START) + ns(t) for t in rng.uniform(-0.1, 2.1, 8))]
    stamps += [each.stamp for each in moving[::20]]
    pairs = [tuple(map(str, rng.choice(names, 2, replace=False))) for _ in range(5)]
    return static, moving, [(*pair, stamp) for pair in pairs for stamp in stamps]


def ours(seed, static, moving, questions):
    """Some chains are asked for before their links come, and some after."""
    rng, tree = np.random.default_rng(seed), Tree()
    pairs, chains = list(dict.fromkeys(each[:2] for each in questions)), {}
    events = [("moving", moving[start : start + 3]) for start in range(0, len(moving), 3)]
    for event in [("static", each) for each in static] + [("ask", pair) for pair in pairs]:
        events.insert(rng.integers(len(events) + 1), event)
    for kind, what in events:
        if kind == "moving":
            tree.feed.add(tf_bytes(*what), 1)
        elif kind == "static":
            tree.add_static(what)
        else:
            chains[what] = tree.chain(*what)
    for parent, child, stamp in questions:
        chain = chains[parent, child]
        try:
            yield chain.pose(stamp or chain.newest())
        except Rejected:
            yield None


@pytest.mark.parametrize(
    "seeds", [range(30), pytest.param(range(30, 530), marks=pytest.mark.exhaustive)], ids=str
)
def test_poses_refusals_and_the_newest_stamp_agree_with_tf2(tf2, seeds):
    cases, outcomes = list(map(forest, seeds)), Counter()
    for seed, case, answers in zip(seeds, cases, tf2(cases), strict=True):
        for question, got, answer in zip(case[2], ours(seed, *case), answers, strict=True):
            assert (got is None) == (answer is None), (seed, question)
            outcomes[got is None] += 1
            if got is not None:
                assert got.stamp == answer[0], (seed, question)
                assert angle_between(got.orientation, answer[1]) < 1e-9, (seed, question)
                assert got.position == approx(answer[2], abs=1e-9), (seed, question)
    assert min(outcomes[True], outcomes[False]) > 10 * len(seeds)
