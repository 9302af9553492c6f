"""What cheap sensors and their drivers do to the pipeline, with either filter behind it."""

import math

import numpy as np
import pytest
from helpers import G, degrees_between, imu, ns, raw_imu, rpy
from pipeline import Pipeline
from pytest import approx

from quat_node import Quaternion
from quat_node._errors import UserError
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.report import Level
from quat_node.core._stream.samples import ABSENT, UNKNOWN

ZERO = (0.0, 0.0, 0.0)
PLACEHOLDER = {"orientation": (1.0, 0.0, 0.0, 0.0), "orientation_covariance": UNKNOWN}


@pytest.fixture(params=[pytest.param("vqf", marks=pytest.mark.needs("vqf")), "builtin"])
def fusing(request):
    return lambda **settings: Pipeline(fusion_filter=request.param, **settings)


def sensed(*legs, q=None, bias=ZERO, shake=0.02, rate=100, seed=0, **fields):
    """Samples of a sensor in the attitude `q`, turning about the vertical for (seconds, deg/s)."""
    rng, q = np.random.default_rng(seed), q or rpy()
    up = np.array(q.rotate_inverse((0, 0, 1)))
    turns = np.concatenate([np.full(round(seconds * rate), turn) for seconds, turn in legs])
    gyros = np.radians(np.outer(turns, up) + bias) + rng.normal(0, 0.002, (len(turns), 3))
    accelerations = G * up + rng.normal(0, shake, (len(turns), 3))
    first = raw_imu(**fields)
    return [
        first._replace(stamp=ns(1000 + i / rate), angular_velocity=tuple(w), acceleration=tuple(a))
        for i, (w, a) in enumerate(zip(gyros.tolist(), accelerations.tolist(), strict=True))
    ]


def angles(output):
    return np.degrees(Quaternion.from_wxyz(output.orientation).to_rpy())


def deviations(output):
    return np.sqrt(output.orientation_covariance[::4])


@pytest.mark.parametrize("mount", [(180, 0, 0), (180, 0, 70), (-90, 0, -90), (0, 0, 120)])
def test_the_target_frame_starts_at_yaw_zero(fusing, mount):
    given = dict(zip(("mount_roll", "mount_pitch", "mount_yaw"), np.radians(mount), strict=True))
    out = fusing(target_frame="base", **given).feed(sensed((2, 0), q=rpy(8, 12) * rpy(*mount)))[-1]
    assert angles(out) == approx((8, 12, 0), abs=0.3)


@pytest.mark.parametrize(("turn", "seconds"), [(30, 3), (4.6, 20), (1, 20)])
def test_a_placeholder_hides_neither_the_rest_nor_a_slow_turn(fusing, turn, seconds):
    pipeline = fusing()
    outputs = pipeline.feed(sensed((10, 0), (seconds, turn), bias=(0, 0, 0.7), **PLACEHOLDER))
    assert outputs[999].orientation == (1, 0, 0, 0)
    assert angles(outputs[-1])[2] == approx(turn * seconds, abs=1.5)
    assert "identity" in pipeline.said()


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_an_orientation_that_is_no_number_is_absent(value):
    sample = imu(q=rpy(10), orientation=(value,) * 4, orientation_covariance=(value,) * 9)
    assert degrees_between(Pipeline().update(sample).orientation, rpy(10)) < 1e-6
    assert Pipeline(orientation_source="message").update(sample).orientation_covariance == ABSENT


@pytest.mark.parametrize("rows", [(300, 301, 302), (250, 330, 331)])
@pytest.mark.parametrize("size", [36, -4.4])
def test_gyro_spikes_are_dropped(fusing, rows, size):
    stream, pipeline = sensed((2, 0), (2, 20)), fusing(reject_spikes=True)
    for row in rows:
        stream[row] = stream[row]._replace(angular_velocity=(0.0, 0.0, size))
    assert angles(pipeline.feed(stream)[-1])[2] == approx(40, abs=0.5)
    assert pipeline.report.drops == {"spike": 3}


def test_a_jump_of_the_gyro_that_lasts_loses_no_turn(fusing):
    outputs = fusing(reject_spikes=True).feed(sensed((2, 0), (0.3, 400), (1, 0)))
    assert angles(outputs[-1])[2] == approx(120, abs=0.5)


def split(stream, every, lead, flag):
    for index, sample in enumerate(stream):
        flags = {"acceleration_covariance": ABSENT} if flag else {}
        yield sample._replace(acceleration=ZERO, **flags)
        if index % every == 0:
            flags = {"angular_velocity_covariance": ABSENT} if flag else {}
            yield sample._replace(stamp=sample.stamp + ns(lead), angular_velocity=ZERO, **flags)


@pytest.mark.parametrize(
    ("every", "lead", "flag"),
    [(2, 0.001, False), (1, 0, True), (4, -0.012, False), (3, 0.02, True)],
)
def test_gyro_and_acceleration_in_separate_messages_are_joined(fusing, every, lead, flag):
    pipeline = fusing()
    outputs = pipeline.feed(split(sensed((2, 0), (5, 23), q=rpy(10), rate=200), every, lead, flag))
    assert angles(outputs[-1]) == approx((10, 0, 115), abs=0.6)
    assert outputs[-1].acceleration == approx(rpy(10).rotate_inverse((0, 0, G)), abs=0.1)
    assert len(outputs) == approx(1400, abs=8)
    assert "gravity_free" not in pipeline.report.problems
    assert pipeline.report.problems["joined"].level == Level.INFO


