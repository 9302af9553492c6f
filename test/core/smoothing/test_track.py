"""`mode: track`: its figures, its limits, and the bounds on what prediction can do wrong."""

import math
from functools import partial

import numpy as np
import pytest
from smoothing import NAMES, assert_within, nearby, random_limits, uneven, yaw

from bench import noisy
from bench.motion import Trace, follow_steady_turn, halt_overshoot_bound
from quat_node import Quaternion
from quat_node.core._smoothing.noise import Noise
from quat_node.core.smoother import Smoother

TRACK = partial(noisy.Ours, mode="track")


def score(stream, make=TRACK):
    return stream.score(stream.run(make))


def follow(path, seconds, rate=30, noise=0.0, until=math.inf, mode="track", **tuning):
    """Yaw and x both follow `path`; return the trace, and the two as columns."""
    rng, trace, sent = np.random.default_rng(0), Trace(Smoother(mode=mode, **tuning)), 0
    for tick in range(round(100 * seconds)):
        while sent / rate <= min(tick / 100, until) + 1e-9:
            turn, move = rng.normal(size=(2, 3)) * noise
            value = path(sent / rate)
            q = Quaternion.from_rotation_vector(turn) * Quaternion.from_rpy(0, 0, value)
            trace.smoother.set_target(q, np.add(move, (value, 0, 0)))
            sent += 1
        trace.step(0.01)
    angles = np.unwrap(trace.rotations().as_euler("ZYX")[:, 0])
    return trace, np.column_stack([angles, trace.positions()[:, 0]])


def both(speed, acceleration, jerk):
    return dict(zip(NAMES, (speed, acceleration, jerk) * 2, strict=True))


def test_every_figure_holds_at_once(sweep):
    for seed in sweep(range(200, 240), 3):
        lag, jitter, error, acceleration = score(noisy.reaching(seed))
        assert lag < 0.05 and jitter < 0.18 and error < 2.0 and acceleration < 2.4, seed


def test_the_handheld_camera(data):
    result = score(noisy.recorded("handheld_camera"))
    assert result.error < 2.7 and result.acceleration < 3.2


@pytest.mark.parametrize(("rate", "noise"), [(10, 0.5), (120, 0.5), (30, 0.1), (30, 2)])
def test_it_beats_the_spring_at_other_rates_and_noise(rate, noise):
    stream = noisy.reaching(7, rate, noise, seconds=24)
    ours, spring = score(stream), score(stream, partial(noisy.Spring, frequency=12))
    assert all(np.array(ours[:3]) < 0.8 * np.array(spring[:3]))
    assert ours.acceleration < max(spring.acceleration, 1.5)


def test_position_is_tracked_as_well_as_orientation():
    def path(t):
        return 0.8 * (1 - np.cos(t))

    def errors(mode):
        _, values = follow(path, 12, noise=0.01, mode=mode, **both(2, 8, 0))
        return np.sqrt(np.mean((values.T - path(np.arange(len(values)) / 100)) ** 2, axis=1))

    assert all(errors("track") < 0.5 * errors("move"))


@pytest.mark.parametrize("rate", [10, 30, 500])
def test_the_noise_is_learned_in_motion_through_steps_and_after_a_change(rate):
    rng, noise, last = np.random.default_rng(rate), Noise(), np.zeros(3)
    count, now = 8 * rate, 0.0
    for deviation in (0.01, 0.0005, 0.04):
        for index in range(count):
            now += (seconds := rng.uniform(0.5, 1.5) / rate)
            sample = (
                0.3 * math.sin(now) + 3 * (index > 0.8 * count) + rng.normal(size=3) * deviation
            )
            noise.add(tuple(sample - last), seconds)
            last = sample
        assert math.sqrt(noise.variance) == pytest.approx(deviation, rel=0.4)


