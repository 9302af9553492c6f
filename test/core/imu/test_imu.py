"""The IMU pipeline on a driver's own orientation. Numbered cases are faults from the field."""

import math

import numpy as np
import pytest
from helpers import KNOWN, G, covariance_of, imu, ns, raw_imu, rpy, same, scipy_rotations
from pipeline import Pipeline
from pytest import approx
from scipy.spatial.transform import Rotation

from quat_node import Quaternion
from quat_node.core._frames.static_tree import MAX_STATIC_FRAMES
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.samples import ABSENT, UNKNOWN, VectorSample

TIMES = 1 + np.arange(30) / 100


def test_case_1_a_mount_multiplies_on_the_right():
    out = Pipeline(target_frame="base", mount_yaw="90 deg").update(imu(q=rpy(yaw=90)))
    assert same(out.orientation, rpy()) and out.frame == "base"


def test_case_2_ned_frd():
    pipeline = Pipeline(input_world="ned", input_axes="frd")
    out = pipeline.update(imu(gyro=(1, 2, 3), acceleration=(0, 0, -G)))
    assert same(out.orientation, rpy(yaw=90))
    assert out.acceleration == (0, 0, G) and out.angular_velocity == (1, -2, -3)
    assert same(pipeline.update(imu(2, rpy(10, 20, 30))).orientation, rpy(10, -20, 60))


def test_case_3_an_optical_frame_two_links_away():
    pipeline = Pipeline(target_frame="base_link")
    sample = imu(q=rpy(-90, 0, -60), acceleration=(0, -G, 0), frame="optical")
    pipeline.link("camera", "optical", rpy(-90, 0, -90))
    with pytest.raises(Rejected, match="'base_link' and 'optical'"):
        pipeline.update(sample)
    pipeline.link("base_link", "camera", rpy(yaw=30))
    out = pipeline.update(sample)
    assert out.acceleration == approx((0, 0, G)) and same(out.orientation, rpy())
    assert Pipeline(input_axes="optical").update(sample).acceleration == (0, 0, G)


def test_the_mount_is_found_through_a_common_ancestor_and_follows_changes():
    pipeline = Pipeline(target_frame="tool")
    pipeline.link("/base", "tool", rpy(yaw=20))
    for t, q in enumerate([rpy(10, 20, 30), rpy(0, 50, 0)], 1):
        pipeline.link("base", "/imu", q)
        assert same(pipeline.update(imu(t, q)).orientation, rpy(yaw=20))


def test_bad_static_links_are_refused_and_the_tree_stays():
    pipeline = Pipeline(target_frame="base")
    pipeline.link("base", "imu", rpy(yaw=90))
    for parent, child, q in [
        ("imu", "base", rpy()),
        ("imu", "imu", rpy()),
        ("", "imu", rpy()),
        ("base", "imu", 0 * rpy()),
    ]:
        pipeline.report.problems.clear()
        pipeline.link(parent, child, q)
        assert "is ignored" in pipeline.said()
    for index in range(MAX_STATIC_FRAMES):
        pipeline.link("base", f"extra{index}", rpy())
    assert f"more than {MAX_STATIC_FRAMES}" in pipeline.said()
    assert same(pipeline.update(imu(q=rpy(yaw=90))).orientation, rpy())


def test_case_4_nwu():
    assert same(Pipeline(input_world="nwu").update(imu()).orientation, rpy(yaw=90))


def test_order_and_inversion():
    q = rpy(10, 20, 30)
    sent = Quaternion.from_xyzw(q.conjugate().wxyz).wxyz
    out = Pipeline(input_order="wxyz", input_inverted=True).update(imu(orientation=sent))
    assert same(out.orientation, q)


def test_case_5_upside_down_gravity_is_zero():
    pipeline = Pipeline(target_frame="base", mount_roll="180 deg", remove_gravity=True)
    assert pipeline.update(imu(q=rpy(180))).acceleration == approx((0, 0, 0), abs=1e-12)


def test_case_6_gravity_is_removed_before_the_tare():
    out = Pipeline(tare_on_start="full", remove_gravity=True).update(imu(q=rpy(0, 15, 40)))
    assert out.acceleration == approx((0, 0, 0), abs=1e-12) and same(out.orientation, rpy())


@pytest.mark.parametrize(("roll", "pitch"), [(10, 0), (10, 30), (180, 0), (0, 90), (0, 89.9999)])
def test_case_7_a_heading_tare_keeps_the_tilt(roll, pitch):
    pipeline = Pipeline()
    assert not pipeline.tare("heading")
    pipeline.update(imu(1, rpy(roll, pitch, 40)))
    assert pipeline.tare("heading")
    assert same(pipeline.update(imu(2, rpy(roll, pitch, 45))).orientation, rpy(roll, pitch, 5))
    pipeline.clear_tare()
    assert same(pipeline.update(imu(3, rpy(roll, pitch, 45))).orientation, rpy(roll, pitch, 45))