@pytest.mark.parametrize(
    ("zeroed", "sent"), [("acceleration", "gyro"), ("angular_velocity", "acc")]
)
def test_a_stream_of_one_half_says_so(zeroed, sent):
    pipeline = Pipeline()
    pipeline.feed(each._replace(**{zeroed: ZERO}) for each in sensed((2, 10)))
    assert f"sends only the {sent}" in pipeline.said()


def test_an_exact_zero_in_a_whole_stream_is_left_alone():
    stream = [imu(1 + i / 100, acceleration=(0, 0, G * (i % 100 != 50))) for i in range(500)]
    outputs = Pipeline().feed(stream)
    assert [out.acceleration for out in outputs] == [each.acceleration for each in stream]


@pytest.mark.parametrize(
    "restamp",
    [lambda t: ns(7) + t // ns(1), lambda t: t // ns(1) * ns(1), lambda t: t // 1000],
    ids=["1 ns a second", "whole seconds", "microseconds for nanoseconds"],
)
def test_stamps_that_do_not_keep_up_give_way_to_arrival(fusing, restamp):
    pipeline = fusing()
    for sample in sensed((3, 0), (2.5, 40)):
        pipeline.now = sample.stamp
        out = pipeline.update(sample._replace(stamp=restamp(sample.stamp)))
    assert angles(out)[2] == approx(100, abs=1) and out.stamp == pipeline.now
    assert "arrival time" in pipeline.said()
    later = [pipeline.update(raw_imu(t)).stamp for t in (3000, 3000.01)]
    assert later[-1] == ns(3000.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_tare_on_start_ends_level_under_vibration(fusing, seed):
    stream = sensed((15, 0), q=rpy(5, -8), shake=0.5, seed=seed)
    out = fusing(tare_on_start="full").feed(stream)[-1]
    assert math.hypot(*angles(out)[:2]) < 0.5


@pytest.mark.parametrize("still", [0, 1])
def test_a_tare_on_start_does_not_follow_a_motion(fusing, still):
    rolls = np.clip(np.arange(500) / 100 - still, 0, 3) * 5
    rates = np.radians(np.diff(rolls, prepend=0) * 100)
    stream = (raw_imu(1 + i / 100, rpy(10 + rolls[i]), (rates[i], 0, 0)) for i in range(500))
    assert angles(fusing(tare_on_start="full").feed(stream)[-1])[0] == approx(15, abs=0.2)


@pytest.mark.parametrize("pitch", [1, 20])
@pytest.mark.parametrize(
    "settings", [{"tare_on_start": "full"}, {"orientation_covariance_axes": "body"}]
)
def test_an_unknown_heading_stays_out_of_roll_and_pitch(fusing, pitch, settings):
    out = fusing(**settings).feed(sensed((5, 0), q=rpy(3, pitch)))[-1]
    assert max(deviations(out)[:2]) < math.radians(2) and deviations(out)[2] == 1000
    assert np.linalg.eigvalsh(np.reshape(out.orientation_covariance, (3, 3))).min() > 0


@pytest.mark.parametrize("rest", [0, 3])
@pytest.mark.parametrize("strength", [1.0, 5.0, 12.0])
def test_hard_motion_without_gravity_is_not_fused(fusing, rest, strength):
    pipeline, outputs = fusing(orientation_source="fusion"), []
    for index, sample in enumerate(sensed((rest, 0), (15, 10))):
        t = max(index / 100 - rest, 0)
        pull = strength * np.sin(np.array([3.1, 4.3, 2.3]) * t + (not rest) * np.array([1, 2, 4]))
        free = np.subtract(sample.acceleration, (0, 0, G)) + pull
        outputs.append(pipeline.update(sample._replace(acceleration=tuple(free))))
    assert {out.orientation_covariance for out in outputs[300:]} == {ABSENT}
    assert "has removed gravity" in pipeline.said() and "acceleration_unit" not in pipeline.said()


def test_a_tumbling_multirotor_is_not_told_to_use_degrees():
    pipeline = Pipeline()
    thrust = 14 + 8 * np.sin(np.arange(300) / 10)
    pipeline.feed(raw_imu(1 + i / 100, None, (6, 0, 0), (0, 0, a)) for i, a in enumerate(thrust))
    assert "angular_velocity_unit" not in pipeline.said()


def test_the_resting_gyro_is_the_bias_in_the_drivers_axes(fusing):
    given = {"input_axes": "frd", "gyro_matrix": np.diag([2, 1, 1]).ravel(), "remove_gravity": True}
    pipeline, stream = fusing(**given), sensed((9, 0), q=rpy(180), bias=(1, -2, 10))
    pipeline.feed(stream[:300])
    bias = pipeline.resting_gyro()
    assert np.degrees(bias) == approx((1, -2, 10), abs=0.03)
    pipeline.configure(
        ImuSettings(fusion_filter=pipeline._settings.fusion_filter, gyro_bias=bias, **given)
    )
    outputs = pipeline.feed(stream[300:])
    assert angles(outputs[-1])[2] == approx(angles(outputs[0])[2], abs=0.5)
    assert pipeline.resting_gyro() == approx(bias, abs=5e-4)


@pytest.mark.parametrize("legs", [[], [(1, 0)], [(3, 0), (0.6, 20)], [(3, 0), (3, 2)], [(4, 30)]])
def test_a_moving_gyro_gives_no_bias(legs):
    pipeline = Pipeline(orientation_source="message")
    pipeline.feed(sensed(*legs) if legs else [])
    with pytest.raises(UserError, match="hold it still"):
        pipeline.resting_gyro()
