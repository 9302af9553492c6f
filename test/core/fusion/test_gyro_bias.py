"""A cheap gyro's bias, with both filters. Rates are in degrees a second."""

from functools import partial

import numpy as np
import pytest
from cheap_sensors import Run, drone, sensed, turntable, waved
from helpers import ns, raw_imu
from pipeline import Pipeline
from pytest import approx
from scipy.spatial.transform import Rotation

from quat_node.core._imu.settings import ImuSettings

CHEAP = np.array([-3, 1.5, 1])
table = partial(turntable, rate=25)


@pytest.fixture
def run(fusion_filter):
    return partial(Run, fusion_filter=fusion_filter)


@pytest.mark.parametrize("bias", [CHEAP, 6 * CHEAP, (20, -20, 20), (0.1, 0.2, 2.4)])
def test_a_still_sensor_does_not_drift(run, bias):
    result = run(table((30, 0), bias=bias, mount=(10, -5, 30)))
    assert abs(result.drift[50:]).max() < 1 and result.tilt[50:].max() < 0.5
    assert result.bias == approx(bias, abs=0.05) and result.status["at_rest"] == "true"


def test_nor_does_one_beside_an_idling_engine(run):
    result = run(turntable((15, 0), bias=2 * CHEAP, noise=(0.002, 0.5)))
    assert abs(result.drift[-1]) < 1 and result.tilt[-1] < 0.5 and not result.said


@pytest.mark.parametrize(("bias", "turn"), [((0, 0, 0), -1), (CHEAP, 1), ((0, 0, 0.7), 4.6)])
def test_a_slow_turn_after_a_rest_is_a_turn(run, bias, turn):
    result = run(table((10, 0), (60, turn), bias=bias))
    assert abs(result.drift[-1]) < 2 and result.status["at_rest"] == "false"


def test_so_is_one_that_creeps_in(run):
    times = np.arange(2500) / 50
    yaw = np.cumsum(np.clip((times - 10) / 10, 0, 1)) / 50
    truth = Rotation.from_rotvec(np.outer(np.radians(yaw), (0, 0, 1)))
    assert abs(run(sensed(times, truth, bias=(0.3, 0.2, 0.4))).drift[-1]) < 2


@pytest.mark.parametrize("turn", [10, -4.6])
def test_a_start_in_a_steady_turn_keeps_its_yaw(run, turn):
    result = run(table((35, turn), bias=(1, -1, 0)))
    assert abs(result.drift).max() < 1 and result.tilt[50:].max() < 0.5
    assert result.bias == approx((1, -1, 0), abs=0.1) and "calibrate_gyro" in result.said


@pytest.mark.parametrize(("bias", "turn"), [((0, 0, 0), 1), (CHEAP, 3), (CHEAP, 10)])
def test_a_wrong_bias_is_given_up_at_the_first_real_rest(run, bias, turn):
    result = run(table((10, turn), (15, 0), bias=bias))
    assert result.drift[-1] == approx(result.drift[250], abs=1)
    assert result.bias == approx(bias, abs=0.05)


def test_a_turn_that_cancels_the_bias_misleads_only_while_it_lasts(run):
    assert run(table((5, 0), (5, -1), (10, 0), bias=CHEAP)).bias == approx(CHEAP, abs=0.05)


@pytest.mark.parametrize(("turn", "bias"), [(0, 7), (2, 0), (-2, 2), (10, 2)])
def test_a_magnetometer_settles_the_vertical_part(run, turn, bias):
    result = run(table((40, turn), bias=(0, 0, bias)), use_mag=True)
    assert result.bias[2] == approx(bias, abs=0.1) and abs(result.heading[-1]) < 2
    assert not result.said


def test_tilting_settles_it_too(run):
    assert run(waved(30, rate=25, bias=(0, 0, 7))).bias == approx((0, 0, 7), abs=0.4)


def test_a_velocity_that_moves_rules_out_a_rest():
    result = Run(table((20, 2), speed=1), use_velocity=True)
    assert abs(result.drift[-1]) < 2 and result.status["at_rest"] == "false"


def test_the_estimate_can_be_switched_off(run):
    result = run(table((10, 1), bias=(0.5, 0, 0)), estimate_gyro_bias=False)
    assert not result.bias.any() and abs(result.drift[-1]) < 0.5


def test_a_bias_that_the_user_has_given_is_not_traded_for_a_turn(fusion_filter):
    pipeline = Pipeline(fusion_filter=fusion_filter)
    pipeline.update(raw_imu(1))
    pipeline.configure(ImuSettings(fusion_filter=fusion_filter, gyro_bias=(0, 0, 0.01)))
    turning = raw_imu(gyro=(0, 0, 0.03))
    out = pipeline.feed(turning._replace(stamp=ns(1 + i / 25)) for i in range(1, 251))[-1]
    assert 2 * np.arcsin(out.orientation[3]) == approx(0.2, abs=0.005)


@pytest.mark.needs("vqf")
def test_vqf_finds_a_large_bias_in_flight(sweep):
    for seed in sweep(range(12), 3):
        direction = np.random.default_rng(seed).normal(size=3)
        bias = 4.5 * direction / np.linalg.norm(direction)
        result = Run(drone(bias=bias, seed=seed, rate=50, noise=(0.007, 0.2)), fusion_filter="vqf")
        assert result.rms(result.tilt) < 2 and result.rms(result.tilt, 15) < 1.2, seed
        assert result.bias[:2] == approx(bias[:2], abs=0.3), seed


@pytest.mark.needs("vqf")
def test_vqf_invents_no_bias_on_a_robot_that_rocks_turns_and_speeds_up():
    times = np.arange(500) / 50
    angles = np.sin(np.outer(times, (1.3, 0.9, 0.5))) * (0.35, 0.2, 1.0)
    truth = Rotation.from_euler("xyz", angles)
    velocity = truth.apply(np.outer(3 - 3 * np.cos(0.6 * times), (1, 0, 0)))
    result = Run(sensed(times, truth, velocity), fusion_filter="vqf")
    assert np.abs(np.diff(result.tilt[50:])).max() < 0.5 and np.abs(result.bias).max() < 2


@pytest.mark.needs("vqf")
@pytest.mark.parametrize("rocking", [0, 20])
def test_vqf_takes_no_change_of_speed_for_a_bias(rocking):
    times = np.arange(1000) / 50
    truth = Rotation.from_euler("xy", rocking * np.sin(np.outer(times, (0.9, 0.6))), degrees=True)
    stream = sensed(times, truth, np.outer(3 - 3 * np.cos(0.6 * times), (1, 0, 0)))
    assert np.abs(np.diff(Run(stream, fusion_filter="vqf").tilt[50:])).max() < 0.5


@pytest.mark.parametrize(
    ("stream", "settings"),
    [
        (table((10, 0), bias=2 * CHEAP), {}),
        (table((5, 0), (20, 1)), {}),
        (table((10, 2), (10, 0), bias=CHEAP), {}),
        (table((10, 1)), {"estimate_gyro_bias": False}),
    ],
)
def test_the_acausal_filter_knows_the_bias_from_the_first_sample(stream, settings):
    from quat_node.core._fusion.acausal import RecordingFilter

    recorder = RecordingFilter()
    Run(stream, make_filter=lambda: recorder, **settings)
    result = Run(stream, make_filter=recorder.solve, **settings)
    assert abs(result.drift).max() < 1 and result.tilt.max() < 0.2