@pytest.mark.parametrize("field", ["orientation", "angular_velocity", "acceleration"])
@pytest.mark.parametrize("flag", [ABSENT, UNKNOWN])
def test_case_8_flags_survive(field, flag):
    pipeline = Pipeline(mount_yaw="90 deg", input_axes="optical", orientation_source="message")
    name = f"{field}_covariance"
    assert getattr(pipeline.update(imu(**{name: flag})), name) == flag


@pytest.mark.parametrize("axes", ["world", "body"])
def test_covariances_turn_with_their_axes(axes):
    given = covariance_of(np.random.default_rng(0), 3)
    mount, q = rpy(20, -30, 50), rpy(5, 10, 70)
    angles = dict(zip(("mount_roll", "mount_pitch", "mount_yaw"), mount.to_rpy(), strict=True))
    pipeline = Pipeline(
        input_world="nwu", orientation_covariance_axes=axes, tare_on_start="full", **angles
    )
    out = pipeline.update(imu(q=q, orientation_covariance=given, angular_velocity_covariance=given))

    def turned(rotation):
        matrix = scipy_rotations(rotation.wxyz).as_matrix()
        return (matrix @ np.reshape(given, (3, 3)) @ matrix.T).ravel()

    assert out.angular_velocity_covariance == approx(turned(mount))
    assert out.orientation_covariance == approx(
        turned(mount * q.inverse() if axes == "world" else mount)
    )


def test_case_10_the_body_keeps_its_one_parent():
    for tf_parent, published in (("body", True), ("world", False)):
        pipeline = Pipeline(tf_parent=tf_parent)
        pipeline.link("base_link", "imu", rpy())
        link = pipeline.transform(pipeline.update(imu()))
        assert link[1:3] == ("imu", "imu_world") if published else link is None
    assert "tf_parent" in pipeline.said()


@pytest.mark.parametrize(("frame", "world"), [("", "w"), ("w", "w"), ("imu", "base")])
def test_no_tf_that_would_break_a_tree(frame, world):
    pipeline = Pipeline(world_frame=world)
    pipeline.link("base", "imu", rpy())
    assert pipeline.transform(pipeline.update(imu(frame=frame))) is None
    assert "no TF" in pipeline.said()


@pytest.mark.parametrize("tf_parent", ["body", "world"])
def test_case_11_message_and_tf_agree_after_a_tare(tf_parent):
    pipeline = Pipeline(tare_on_start="heading", tf_parent=tf_parent)
    out = pipeline.feed([imu(1, rpy(10, 0, 40)), imu(2, rpy(10, 0, 70))])[-1]
    q = Quaternion.from_wxyz(pipeline.transform(out).orientation)
    assert same(out.orientation, rpy(10, 0, 30))
    assert same(out.orientation, q if tf_parent == "world" else q.inverse())


def test_case_12_acceleration_in_g():
    stream = [imu(t, acceleration=(0, 0, 1)) for t in TIMES]
    pipeline = Pipeline(remove_gravity=True)
    assert pipeline.feed(stream)[-1].acceleration == (0, 0, 1)
    assert "acceleration_unit" in pipeline.said()
    pipeline = Pipeline(acceleration_unit="g", angular_velocity_unit="deg/s")
    out = pipeline.feed([*stream, imu(2, gyro=(180, 0, 0), acceleration=(0, 0, 1))])[-1]
    assert out.acceleration == (0, 0, G) and out.angular_velocity == approx((math.pi, 0, 0))
    assert out.acceleration_covariance == approx(np.array(KNOWN) * G**2)
    assert out.angular_velocity_covariance == approx(np.array(KNOWN) * math.radians(1) ** 2)
    assert not pipeline.said()


@pytest.mark.parametrize("residue", [(0, 0, 0), (0.02, -0.01, 0.03)])
def test_case_13_gravity_is_not_removed_twice(residue):
    pipeline = Pipeline(remove_gravity=True)
    outputs = pipeline.feed(imu(t, rpy(5), acceleration=residue) for t in TIMES)
    assert {out.acceleration for out in outputs} == {residue}
    assert "has removed gravity" in pipeline.said()


def test_a_start_in_a_moment_of_weak_thrust_draws_no_warning():
    pipeline = Pipeline()
    pulls = [4.5, 5.7, 5.0, 5.5, 5.2, 4.0] + [10.0] * 200
    outputs = pipeline.feed(
        raw_imu(1 + i / 100, gyro=(0, 0, 0.1), acceleration=(0, 0, z)) for i, z in enumerate(pulls)
    )
    assert not pipeline.said() and outputs[20].orientation_covariance[0] > 0


def test_free_fall_is_not_taken_for_a_gravity_free_driver():
    pipeline = Pipeline(remove_gravity=True)
    fall = (imu(1 + i / 100, acceleration=(0, 0, G * (i < 500))) for i in range(700))
    assert pipeline.feed(fall)[-1].acceleration == (0, 0, -G) and not pipeline.said()


