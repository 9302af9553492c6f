"""The built-in filter without a velocity, its heading, and its numerical health. In degrees."""

import gc
import math
import sys
from dataclasses import replace

import numpy as np
import pytest
from cheap_sensors import drone, turntable, waved
from scipy.spatial.transform import Rotation

from bench import recordings, vehicles
from bench.recordings import G, Recording, wxyz
from bench.replay import replay
from quat_node._algebra import IDENTITY, ZERO, to_matrix
from quat_node.core._fusion.builtin.filter import BuiltinFilter
from quat_node.core._fusion.builtin.strapdown import AXES, GAINED, Strapdown

# Plain vqf 2.1.2: the 6-axis inclination and the 9-axis total.
VQF = {"02": (0.43, 1.38), "07": (1.02, 1.75), "16": (0.54, 0.74), "25": (0.38, 1.62)}
SLOW = pytest.mark.exhaustive


def recorded(stream):
    return Recording(
        *stream[:1], stream.gyro, stream.acceleration, stream.field, wxyz(stream.truth)
    )


def rows(recording, kept):
    names = ("times", "gyro", "acceleration", "field", "truth")
    return Recording(*(getattr(recording, name)[kept] for name in names))


@pytest.mark.parametrize("loss", [pytest.param(0, marks=SLOW), 0.1])
@pytest.mark.parametrize(
    "number", ["16", *(pytest.param(n, marks=SLOW) for n in ("02", "07", "25"))]
)
def test_a_hand_held_sensor_is_as_accurate_as_with_vqf(data, number, loss):
    recording = recordings.handheld(number)
    kept = np.random.default_rng(1).random(len(recording.times)) >= loss
    result = replay(rows(recording, kept), use_mag=True)
    assert result.tilt < 1.1 * VQF[number][0] and result.total < 1.25 * VQF[number][1]
    assert 0.25 < result.honesty < 3 and "needs_velocity" not in {key for _, key, _ in result.said}


def test_a_start_in_violent_motion(data):
    recording = recordings.handheld("16")
    result = replay(rows(recording, abs(recording.times - 70) < 20), use_mag=True)
    assert result.rms(result.tilt_errors, 65) < 1 and result.rms(result.total_errors, 75) < 4


def test_drones_with_a_large_bias_and_no_rest():
    """Pooled, since a flight's first seconds depend on the phase in which it starts."""
    biases = [(2.6, -2.6, 2.6), (4.5, 0, 0), (0, 0, 4.5), (2.6, -2.6, 2.6)]
    results = [replay(recorded(drone(60, rate=50, bias=b, seed=n))) for n, b in enumerate(biases)]
    assert np.sqrt(np.mean([each.tilt**2 for each in results])) < 2
    assert all(each.rms(each.tilt_errors, 15) < 1.5 and each.honesty < 3 for each in results)


def test_a_multirotors_first_lean_is_not_taken_for_a_bias(data):
    """It starts in a hard swing. The reference is the sensor's own filter."""
    assert replay(recordings.phantom(1)).tilt < 4.5


def test_hard_cornering_teaches_no_bias_about_the_vertical():
    result = replay(vehicles.car(3, 60, 22, 6, sensors=vehicles.Sensors(rate=25)))
    assert abs(math.degrees(float(result.status["gyro_bias"].split()[2]))) < 1


def test_the_magnetometer_never_touches_the_tilt():
    recording = recorded(waved(20, rate=50, bias=(0.3, 0.2, -0.4)))
    bent = replace(recording, field=recording.field + np.outer(recording.times, (3e-7, 0, 0)))
    with_field, without = replay(bent, use_mag=True), replay(recording)
    assert with_field.tilt_errors == pytest.approx(without.tilt_errors, abs=1e-9)


@pytest.mark.parametrize("carried", [False, True])
def test_a_disturbed_field_is_left_out(carried):
    stream = waved(60, rate=25)
    magnet = np.outer((stream.times > 20) & (stream.times < 35), (25e-6, 0, 15e-6))
    field = stream.field + (magnet if carried else stream.truth.inv().apply(magnet))
    result = replay(recorded(stream._replace(field=field)), use_mag=True)
    assert result.total_errors[250:].max() < 2


def test_an_uneven_field_still_corrects_a_gyro_of_the_wrong_scale():
    stream = turntable((3, 0), (90, 120), rate=25)
    uneven = 1 + 0.06 * np.sin(3 * stream.times)[:, None]
    stream = stream._replace(gyro=stream.gyro * 1.003, field=stream.field * uneven)
    by_gyro_alone = 0.003 * 120 * 90
    assert replay(recorded(stream), use_mag=True).total_errors[100:].max() < by_gyro_alone / 3


