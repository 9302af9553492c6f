"""The one notion of rest, on arrays and on a stream."""

import numpy as np
import pytest
from cheap_sensors import drone, turntable, waved
from pytest import approx

from bench import recordings
from quat_node.core._imu.rest import RestDetector, find_rests, find_steady


def rests(stream):
    times = stream.times
    found = find_rests(times, stream.gyro, stream.acceleration)
    return [(times[rows.start], times[rows.stop - 1]) for rows in found]


def readings(stream):
    detector, intervals = RestDetector(), np.diff(stream.times, prepend=0).tolist()
    rows = zip(intervals, stream.gyro.tolist(), stream.acceleration.tolist(), strict=True)
    return [detector.reading for row in rows if detector.add(*row)]


@pytest.mark.parametrize("rate", [10, 100, 1000])
@pytest.mark.parametrize("bias", [(0, 0, 0), (-6, 3, 2), (20, -20, 20)])
def test_a_rest_is_found_whatever_the_bias(rate, bias):
    stream = waved(12, rest=7, rate=rate, bias=bias)
    assert rests(stream) == [approx((0, 7), abs=0.4)]
    found = [each for each in readings(stream) if each]
    assert found[-1].seconds == approx(7, abs=0.4)
    assert np.degrees(found[-1].gyro) == approx(bias, abs=0.06)


@pytest.mark.parametrize("noise", [(0.002, 0.5), (0.02, 0.02), (0.02, 0.5)])
def test_an_idling_engine_is_rest(noise):
    stream = turntable((8, 0), noise=noise, bias=(2, -1, 1))
    assert rests(stream) == [approx((0, 8), abs=0.6)] and readings(stream)[-1]


@pytest.mark.parametrize(
    ("turn", "speed"), [(2, 25), (3, 15), (19, 5), (25, 40), (-10, 0), (10, 0)]
)
def test_a_steady_bend_or_spin_is_steady_but_no_rest(turn, speed):
    stream = turntable((20, turn), speed=speed)
    ((_, reading),) = find_steady(stream.times, stream.gyro, stream.acceleration)
    assert reading.is_bend() == bool(speed) and not rests(stream)


def test_of_two_steady_readings_the_one_nearer_zero_is_the_rest():
    assert rests(turntable((5, 1), (5, 0), (5, -2), bias=(1, 1, 0))) == [approx((5, 10), abs=0.3)]


@pytest.mark.parametrize("lean", [0.5, 3])
def test_a_hovering_drone_is_not_at_rest(lean):
    stream = drone(30, lean=lean, pace=2, spin=0)
    assert not rests(stream) and not any(readings(stream))


def test_a_gap_or_a_bad_value_ends_a_rest():
    stream = turntable((15, 0))
    stream.times[500:] += 60
    stream.gyro[1000] = np.nan
    assert rests(stream) == [approx(each, abs=0.3) for each in [(0, 5), (65, 70), (70, 75)]]


@pytest.mark.parametrize("count", [0, 1, 20])
def test_too_few_samples_hold_no_rest(count):
    stream = turntable((1, 0))
    assert find_rests(stream.times[:count], stream.gyro[:count], stream.acceleration[:count]) == []


def test_real_vehicles_rest_only_where_they_stand(data):
    assert not rests(recordings.comma2k19()) and not rests(recordings.phantom(1))
    assert all(end < 16 or 32 < start < end < 40 for start, end in rests(recordings.vn100()))
    assert rests(recordings.vn100())[0] == approx((0, 11.5), abs=1)
    for start, end in rests(recordings.crazyflie(recordings.FLIGHTS[0])):
        assert end < 2.5 or start > 24


def test_the_husky_rests_while_it_vibrates(data):
    found = rests(recordings.husky())
    assert any(start < 237 and 244 < end < 248 for start, end in found)
    assert sum(end - start for start, end in found) < 20