def test_case_14_raw_counts_are_normalised():
    pipeline, counts = Pipeline(), Quaternion.from_xyzw((1200, -400, 5000, -15550))
    out = pipeline.update(imu(q=counts))
    assert same(out.orientation, counts) and math.hypot(*out.orientation) == approx(1, abs=1e-15)
    assert "normalised" in pipeline.said()


def test_case_18_a_leading_slash_is_stripped():
    assert Pipeline().update(imu(frame="/imu")).frame == "imu"


def test_case_20_a_stddev_makes_flagged_values_count():
    sample = imu(gyro=(1, 0, 0), angular_velocity_covariance=ABSENT)
    out = Pipeline(angular_velocity_stddev=0.5, mount_yaw="90 deg").update(sample)
    assert out.angular_velocity == (0, 1, 0)
    assert out.angular_velocity_covariance == approx(np.eye(3).ravel() / 4)


@pytest.mark.parametrize(
    ("times", "published"),
    [
        pytest.param([10, 10.01, 0, 0.01, 0.02], [10, 10.01, 5000, 0.01, 0.02], id="case 23"),
        pytest.param([10, 2e9, 10.01, 10.02], [10, 2e9, 10.01, 10.02], id="case 24"),
        pytest.param([10, 9.5, 10, 10.01], [10, 10, 10.01], id="slightly behind, and equal"),
        pytest.param([10, -1, 3e9, 11], [10, 11], id="out of range"),
        pytest.param([4999.9, 0, 4999.91], [4999.9, 5000, 4999.91], id="one zero stamp"),
        pytest.param([10] * 501, [10] * 500 + [5000], id="stuck"),
    ],
)
def test_stamps(times, published):
    outputs = Pipeline().feed(imu(t) for t in times)
    assert [out.stamp for out in outputs] == [ns(t) for t in published]


def test_the_sign_never_flips():
    stream = [imu(1 + i, (-1) ** i * rpy(yaw=25 * i)) for i in range(40)]
    q = np.array([out.orientation for out in Pipeline().feed(stream)])
    assert (q[1:] * q[:-1]).sum(axis=1).min() > 0.9


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"orientation_covariance": (math.nan,) * 9}, "not_finite"),
        ({"angular_velocity": (0, math.inf, 0)}, "not_finite"),
        ({"acceleration": (0, 1e300, 0)}, "out_of_range"),
        ({"acceleration_covariance": (math.nan,) * 9}, "not_finite"),
        ({"frame": "x" * 256}, "bad_frame"),
    ],
)
def test_a_bad_sample_is_dropped_and_leaves_no_trace(fault, reason):
    pipeline = Pipeline()
    assert len(pipeline.feed([imu(1), imu(1.5)._replace(**fault), imu(1.1)])) == 2
    assert pipeline.report.drops == {reason: 1}


def test_nan_in_an_absent_field_is_harmless():
    sample = imu(gyro=(math.nan,) * 3, angular_velocity_covariance=(-1.0,) + (math.nan,) * 8)
    assert Pipeline().update(sample)[4:6] == ((0, 0, 0), ABSENT)


def test_the_magnetometer_has_its_own_mount():
    field = VectorSample(ns(1), "mag", ((1.0, 0.0, 0.0),), KNOWN)
    assert Pipeline().update_mag(field) == field
    for given in ({}, {"mount_yaw": "90 deg"}):
        pipeline = Pipeline(target_frame="base", **given)
        pipeline.link("base", "imu", rpy(yaw=90))
        pipeline.update(imu())
        with pytest.raises(Rejected, match="'mag'"):
            pipeline.update_mag(field)
        pipeline.link("imu", "mag", rpy(pitch=90))
        out = pipeline.update_mag(field)
        assert out.frame == "base" and out.vectors[0] == approx((0, 0, -1))
        assert out.covariance[::4] == approx((0.02, 0.03, 0.01))


def test_retuning_keeps_the_tare():
    pipeline = Pipeline(tare_on_start="heading")
    pipeline.update(imu(1, rpy(yaw=40)))
    pipeline.configure(ImuSettings(tare_on_start="heading", remove_gravity=True))
    out = pipeline.update(imu(2, rpy(yaw=50)))
    assert same(out.orientation, rpy(yaw=10)) and out.acceleration == approx((0, 0, 0), abs=1e-12)


def test_random_mounts_match_scipy():
    rng = np.random.default_rng(0)
    for _ in range(100):
        angles, v = rng.uniform(-3, 3, 3), rng.normal(size=3)
        q, mount = Quaternion.from_wxyz(rng.normal(size=4)), Rotation.from_euler("xyz", angles)
        pipeline = Pipeline(mount_roll=angles[0], mount_pitch=angles[1], mount_yaw=angles[2])
        out = pipeline.update(imu(q=q, gyro=v))
        error = scipy_rotations(out.orientation) * mount * scipy_rotations(q.wxyz).inv()
        assert error.magnitude() < 1e-12 and out.angular_velocity == approx(mount.apply(v))