def test_a_new_place_is_accepted_after_turning_in_it():
    stream = turntable((120, 20), rate=10)
    field = stream.field * np.where(stream.times > 20, 0.7, 1)[:, None]
    disturbed = [
        replay(
            rows(recorded(stream._replace(field=field)), stream.times < end), use_mag=True
        ).status["magnetic_disturbance"]
        for end in (30, 120)
    ]
    assert disturbed == ["true", "false"]


@pytest.mark.parametrize(("degrees", "seconds"), [(90, 8), (15, 35)])
def test_it_recovers_from_a_clipped_gyro_without_a_rest(degrees, seconds):
    stream = waved(20 + seconds, rate=25)
    stream.gyro[375:400, 0] += math.radians(degrees)
    result = replay(recorded(stream))
    assert result.tilt_errors[375:].max() > 0.7 * degrees and result.tilt_errors[-100:].max() < 1.5


def test_an_accelerometer_that_drops_out_to_zeros():
    stream = waved(20, rate=25)
    stream.acceleration[250:400] = 0
    assert replay(recorded(stream)).tilt < 0.5


def test_a_span_sums_a_turning_force():
    """A quarter turn about z in a second, with 1 m/s^2 on x."""
    strapdown = Strapdown()
    for _ in range(200):
        strapdown.step((0, 0, math.pi / 2), (1, 0, 0), 0.005)
    span = strapdown.close_span()
    assert span.gained == pytest.approx((2 / math.pi, 2 / math.pi, 0), abs=1e-4)
    assert span.travelled == pytest.approx(
        (4 / math.pi**2, 2 / math.pi - 4 / math.pi**2, 0), abs=1e-4
    )
    (half,) = strapdown.at(np.array([0.5]))
    assert half[AXES] == pytest.approx(to_matrix(wxyz(Rotation.from_euler("z", math.pi / 4))))
    assert half[GAINED][1] == pytest.approx(-math.sqrt(2) / math.pi, abs=1e-4)


@pytest.mark.parametrize("seed", [0, 37, *(pytest.param(n, marks=SLOW) for n in range(1, 12))])
def test_wild_readings_give_no_nan_and_no_error(seed):
    rng, estimator = np.random.default_rng(seed), BuiltinFilter()
    sizes = ((0, 0.01, 3, 110), (0, 1e-200, 10, 2000), (0, 1, 500), (1e-11, 1e-5, 1e9))
    for _ in range(8):
        seconds, scales = rng.choice([0.02, 0.1, 1.0]), [[rng.choice(each)] for each in sizes]
        readings = rng.uniform(-1, 1, (rng.choice([1, 100]), 4, 3)) * scales
        for row in np.broadcast_to(readings, (100, 4, 3)).tolist():
            gyro, acceleration, velocity, field = map(tuple, row)
            estimator.step(gyro, acceleration, float(seconds))
            estimator.add_field(field)
            estimator.add_velocity(0.2, velocity, None, IDENTITY, (0.3, 0, 0))
            assert math.hypot(*estimator.attitude()) == pytest.approx(1)
            assert np.linalg.eigvalsh(np.reshape(estimator.covariance(), (3, 3))).min() > 0


@pytest.mark.parametrize("hours", [0.25, pytest.param(24, marks=SLOW)])
def test_covariance_and_memory_over_a_long_drive(hours):
    """Laps of a minute with no rest. One sample a second keeps a day affordable."""
    rng, estimator, blocks = np.random.default_rng(0), BuiltinFilter(), []
    estimator.retime(1.0, 1.0)
    phase = np.arange(60) * 2 * np.pi / 60
    speed, turn = 6 + 3 * np.sin(phase), 0.1 * np.sin(2 * phase)
    mean_speed = 0.5 * (speed + np.roll(speed, 1))
    force = np.c_[speed - np.roll(speed, 1), mean_speed * turn, np.full(60, G)]
    for lap in range(round(hours * 60)):
        gyro = np.outer(turn, (0, 0, 1)) + rng.normal(0.002, 3e-4, (60, 3))
        readings = (gyro, force + rng.normal(0, 0.01, (60, 3)), np.outer(speed, (1, 0, 0)))
        for rate, acceleration, velocity in zip(*(each.tolist() for each in readings), strict=True):
            estimator.step(tuple(rate), tuple(acceleration), 1.0)
            estimator.add_velocity(0.0, tuple(velocity), None, IDENTITY, ZERO)
        if lap % 60 == 5 or lap == round(hours * 60) - 1:
            for each in (estimator._unaided, estimator._aiding.aided):
                covariance = each.estimate.covariance
                assert (covariance == covariance.T).all()
                np.linalg.cholesky(covariance)
            gc.collect()
            blocks.append(sys.getallocatedblocks())
    _, x, y, _ = estimator.attitude()
    assert estimator.aided() and math.degrees(2 * math.hypot(x, y)) < 1
    # So coarse a gyro counts as rough, which leaves the bias about the vertical open.
    assert estimator.bias()[:2] == pytest.approx((0.002, 0.002), abs=5e-4)
    assert blocks[-1] - blocks[0] < 300
