"""The smoother's published guarantees, on seeded random cases with uneven time steps."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from smoothing import (
    NAMES,
    TOLERANCE,
    assert_within,
    nearby,
    random_limits,
    random_rotation,
    uneven,
    yaw,
)

from bench.motion import Trace, follow_steady_turn
from quat_node import Quaternion
from quat_node.core.smoother import Smoother


def optimum(distance, speed, acceleration):
    if distance < speed**2 / acceleration:
        return 2 * math.sqrt(distance / acceleration)
    return distance / speed + speed / acceleration


def ruckig_time(distance, speed, acceleration, jerk):
    ruckig = pytest.importorskip("ruckig")
    given, result = ruckig.InputParameter(1), ruckig.Trajectory(1)
    given.target_position = [distance]
    given.max_velocity, given.max_acceleration, given.max_jerk = [speed], [acceleration], [jerk]
    ruckig.Ruckig(1).calculate(given, result)
    return result.duration


@pytest.mark.parametrize("jerk", [False, True])
def test_limits_hold_through_new_targets_and_stops(jerk, sweep):
    for seed in sweep(range(1000), 150):
        rng = np.random.default_rng(seed)
        limits, dt = random_limits(rng, jerk), uneven(rng)
        trace = Trace(
            Smoother(random_rotation(rng), time_constant=0.1 * (seed % 10 == 0), **limits)
        )
        for _ in range(8):
            if rng.random() < 0.15:
                trace.smoother.stop()
            else:
                trace.smoother.set_target(*nearby(rng, trace.last))
            for _ in range(rng.choice([1, 2, 10, 30])):
                trace.step(dt())
        q, position = nearby(rng, trace.last)
        trace.smoother.set_target(q, position)
        trace.settle(dt, 20)
        assert_within(trace, limits)
        assert trace.last.orientation.angle_to(q) < 1e-15, seed
        assert trace.last.position == tuple(position), seed


@pytest.mark.parametrize("jerk", [False, True])
def test_from_rest_takes_the_arc_in_the_best_time_and_stays(jerk, sweep):
    for seed in sweep(range(1000), 200):
        rng = np.random.default_rng(seed)
        limits, dt, start = random_limits(rng, jerk), uneven(rng), random_rotation(rng)
        trace = Trace(Smoother(start, **limits))
        q, position = nearby(rng, trace.last)
        trace.smoother.set_target(q, position)
        trace.settle(dt, 20)
        assert_within(trace, limits)

        values = list(limits.values())
        best = ruckig_time if jerk else lambda *arguments: optimum(*arguments[:3])
        fastest = max(
            best(start.angle_to(q), *values[:3]), best(math.hypot(*position), *values[3:])
        )
        assert trace.times[-2] <= fastest * (1 + 1e-9) and fastest <= trace.times[-1] * (1 + 1e-9)

        turned = (trace.rotations() * Rotation.from_quat(start.xyzw).inv()).as_rotvec()
        whole = np.array((q * start.inverse()).to_rotation_vector())
        for path, end in ((turned, whole), (trace.positions(), position)):
            fraction = path @ end / (end @ end)
            assert np.abs(path - np.outer(fraction, end)).max() < 1e-12
            assert np.diff(fraction).min() > -1e-12 and fraction.max() < 1 + 1e-12
        # Both are still under way on the tick before the last.
        for motion in trace.motions[1:-1][-1:]:
            assert any(motion.angular_velocity) and any(motion.linear_velocity)
        arrived = trace.last
        assert arrived.orientation.angle_to(q) < 1e-15 and arrived.position == tuple(position)
        assert [trace.step(dt()) for _ in range(3)] == [arrived] * 3


@pytest.mark.parametrize(("degrees", "seconds"), [(90, 2.021), (5, 0.519)])
def test_known_jerk_limited_times(degrees, seconds):
    trace = Trace(Smoother(max_angular_jerk=20))
    trace.smoother.set_target(yaw(degrees))
    trace.settle(lambda: 0.001, 5)
    assert trace.times[-1] == pytest.approx(seconds, abs=0.0015)


@pytest.mark.parametrize("lowered", NAMES[:3])
def test_a_lowered_limit_is_approached_within_the_others(lowered, sweep):
    for seed in sweep(range(400), 80):
        rng = np.random.default_rng(seed)
        limits, dt = random_limits(rng, jerk=lowered.endswith("jerk") or seed % 2), uneven(rng)
        trace = Trace(Smoother(**limits))
        for _ in range(2):
            trace.smoother.set_target(target := random_rotation(rng))
            for _ in range(rng.integers(1, 40)):
                trace.step(dt())
        speed, acceleration, jerk = list(limits.values())[:3]
        lower = limits | {lowered: limits[lowered] * rng.uniform(0.2, 0.9)}
        trace.smoother.configure(**lower)
        deadline = trace.times[-1] + speed / acceleration + (3 * acceleration / jerk if jerk else 0)
        while trace.times[-1] < deadline:
            trace.step(dt())
        after = Trace(trace.smoother)
        after.settle(dt, 60, at_least=4)
        assert_within(trace, limits)
        assert_within(after, lower)
        assert after.last.orientation.angle_to(target) < 1e-15


@pytest.mark.parametrize("jerk", [0, 20])
@pytest.mark.parametrize("rate", [10, 17, 30])
@pytest.mark.parametrize("speed", [0.05, 0.3, 0.9])
def test_a_steady_target_gives_a_steady_speed_and_no_overshoot(speed, rate, jerk):
    ripple, lag, overshoot = follow_steady_turn(speed, rate, max_angular_jerk=jerk)
    assert ripple < 0.01
    assert lag < 1.5 / rate + 0.04 + speed / 8 + (0.125 if jerk else 0)
    assert overshoot < 1e-6


def test_a_halting_stream_is_not_overshot(sweep):
    for seed in sweep(range(1000), 200):
        rng = np.random.default_rng(seed)
        limits, dt = random_limits(rng, seed % 2), uneven(rng)
        trace = Trace(Smoother(time_constant=0.05 * (seed % 5 == 0), **limits))
        step = min(limits["max_angular_speed"] * rng.uniform(0.01, 1) * 0.05, 0.14)
        count = rng.integers(2, 20)
        for index in range(1, count + 1):
            trace.smoother.set_target(Quaternion.from_rpy(0, 0, index * step))
            for _ in range(rng.integers(2, 7)):
                trace.step(dt())
        trace.settle(dt, 20)
        assert trace.rotations().as_rotvec()[:, 2].max() < count * step + 1e-6, seed


@pytest.mark.parametrize("limits", [{}, {"max_angular_jerk": 20}, dict.fromkeys(NAMES, 0)])
def test_time_constant_is_the_same_at_any_rate(limits):
    responses = []
    for rate in (50, 500):
        trace = Trace(Smoother(time_constant=0.3, **limits))
        trace.smoother.set_target(yaw(20))
        for _ in range(2 * rate):
            trace.step(1 / rate)
        responses.append(trace.rotations().magnitude()[:: rate // 50])
    assert np.abs(responses[0] - responses[1]).max() < 1e-9
    if not limits.get("max_angular_speed", 1):
        assert responses[0][15] / math.radians(20) == pytest.approx(1 - math.exp(-1), abs=0.01)


def test_velocities_are_the_derivative_of_the_output():
    rng = np.random.default_rng(0)
    trace = Trace(Smoother(max_angular_jerk=20, max_linear_jerk=5))
    for _ in range(20):
        trace.smoother.set_target(random_rotation(rng), rng.normal(size=3))
        for _ in range(50):
            trace.step(0.01)
    angular, linear = trace.mean_velocities()
    for seen, name, jerk in ((angular, "angular_velocity", 20), (linear, "linear_velocity", 5)):
        told = np.array([getattr(motion, name) for motion in trace.motions])
        assert np.abs(seen - (told[1:] + told[:-1]) / 2).max() <= jerk * 0.01**2 / 12 * 1.001


def move(start, target, **limits):
    trace = Trace(Smoother(start, **limits))
    trace.smoother.set_target(target)
    trace.settle(lambda: 0.01, 10, at_least=5)
    return trace


def test_case_26_crosses_the_wrap_the_short_way():
    angular, _ = move(yaw(179), yaw(-179)).mean_velocities()
    assert np.abs(angular).sum() * 0.01 == pytest.approx(math.radians(2))


@pytest.mark.parametrize("sign", [1, -1])
def test_case_27_the_same_rotation_is_no_motion(sign):
    q = Quaternion.from_rpy(0.3, -0.2, 2)
    trace = move(q, sign * q)
    assert all(motion.orientation.dot(q) > 1 - 1e-15 for motion in trace.motions)
    assert max(trace.peaks()) < 1e-8


def test_case_28_a_half_turn_is_one_arc_even_when_repeated_with_either_sign():
    trace = Trace(Smoother())
    for index in range(400):
        trace.smoother.set_target((-1) ** index * Quaternion(w=0, x=0, y=1, z=0))
        trace.step(0.01)
    angular, _ = trace.mean_velocities()
    assert angular[:, 1].min() > -1e-12
    assert angular.sum(axis=0) * 0.01 == pytest.approx([0, math.pi, 0])


def test_case_29_a_limit_in_degrees_starts_gently():
    trace = move(yaw(0), yaw(90), max_angular_speed="30 deg/s")
    assert 3 <= trace.times[-1] < 3.15
    assert trace.motions[1].angular_velocity[2] == pytest.approx(0.04)


@pytest.mark.parametrize("free", [NAMES[:1], NAMES[1:2], NAMES[:2]])
@pytest.mark.parametrize("jerk", [0, 20])
def test_zero_lifts_only_its_own_limit(free, jerk):
    limits = dict(zip(NAMES, (1, 4, jerk, 1, 1, 1), strict=True)) | dict.fromkeys(free, 0)
    trace = move(yaw(0), yaw(90), **limits)
    assert_within(trace, limits)
    assert trace.times[-1] < move(yaw(0), yaw(90), max_angular_jerk=jerk).times[-1]
    assert trace.last.orientation.angle_to(yaw(90)) < 1e-15


def test_positions_of_utm_size_keep_their_limits():
    start = np.array([705_000.0, 5_667_000.0, 1000.0])
    trace = Trace(Smoother(position=start))
    trace.smoother.set_target(yaw(0), start + 0.3)
    trace.settle(lambda: 0.01, 10)
    assert trace.peaks()[4] < 1 + TOLERANCE and trace.last.position == tuple(start + 0.3)


@pytest.mark.parametrize(
    "act",
    [
        lambda s: s.set_target(Quaternion(w=0, x=0, y=0, z=0)),
        lambda s: s.set_target(Quaternion(w=math.nan, x=0, y=0, z=0)),
        lambda s: s.set_target(yaw(1), (math.inf, 0, 0)),
        lambda s: s.set_target(yaw(1), (1e300, 0, 0)),
        lambda s: s.step(-1),
        lambda s: s.step(math.nan),
        lambda s: s.configure(max_angular_speed=-1),
        lambda s: s.configure(max_speed=1),
    ],
)
def test_bad_input_raises_and_the_motion_goes_on(act):
    disturbed, control = Smoother(), Smoother()
    for smoother in (disturbed, control):
        smoother.set_target(yaw(40))
        smoother.step(0.1)
    with pytest.raises(ValueError, match=r"got|allowed|try"):
        act(disturbed)
    assert disturbed.step(0.1) == control.step(0.1)