@pytest.mark.parametrize("jerk", [False, True])
def test_limits_hold_through_noise_gaps_stops_and_changes_of_mode(jerk, sweep):
    for seed in sweep(range(600), 60):
        rng = np.random.default_rng(seed)
        limits, dt = random_limits(rng, jerk), uneven(rng)
        trace = Trace(Smoother(mode="track", time_constant=0.1 * (seed % 7 == 0), **limits))
        target = stream_at_random(rng, trace, dt)
        trace.smoother.set_target(*target)
        trace.settle(dt, 60)
        assert_within(trace, limits)
        assert trace.last.orientation.angle_to(target[0]) < 1e-14, seed
        assert trace.last.position == tuple(target[1]), seed


def stream_at_random(rng, trace, dt, phases=6, calm=False):
    """Send spells of steady motion, often beyond the limits, and return the last target."""
    for _ in range(phases):
        q, position = nearby(rng, trace.last)
        turn, move = rng.normal(size=(2, 3)) * 10 ** rng.uniform(-3, -0.8)
        noise, gaps = 10 ** rng.uniform(-5, -1.5), rng.choice([1, 4, 8])
        for _ in range(rng.integers(1, 25)):
            q = Quaternion.from_rotation_vector(turn + noise * rng.normal(size=3)) * q
            position = position + move + noise * rng.normal(size=3)
            trace.smoother.set_target(q, position)
            for _ in range(rng.integers(gaps + 1)):
                trace.step(dt())
        if calm:
            continue
        if (act := rng.random()) < 0.2:
            trace.smoother.stop()
        elif act < 0.7:
            trace.smoother.configure(mode=rng.choice(["move", "track"]))
        for _ in range(rng.choice([0, 1, 15, 60])):
            trace.step(dt())
    return q, position


@pytest.mark.parametrize("lowered", NAMES[:3])
def test_a_limit_lowered_in_a_chase_is_approached_within_the_others(lowered, sweep):
    for seed in sweep(range(300), 25):
        rng = np.random.default_rng(seed)
        limits, dt = random_limits(rng, lowered.endswith("jerk") or seed % 2), uneven(rng)
        trace = Trace(Smoother(mode="track", **limits))
        stream_at_random(rng, trace, dt, 2, calm=True)
        speed, acceleration, jerk = list(limits.values())[:3]
        lower = limits | {lowered: limits[lowered] * rng.uniform(0.2, 0.9)}
        trace.smoother.configure(**lower)
        deadline = trace.times[-1] + speed / acceleration + (3 * acceleration / jerk if jerk else 0)
        while trace.times[-1] < deadline:
            stream_at_random(rng, trace, dt, 1, calm=True)
        after = Trace(trace.smoother)
        stream_at_random(rng, after, dt, 2, calm=True)
        assert_within(trace, limits)
        assert_within(after, lower)


@pytest.mark.parametrize("jerk", [False, True])
def test_when_setpoints_stop_it_brakes_within_the_bound_and_rests_on_the_last(jerk, sweep):
    for seed in sweep(range(150), 10):
        rng = np.random.default_rng(seed)
        speed, acceleration, jerk_limit = limits = list(random_limits(rng, jerk).values())[:3]
        pace, rate = min(speed, 3) * rng.uniform(0.05, 0.8), rng.choice([10, 30, 120])
        until = 3 + math.ceil(6 * pace / acceleration + (jerk and 8 * acceleration / jerk_limit))
        trace, values = follow(
            lambda t, v=pace: v * t, until + 6, rate, 1e-5, until, **both(*limits)
        )
        overshoot = values.max(axis=0) - pace * until
        assert 0 < min(overshoot) <= max(overshoot) < halt_overshoot_bound(pace, rate, *limits[1:])
        assert trace.smoother.settled and values[-1] == pytest.approx(pace * until, abs=1e-4)
        overdue = round(100 * (until + 1.5 / rate + 0.03))
        # Under a jerk limit, a push that was under way must end first.
        braking = overdue + (20 if jerk else 2)
        assert all(values[braking] - values[braking - 1] < 0.01 * pace), seed


