"""The cores of compose_node and rotate_node."""

import itertools

import numpy as np
import pytest
from helpers import KNOWN, covariance_of, ns, pose, rpy, same, scipy_rotations
from pytest import approx
from scipy.spatial.transform import Rotation

from quat_node.core._frames.compose import Composer, ComposeSettings
from quat_node.core._frames.rotate import RotateSettings, rotate_sample
from quat_node.core._stream.gate import Gate, Rejected
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import ABSENT, UNKNOWN, VectorSample

DIAGONAL = tuple(np.diag([1.0, 2, 3, 4, 5, 6]).ravel())


def compose(a, b=None, report=None, **settings):
    return Composer(ComposeSettings(**settings), report or Report()).compose(a, b)


def test_case_9_a_covariance_under_a_yawed_parent():
    out = compose(pose(1, rpy(yaw=90)), pose(1, covariance=DIAGONAL))
    assert out.covariance == approx(np.diag([2, 1, 3, 5, 4, 6]).ravel())


def test_case_31_a_gimbal_command_from_a_world_target():
    out = compose(pose(1, rpy(yaw=96), child="base"), pose(1), invert_a=True)
    assert same(out.orientation, rpy(yaw=-96)) and out.parent == "base"


@pytest.mark.parametrize(("invert_a", "invert_b"), list(itertools.product([False, True], repeat=2)))
@pytest.mark.parametrize("size_a", [6, pytest.param(3, marks=pytest.mark.exhaustive)])
def test_pose_and_covariance_match_monte_carlo(invert_a, invert_b, size_a):
    rng, draws = np.random.default_rng(0), 200_000
    a = pose(
        1,
        rpy(20, -40, 100),
        (1.0, -2.0, 0.5) if size_a == 6 else None,
        covariance_of(rng, size_a, 1e-3),
    )
    b = pose(1, rpy(-70, 10, 30), (3.0, 1.0, -2.0), covariance_of(rng, 6, 1e-3))
    offset = {"offset_x": 2, "offset_y": -1, "offset_z": 1, "offset_roll": 0.3, "offset_yaw": -1}
    out = compose(a, b, invert_a=invert_a, invert_b=invert_b, **offset)

    rotation, position = Rotation.from_euler("xyz", [0.3, 0, -1]), np.array([2.0, -1, 1])
    for factor, inverted in ((b, invert_b), (a, invert_a)):
        size = round(len(factor.covariance) ** 0.5)
        noise = np.zeros((draws, 6))
        noise[1:, -size:] = rng.multivariate_normal(
            np.zeros(size), np.reshape(factor.covariance, (size, size)), draws - 1
        )
        turn = Rotation.from_rotvec(noise[:, 3:]) * scipy_rotations(factor.orientation)
        shift = noise[:, :3] + (factor.position or 0)
        if inverted:
            turn, shift = turn.inv(), -turn.inv().apply(shift)
        rotation, position = turn * rotation, turn.apply(position) + shift
    errors = np.hstack(
        [position - out.position, (rotation * scipy_rotations(out.orientation).inv()).as_rotvec()]
    )
    assert np.abs(errors[0]).max() < 1e-12
    sampled = np.cov(errors.T)
    scale = np.sqrt(np.outer(sampled.diagonal(), sampled.diagonal()))
    assert np.abs((np.reshape(out.covariance, (6, 6)) - sampled) / scale).max() < 0.02


@pytest.mark.parametrize(
    ("a", "b", "result"),
    [
        (None, None, None),
        (UNKNOWN, DIAGONAL, (0.0,) * 36),
        (DIAGONAL, (0.0,) * 36, (0.0,) * 36),
        (UNKNOWN, (-1.0,) + (0.0,) * 35, (-1.0,) + (0.0,) * 35),
    ],
)
def test_unknown_stays_unknown_and_absent_stays_absent(a, b, result):
    assert compose(pose(1, rpy(yaw=30), covariance=a), pose(1, covariance=b)).covariance == result


def test_two_positions_of_utm_size_keep_their_difference_and_covariance():
    far, q = np.array([705_123.25, 5_667_456.5, 1043.0]), rpy(3, -2, 77)
    step = np.array([0.125, -0.25, 0.0625])
    near, distant = (
        compose(
            pose(1, q, tuple(origin), DIAGONAL),
            pose(1, None, tuple(origin + step), DIAGONAL),
            invert_a=True,
        )
        for origin in (0 * far, far)
    )
    assert distant == near and near.position == approx(q.rotate_inverse(step), abs=1e-15)


def test_signs_of_the_inputs_change_nothing():
    a, b = rpy(10, 20, 170), rpy(0, 0, 60)
    assert len({compose(pose(1, s * a), pose(1, t * b)) for s in (1, -1) for t in (1, -1)}) == 1


def test_an_imu_without_orientation_is_refused_with_a_pointer():
    with pytest.raises(Rejected, match="imu_node"):
        Gate("/a", Report(), int).pose(pose(1, covariance=ABSENT))


def test_frames_come_from_the_inputs_or_a_warning_names_the_parameter():
    report = Report()
    assert (
        compose(pose(1, covariance=KNOWN, parent="", child="imu"), report=report).parent
        == "imu_world"
    )
    assert compose(pose(1), report=report, invert_a=True).parent == ""
    assert "parent_frame" in report.problems["unnamed_frame"].text
    compose(pose(1, child="base"), pose(1, parent="map"), report)
    assert "'base'" in report.problems["frame_mismatch"].text


@pytest.mark.parametrize(
    ("inverse", "frame", "result", "warned"),
    [
        (False, "body", 1, False),
        (True, "world", -1, False),
        (False, "world", 1, True),
        (True, "x", -1, True),
    ],
)
def test_rotate_turns_vectors_and_covariance(inverse, frame, result, warned):
    report, sample = Report(), VectorSample(ns(1), frame, ((1.0, 0, 0), (0, 0, 2.0)), KNOWN)
    out = rotate_sample(
        RotateSettings(inverse=inverse),
        report,
        pose(1, rpy(yaw=90), (9, 9, 9), child="body"),
        sample,
    )
    assert np.ravel(out.vectors) == approx([0, result, 0, 0, 0, 2])
    assert out.covariance[::4] == approx((0.02, 0.01, 0.03))
    assert out.frame == ("body" if inverse else "world") and bool(report.problems) == warned
