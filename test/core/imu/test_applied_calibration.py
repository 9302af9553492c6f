"""Biases, matrices, the time offset and the lever arm, as the pipeline applies them."""

import numpy as np
import pytest
from helpers import KNOWN, G, covariance_of, imu, ns, rpy
from pipeline import Pipeline
from pytest import approx

from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.samples import ABSENT, PoseSample, VectorSample
from quat_node.core._stream.settings import SettingError

MATRIX = np.array([[1.1, 0.02, 0], [0.03, -0.9, 0.01], [0, 0.05, 2]])
BIAS = np.array([0.01, -0.02, 0.3])
ARM = np.array([0.4, -0.3, 0.1])


def test_a_calibration_acts_in_the_drivers_axes_after_the_unit():
    names = ("gyro", "acceleration", "mag")
    pipeline = Pipeline(
        input_axes="frd",
        angular_velocity_unit="deg/s",
        acceleration_unit="g",
        **{f"{name}_bias": BIAS for name in names},
        **{f"{name}_matrix": MATRIX.ravel() for name in names},
    )
    sent, given = (1.0, 2.0, 3.0), covariance_of(np.random.default_rng(0), 3)
    out = pipeline.update(
        imu(1, None, sent, sent, angular_velocity_covariance=given, acceleration_covariance=given)
    )
    field = pipeline.update_mag(VectorSample(ns(1), "imu", (sent,), given))
    m = np.diag([1, -1, -1]) @ MATRIX
    results = [(*out[4:6], np.pi / 180), (*out[6:], G), (field.vectors[0], field.covariance, 1)]
    for value, covariance, unit in results:
        assert value == approx(m @ (np.multiply(sent, unit) - BIAS))
        assert covariance == approx((unit**2 * m @ np.reshape(given, (3, 3)) @ m.T).ravel())


def test_a_bias_makes_no_field_of_a_zero_and_keeps_an_absent_flag():
    pipeline = Pipeline(mag_bias=BIAS, gyro_matrix=MATRIX.ravel())
    assert pipeline.update_mag(VectorSample(ns(1), "imu", ((0, 0, 0),), KNOWN)).vectors == (
        (0,) * 3,
    )
    assert pipeline.update(imu(angular_velocity_covariance=ABSENT))[5] == ABSENT


@pytest.mark.parametrize(
    "given", [[1, 0, -0.5], "1, 0, -0.5", "[1,0,-5e-1]", "1 0 -.5", ("1", 0, -0.5)]
)
def test_a_list_may_be_written_in_any_usual_way(given):
    assert ImuSettings(gyro_bias=given).gyro_bias == (1, 0, -0.5)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gyro_bias", [1, 2]),
        ("gyro_bias", 0.1),
        ("gyro_bias", "0,01, 0,02, 0,03"),
        ("gyro_bias", [True, False, True]),
        ("mag_bias", [0, float("nan"), 0]),
        ("gyro_matrix", [1, 0, 0, 0, 1, 0, 0, 0]),
        ("gyro_matrix", [0] * 9),
        ("mag_matrix", [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]),
    ],
)
def test_a_bad_list_is_refused(name, value):
    with pytest.raises(SettingError, match=f"parameter {name} is .*allowed"):
        ImuSettings(**{name: value})


def test_a_matrix_may_be_as_small_as_a_change_of_unit():
    assert ImuSettings(mag_matrix=np.eye(3).ravel() * 1e-9).mag_matrix[0] == 1e-9


def test_the_time_offset_moves_the_imu_its_magnetometer_and_tf():
    pipeline = Pipeline(time_offset=-0.04)
    with pytest.raises(Rejected, match="time_offset"):
        pipeline.update(imu(0.01))
    out = pipeline.update(imu(10))
    field = pipeline.update_mag(VectorSample(ns(10), "imu", ((1, 0, 0),)))
    assert out.stamp == field.stamp == pipeline.transform(out).stamp == ns(9.96)


def swung(rate, hertz, strength, jitter=0.0):
    """Return a stream at ARM on a body that swings about its origin, and the arm's effect."""
    rng, t = np.random.default_rng(0), np.arange(6 * rate)[:, None] / rate
    speeds = 2 * np.pi * hertz * np.array([0.6, 0.8, 1.0])
    gyro, turning = strength * np.sin(speeds * t), strength * speeds * np.cos(speeds * t)
    effect = np.cross(turning, ARM) + np.cross(gyro, np.cross(gyro, ARM))
    gyro += rng.normal(0, 0.002, gyro.shape)
    stamps = 1 + t[:, 0] + rng.uniform(-jitter, jitter, len(t)) / rate
    first = imu(q=rpy(yaw=1))
    rows = zip(stamps, gyro.tolist(), np.add(effect, (0, 0, G)).tolist(), strict=True)
    stream = [
        first._replace(stamp=ns(s), angular_velocity=tuple(w), acceleration=tuple(a))
        for s, w, a in rows
    ]
    return stream, effect


def left_over(stream, **settings):
    place = {f"mount_{axis}": value for axis, value in zip("xyz", ARM, strict=True)}
    pipeline = Pipeline(target_frame="base", mount_yaw=0, remove_lever_arm=True, **place | settings)
    outputs = pipeline.feed(stream)[len(stream) // 3 :]
    return rms(np.array([out.acceleration for out in outputs]) - (0, 0, G))


def rms(vectors):
    return np.sqrt(np.mean(np.sum(vectors**2, axis=1)))


@pytest.mark.parametrize(("rate", "jitter"), [(50, 0), (100, 0), (200, 0.3), (1000, 0)])
@pytest.mark.parametrize(("hertz", "strength"), [(0.2, 1), (0.5, 1), (1.5, 2)])
def test_under_a_twentieth_of_the_lever_arm_remains(rate, jitter, hertz, strength):
    stream, effect = swung(rate, hertz, strength, jitter)
    assert left_over(stream) < 0.05 * rms(effect)


@pytest.mark.parametrize("rate", [100, 1000])
def test_the_lever_arm_adds_little_noise_at_rest(rate):
    # A quarter of an ordinary accelerometer's own noise; a plain difference gives 0.2 to 2.
    assert left_over(swung(rate, 1, 0)[0]) < 0.005 * np.sqrt(3)


def test_the_position_comes_through_tf_unless_it_is_given():
    sample = imu(q=rpy(yaw=90), gyro=(0, 0, 2), acceleration=(-2, 4, G))
    for given, expected in (({}, (0, 0, G)), ({"mount_x": 0}, (-4, 0, G))):
        pipeline = Pipeline(target_frame="base", remove_lever_arm=True, **given)
        pipeline.add_static(PoseSample(0, "base", "mast", rpy(yaw=90).wxyz, (1.0, 0.0, 0.0)))
        pipeline.add_static(PoseSample(0, "mast", "imu", rpy().wxyz, (0.5, 0.0, 0.7)))
        assert pipeline.update(sample).acceleration == approx(expected, abs=1e-12)


def test_the_lever_arm_waits_for_a_position():
    with pytest.raises(Rejected, match="mount_x"):
        Pipeline(target_frame="base", mount_yaw=1, remove_lever_arm=True).update(imu())