@pytest.mark.parametrize("jerk", [False, True])
@pytest.mark.parametrize("kind", ["alone", "repeated", "at the start", "in faint noise"])
def test_a_clean_step_is_overshot_by_under_5_percent(kind, jerk, sweep):
    for seed in sweep(range(100), 6):
        rng = np.random.default_rng(seed)
        limits, size = list(random_limits(rng, jerk).values())[:3], 10 ** rng.uniform(-3, 0.3)
        _, values = follow(
            lambda t, size=size: size * (t > (0 if kind == "at the start" else 0.95)),
            7,
            1 if kind == "alone" else rng.choice([10, 30, 120]),
            size * 1e-3 * (kind == "in faint noise"),
            **both(*limits),
        )
        assert values.max() < 1.05 * size and values[-1] == pytest.approx(size, rel=0.01), seed


@pytest.mark.parametrize("jerk", [0, 40])
def test_a_step_in_a_moving_or_noisy_stream_is_not_taken_for_speed(jerk):
    for pace, noise in ((0.3, 0), (0, 0.009)):
        _, values = follow(
            lambda t, v=pace: v * t + 0.4 * (t > 3), 6, 30, noise, **both(2, 8, jerk)
        )
        assert (values - pace * np.arange(len(values))[:, None] / 100).max() < 0.42


@pytest.mark.parametrize("jerk", [0, 40])
@pytest.mark.parametrize("pace", [3, 5, 12])
def test_a_target_that_outruns_the_limits_is_followed_in_one_sweep(pace, jerk):
    _, values = follow(lambda t: min(pace * t, 3), 5, noise=0.002, **both(1, 8, jerk))
    assert values.max() < 3.01 and np.diff(values, axis=0).min() > -0.001


@pytest.mark.parametrize("jerk", [0, 40])
@pytest.mark.parametrize("pace", [2.3, 3, 8])
def test_a_spin_that_laps_the_output_is_followed_at_a_steady_speed(pace, jerk):
    _, values = follow(lambda t: pace * t, 12, noise=0.002, **both(2, 8, jerk))
    assert np.diff(values[150:], axis=0) * 100 == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("limits", [(2, 8, 0), (2, 8, 40), (1, 1, 1.6)])
@pytest.mark.parametrize(("hertz", "size"), [(0.5, 1), (1, 0.5), (2, 0.2), (4, 0.3)])
def test_a_shake_beyond_the_limits_is_not_amplified(hertz, size, limits):
    _, values = follow(
        lambda t: size * math.sin(math.tau * hertz * t), 8, 30, 0.002, **both(*limits)
    )
    assert np.abs(values[300:]).max() < size


@pytest.mark.parametrize("jerk", [0, 40])
@pytest.mark.parametrize(("hertz", "size"), [(0.5, 0.3), (0.75, 0.15), (1, 0.1), (1.5, 0.07)])
def test_a_wobble_within_the_limits_does_not_resonate(hertz, size, jerk):
    _, values = follow(
        lambda t: size * math.sin(math.tau * hertz * t), 8, 30, 0.009, **both(2, 8, jerk)
    )
    assert np.abs(values[300:]).max() < 1.6 * size


@pytest.mark.parametrize("rate", [10, 30])
@pytest.mark.parametrize("time_constant", [0, 0.2])
def test_a_steady_turn_is_steady_and_lags_only_by_the_time_constant(rate, time_constant):
    ripple, lag, _ = follow_steady_turn(0.5, rate, mode="track", time_constant=time_constant)
    assert ripple < 0.02 and lag == pytest.approx(time_constant, abs=0.02)


def test_a_lone_step_is_the_move_of_the_other_mode():
    tracking, moving = Smoother(mode="track"), Smoother()
    for smoother in (tracking, moving):
        smoother.set_target(yaw(40), (0.3, 0, 0))
    assert all(tracking.step(0.01) == moving.step(0.01) for _ in range(200))
