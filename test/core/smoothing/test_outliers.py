"""`reject_outliers`, in both modes."""

import math
from functools import partial
from itertools import compress

import numpy as np
import pytest
from helpers import rpy

from bench import noisy
from bench.motion import Trace
from quat_node import Quaternion
from quat_node.core.smoother import Smoother

pytestmark = pytest.mark.parametrize("mode", ["move", "track"])
HERE = (rpy(10, 20, 30), (0.4, 0.1, 0.3))


def feed(mode, poses, reject=True):
    trace = Trace(Smoother(*poses[0], mode=mode, reject_outliers=reject))
    for each in poses:
        trace.smoother.set_target(*each)
        for _ in range(3):
            trace.step(1 / 90)
    return trace


def test_case_63_flipped_poses_are_ignored(mode, sweep):
    for seed in sweep(range(30), 2):
        rng, stream = np.random.default_rng(seed), noisy.reaching(seed, seconds=20)
        good = (rng.random(len(stream.times)) > 0.1) | (stream.times < 0.1) | (stream.times > 19.9)
        rest = noisy.Stream(stream.times[good], list(compress(stream.samples, good)), stream.truth)
        for index in np.flatnonzero(~good):
            axis = rng.normal(size=3) if seed % 2 else (1, 0, 0)
            flip = Quaternion.from_axis_angle(axis, math.radians(40))
            stream.samples[index] = flip * stream.samples[index]
        outputs = stream.run(partial(noisy.Ours, mode=mode, reject_outliers=True))
        as_if_unsent = rest.run(partial(noisy.Ours, mode=mode))
        assert np.array_equal(outputs.as_quat(), as_if_unsent.as_quat()), seed


@pytest.mark.parametrize("wrong", [(rpy(), (0, 0, 0)), (HERE[0], (0, 0, 0)), (rpy(), HERE[1])])
def test_case_63_a_third_of_a_second_at_the_origin_is_ignored(mode, wrong):
    poses = [HERE] * 30 + [wrong] * 10 + [HERE] * 30
    assert max(feed(mode, poses).peaks()) < 1e-6 < max(feed(mode, poses, reject=False).peaks())


def test_case_63_a_change_that_lasts_is_followed_even_among_flips(mode):
    there, flipped = (rpy(10, 20, 70), HERE[1]), (rpy(50, 20, 70), HERE[1])
    trace = feed(mode, [HERE] * 30 + ([there] * 8 + [flipped]) * 8)
    moving = [any(motion.angular_velocity) for motion in trace.motions]
    assert 1.5 <= trace.times[moving.index(True)] < 1.6
    assert trace.last.orientation.angle_to(there[0]) < 1e-12


@pytest.mark.parametrize(("rate", "noise"), [(10, 0.5), (30, 0), (30, 2), (120, 0.5)])
def test_good_samples_are_not_touched(mode, rate, noise):
    stream = noisy.reaching(5, rate, noise, seconds=9)
    runs = [stream.run(partial(noisy.Ours, mode=mode, reject_outliers=on)) for on in (True, False)]
    assert np.array_equal(runs[0].as_quat(), runs[1].as_quat())


def test_lone_setpoints_have_no_course_to_be_off(mode):
    smoother = Smoother(mode=mode, reject_outliers=True)
    for degrees in (1, 2, 3, 4, 60, -20):
        smoother.set_target(rpy(yaw=degrees))
        assert any(smoother.step(0.01).angular_velocity)
        smoother.step(3)


def test_a_sudden_fast_motion_loses_one_sample(mode):
    poses = [HERE] * 30 + [(rpy(10, 20, 30 + 15 * i), HERE[1]) for i in range(1, 9)]
    moving = [any(motion.angular_velocity) for motion in feed(mode, poses).motions]
    assert moving.index(True) == 31 * 3 + 1


def test_an_outlier_that_only_just_passed_does_not_shut_good_samples_out(mode):
    poses = [(rpy(yaw=degrees), HERE[1]) for degrees in [0] * 10 + [7.5] + [-1.5] * 8]
    assert feed(mode, poses).motions == feed(mode, poses, reject=False).motions


def test_a_wrong_first_pose_does_not_become_the_course(mode):
    trace = feed(mode, [(rpy(), HERE[1])] + [HERE] * 5)
    assert any(trace.motions[4].angular_velocity)
