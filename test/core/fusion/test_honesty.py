"""Fusion says how wrong it may be, and why. Angles are in degrees."""

import sys
from functools import partial

import numpy as np
import pytest
from cheap_sensors import Run, drone, turntable, waved
from helpers import raw_imu
from pipeline import Pipeline

from bench import recordings
from bench.replay import replay

IRON = np.array([25e-6, -15e-6, 10e-6])
FIELDS = {
    "hard iron": lambda field: field + IRON,
    "hard iron, in microtesla": lambda field: (field + IRON) * 1e6,
    "nine times too strong": lambda field: 9 * field,
    "beside a magnet": lambda field: field + np.array([400e-6, 0, 0]),
    "other axes": lambda field: field[:, [1, 0, 2]] * [1, 1, -1],
}


@pytest.fixture
def run(fusion_filter):
    return partial(Run, fusion_filter=fusion_filter)


@pytest.mark.parametrize("fault", FIELDS)
def test_a_bad_field_gives_no_heading(run, fault):
    stream = waved(20, rate=25)
    result = run(stream._replace(field=FIELDS[fault](stream.field)), use_mag=True)
    assert "calibrate" in result.said and result.claimed_heading[result.times > 10].min() > 1e4
    assert result.tilt[75:].max() < 0.5 and result.status["magnetic_disturbance"] == "true"


def test_hard_iron_is_remembered_over_a_gap(run):
    stream = waved(20, rate=25)
    stream.times[-20:] += 60
    stream.acceleration[-20:] = (9.8, 0, 0)
    assert run(stream._replace(field=stream.field + IRON), use_mag=True).claimed_heading[-1] > 1e4


def test_hard_iron_shows_on_a_vehicle_that_only_yaws_and_is_remembered_at_rest(run):
    stream = turntable((3, 0), (12, 10), (20, 0), rate=25)
    result = run(stream._replace(field=stream.field + IRON), use_mag=True)
    assert "calibrate" in result.said and result.claimed_heading[-1] > 1e4


@pytest.mark.parametrize(
    ("change", "settings"),
    [
        (lambda field: field, {}),
        (lambda field: field * 1e6, {}),
        (lambda field: np.roll(field, 1, axis=0), {}),
        (FIELDS["hard iron"], {"mag_bias": tuple(IRON.tolist())}),
    ],
)
def test_a_good_field_on_a_waved_sensor_draws_no_warning(run, change, settings):
    stream = waved(25, rate=25)
    result = run(stream._replace(field=change(stream.field)), use_mag=True, **settings)
    assert not result.said and abs(result.heading[-1]) < 3 and result.claimed_heading[-1] < 11


def test_a_little_iron_widens_the_heading(run):
    stream = waved(30, rate=25)
    result = run(stream._replace(field=stream.field + IRON / 10), use_mag=True)
    assert 0.25 < result.rms(result.heading, 20) / result.rms(result.claimed_heading, 20) < 2


@pytest.mark.parametrize(("turn", "speed"), [(19.1, 5), (2.9, 20)])
def test_the_covariance_covers_an_unaided_bend(run, turn, speed):
    result = run(turntable((40, turn), speed=speed, rate=25))
    assert 0.25 < result.rms(result.tilt) / result.rms(result.claimed_tilt) < 2


@pytest.mark.parametrize(
    "stream", [turntable((25, 2.9), speed=20, rate=25), drone(25, lean=10, pace=0.7, rate=25)]
)
def test_motion_that_defeats_unaided_fusion_names_the_remedy(run, stream):
    assert "use_velocity" in run(stream).said


@pytest.mark.needs("vqf")
def test_vqf_is_honest_on_real_vehicles(data):
    for recording in (recordings.comma2k19(), *map(recordings.crazyflie, recordings.FLIGHTS)):
        result = replay(recording, fusion_filter="vqf")
        assert 0.25 < result.honesty < 3 and "use_velocity" in result.said[0][2]


@pytest.mark.exhaustive
@pytest.mark.parametrize("number", recordings.TRIALS)
def test_a_hand_held_sensor_is_honest_and_draws_no_warning(data, fusion_filter, number):
    result = replay(recordings.handheld(number), fusion_filter=fusion_filter, use_mag=True)
    assert 0.25 < result.honesty < 3 and not result.said


def test_the_unknown_heading_can_be_claimed_otherwise(run):
    result = run(turntable((1, 0)), unknown_heading_stddev=0.5)
    assert np.allclose(np.radians(result.claimed_heading), 0.5)


@pytest.mark.needs("vqf")
@pytest.mark.parametrize(
    ("settings", "chosen"),
    [({}, "vqf"), ({"use_velocity": True}, "builtin"), ({"fusion_filter": "builtin"}, "builtin")],
)
def test_which_filter_runs(settings, chosen):
    assert Run(turntable((1, 0)), **settings).status["fusion_filter"] == chosen


def test_without_vqf_the_builtin_filter_stands_in_unless_vqf_is_demanded(monkeypatch):
    monkeypatch.setitem(sys.modules, "vqf", None)
    monkeypatch.delitem(sys.modules, "quat_node.core._fusion.vqf_filter", raising=False)
    assert Run(turntable((1, 0))).status["fusion_filter"] == "builtin"
    pipeline = Pipeline(fusion_filter="vqf")
    assert pipeline.update(raw_imu()).orientation_covariance[0] == -1
    assert "vqf is not installed" in pipeline.said()


@pytest.mark.needs("vqf")
def test_vqf_says_that_it_cannot_take_a_velocity():
    result = Run(turntable((2, 0)), fusion_filter="vqf", use_velocity=True)
    assert "set fusion_filter" in result.said and result.tilt[-1] < 0.2


def test_a_velocity_that_never_comes_is_named():
    pipeline = Pipeline(use_velocity=True)
    pipeline.feed(raw_imu(1 + i / 25) for i in range(150))
    assert "velocity_in" in pipeline.said()


def test_a_field_that_is_bent_for_a_moment_is_not_called_iron(run):
    """As when a sensor is lifted off a steel desk."""
    stream = waved(60, rate=10)
    stream = stream._replace(times=stream.times / 4, gyro=stream.gyro * 4)
    desk = np.outer(np.clip(3 * (4 - stream.times), 0, 1), (0, 0, 10e-6))
    assert not run(stream._replace(field=stream.field + desk), use_mag=True).said
