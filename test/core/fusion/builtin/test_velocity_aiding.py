"""The built-in filter with a velocity, right and wrong. Angles are in degrees."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from bench import recordings, vehicles
from bench.hindsight import with_hindsight
from bench.replay import replay, score
from bench.vehicles import FAULTS, KINDS, Sensors, spoiled

aided = partial(replay, use_velocity=True)
exhaustive = partial(pytest.param, marks=pytest.mark.exhaustive)
QUICK = Sensors(rate=50)


def warnings(result):
    return [(time, text) for time, key, text in result.said if key == "velocity"]


@cache
def town(sensors=QUICK):
    return vehicles.car(8, seconds=45, rest=3, sensors=sensors)


@cache
def unaided_town():
    return replay(town())


@pytest.mark.parametrize("rest", [0, 5])
def test_a_car_on_a_circle(rest):
    recording = vehicles.circling_car(30, rest, replace(vehicles.CLEAN, rate=50))
    result = aided(recording)
    assert result.tilt_errors[150:].max() < 1 and not result.said
    assert result.status["velocity_aided"] == "true"
    without = replay(recording)
    assert without.honesty < 1.5 and any("use_velocity" in text for _, _, text in without.said)


def test_a_motorway(data):
    result = aided(recordings.comma2k19())
    assert result.tilt < 0.9 and 0.25 < result.honesty < 3 and not result.said


@pytest.mark.parametrize("flight", recordings.FLIGHTS)
def test_a_small_drone_beats_its_own_filter(data, flight):
    recording = recordings.crazyflie(flight)
    result = aided(recording)
    assert result.tilt < score(recording, recording.onboard).tilt and 0.25 < result.honesty < 3
    assert not warnings(result)


def test_a_mount_that_lacks_its_yaw_is_named_and_does_no_harm(data):
    recording = recordings.husky()
    result = aided(recording)
    assert "to the left" in warnings(result)[-1][1] and "mount_yaw" in warnings(result)[-1][1]
    assert result.tilt < 1.1 * replay(recording).tilt


def test_a_slow_robots_odometry_helps_although_it_is_rough(data):
    recording = with_hindsight(replace(recordings.husky(), q_body_sensor=recordings.HUSKY_MOUNT))
    result, without = aided(recording), replay(recording)
    assert result.rms(result.tilt_errors, 10, 385) < 0.9 * without.rms(without.tilt_errors, 10, 385)
    assert not warnings(result)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_right_velocity_is_kept_when_a_shaken_gyro_misses_the_slow_motion(seed):
    """A drone that flies by such a gyro leans by its error."""
    recording = vehicles.drone(seed, 30, 0.25, (5, 9), jitter=0.3)
    missed = 0.8 * gaussian_filter1d(recording.gyro, 50, axis=0) * [1, 1, 0]
    recording = replace(recording, gyro=recording.gyro - missed)
    result = aided(recording)
    assert result.tilt < 0.7 * replay(recording).tilt and not warnings(result)


def test_a_blow_that_both_sensors_miss_is_not_blamed_on_the_velocity():
    recording = vehicles.drone(3, 20)
    gyro, acceleration = recording.gyro.copy(), recording.acceleration.copy()
    gyro[1500:1503, 0] += 20.0
    acceleration[1490:1520, 2] -= 3.3
    result = aided(replace(recording, gyro=gyro, acceleration=acceleration))
    assert result.tilt_errors[1600:].max() < 3 and not warnings(result)


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", [201, 202, 203])
@pytest.mark.parametrize("kind", list(KINDS)[1:])
def test_one_tuning_serves_every_vehicle(kind, seed):
    result = aided(KINDS[kind](seed))
    assert result.tilt < 0.9 and result.honesty < 3 and not warnings(result)


@pytest.mark.parametrize(("rate", "late"), [(1, 0), (10, 0.5), (50, 0.2), exhaustive(0.5, 0.5)])
def test_any_rate_and_late(rate, late):
    result = aided(town(replace(QUICK, velocity_rate=rate)), late)
    assert result.tilt < 0.6 and not [time for time, _ in warnings(result) if time > 5]


def test_a_lag_that_the_stamps_hide_is_learned():
    recording = town()
    result = aided(replace(recording, velocity_times=recording.velocity_times + 0.25))
    assert result.tilt < 0.6 and not warnings(result)


def test_the_mount_and_the_lever_arm():
    """A robot that twists on the spot, with its sensor upside down and far out."""
    times = np.arange(0, 12, 0.01)
    attitude = Rotation.from_rotvec(np.outer(2 * np.sin(times), (0, 0, 1)))
    sensors = replace(vehicles.CLEAN, position=(1.5, -1, 0.5), mount_rpy=(3, 0.3, 1))
    still = np.zeros((len(times), 3))
    recording = vehicles.sensed(np.random.default_rng(0), times, attitude, still, sensors)
    result = aided(recording)
    assert result.tilt < 0.5 and not warnings(result)
    assert aided(replace(recording, p_body_sensor=(-1.5, 1, 0.5))).tilt > 2


@pytest.mark.parametrize(
    "variances",
    [(0, 0, 0), (1e-9,) * 3, (1e-3, 1e6, 1e6), (0.01, 0.01, 0), (-1, 0, 0), (np.nan,) * 3],
)
def test_wheel_odometry_with_any_covariance(variances):
    result = aided(replace(town(), velocity_covariance=np.diag(variances)))
    assert result.tilt < 0.6 and not warnings(result)


@pytest.mark.parametrize(("junk", "variance"), [(50.0, 1e6), (np.nan, 0)])
def test_an_axis_that_is_not_measured_may_hold_anything(junk, variance):
    velocity, covariance = (
        town().velocity + np.array([0, junk, junk]),
        np.diag([0, variance, variance]),
    )
    assert aided(replace(town(), velocity=velocity, velocity_covariance=covariance)).tilt < 0.6


def test_a_given_covariance_widens_the_claim():
    sharp, vague = (aided(replace(town(), velocity_covariance=np.eye(3) * v)) for v in (1e-3, 4))
    assert vague.rms(vague.claimed) > 1.2 * sharp.rms(sharp.claimed)


def test_a_noisy_velocity_is_no_fault():
    result = aided(vehicles.drone(1, 30, sensors=replace(QUICK, velocity_noise=0.4)))
    assert result.tilt < 1.5 and not warnings(result)


def test_one_wild_velocity_is_ignored_in_silence():
    velocity = town().velocity.copy()
    velocity[500] = (80, 0, 0)
    result = aided(replace(town(), velocity=velocity))
    assert result.tilt < 0.6 and not warnings(result)


WORDS = dict(
    zip(
        FAULTS,
        ("none has come", "NaN", "not used", "slipping", "world's axes", "reversed"),
        strict=True,
    )
)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_velocity_is_named_and_little_worse_than_none(fault):
    result = aided(spoiled(town(), fault))
    assert any(WORDS[fault] in text for _, text in warnings(result))
    assert result.tilt < 1.25 * unaided_town().tilt and result.honesty < 3


@pytest.mark.exhaustive
@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_velocity_on_a_motorway(data, fault):
    recording = recordings.comma2k19()
    result = aided(spoiled(recording, fault))
    assert any(WORDS[fault] in text for _, text in warnings(result))
    assert result.tilt < 1.25 * replay(recording).tilt and result.honesty < 3


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda r: replace(r, velocity=r.velocity * 3.6), "times as much"),
        (lambda r: replace(r, velocity=r.velocity * 0), "stays the same"),
        (lambda r: replace(r, velocity_covariance=np.eye(3) * 1e6), "not measured"),
    ],
)
def test_a_useless_velocity_leaves_the_unaided_result(change, words):
    result = aided(change(town()))
    assert words in warnings(result)[-1][1] and result.status["velocity_aided"] == "false"
    assert result.rms(result.tilt_errors, 15) < 1.25 * result.rms(unaided_town().tilt_errors, 15)


@pytest.mark.parametrize("vehicle", [vehicles.car, partial(vehicles.drone, periods=(1.5, 5))])
def test_a_frozen_velocity_is_not_believed_again(vehicle):
    result = aided(spoiled(vehicle(2, 60, sensors=QUICK), "frozen"))
    assert result.rms(result.tilt_errors, 30) < 1 and "stays the same" in warnings(result)[-1][1]


@pytest.mark.parametrize("flight", recordings.FLIGHTS)
def test_a_reversed_velocity_on_a_small_drone(data, flight):
    recording = recordings.crazyflie(flight)
    result = aided(spoiled(recording, "reversed"))
    assert result.tilt < 1.05 * replay(recording).tilt and "reversed" in warnings(result)[-1][1]


def test_a_velocity_on_another_clock_is_named():
    recording = replace(town(), velocity_times=town().velocity_times - 40)
    assert "40 s behind" in warnings(aided(recording, late=40))[-1][1]


def test_a_reversed_sign_shows_even_in_a_steady_turn():
    result = aided(spoiled(vehicles.circling_car(12), "reversed"))
    assert "reversed" in warnings(result)[0][1] and warnings(result)[0][0] < 10


def test_a_slip_is_bridged():
    result = aided(spoiled(town(), "spinning"))
    assert result.tilt_errors[150:].max() < 1 and result.status["velocity_aided"] == "true"


@pytest.mark.parametrize("fault", ["NaN", "reversed"])
def test_a_velocity_that_is_mended_is_used_again(fault):
    recording = vehicles.drone(2, 40, sensors=QUICK)
    broken = ((recording.velocity_times > 5) & (recording.velocity_times < 18))[:, None]
    factor = np.where(broken, np.nan if fault == "NaN" else -1, 1)
    result = aided(replace(recording, velocity=recording.velocity * factor))
    assert warnings(result)[-1][0] < 35 and result.rms(result.tilt_errors, 36) < 0.8


def test_a_velocity_shows_the_bias_about_the_vertical():
    result = aided(vehicles.car(5, 45, sensors=replace(QUICK, gyro_bias=(0, 0, 0.08))))
    assert float(result.status["gyro_bias"].split()[2]) == pytest.approx(0.08, abs=0.005)
