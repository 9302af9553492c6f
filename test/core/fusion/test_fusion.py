"""Fusion, on synthetic streams with a known truth and on BROAD."""

import math

import numpy as np
import pytest
from helpers import KNOWN, G, degrees_between, imu, ns, raw_imu, rpy, same
from pipeline import Pipeline
from pytest import approx

from bench.recordings import TRIALS, broad
from quat_node import Quaternion
from quat_node.core._fusion.builtin.filter import BuiltinFilter
from quat_node.core._fusion.fusion import MAX_STEPS, Fusion
from quat_node.core._fusion.sample_clock import SampleClock
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import ABSENT, UNKNOWN, VectorSample

FIELD = (0.0, 2e-5, -4e-5)
TILTED = rpy(20, -10)


@pytest.fixture
def fusing(fusion_filter):
    return lambda **settings: Pipeline(fusion_filter=fusion_filter, **settings)


def times(seconds, rate=100, start=1.0):
    return start + np.arange(round(seconds * rate)) / rate


def turning(t, stamp=None):
    """A tilted sensor that turns about the vertical at 1 rad/s, and its true attitude."""
    q = Quaternion.from_rpy(0, 0, t) * TILTED
    return raw_imu(t if stamp is None else stamp, q, TILTED.rotate_inverse((0, 0, 1))), q


def drift(outputs, truths):
    """Return the errors in degrees, after matching the first sample's heading."""
    start = truths[0] * Quaternion.from_wxyz(outputs[0].orientation).inverse()
    pairs = zip(outputs, truths, strict=True)
    return [degrees_between(out.orientation, start.inverse() * q) for out, q in pairs]


def tilt_error(output, q):
    up = Quaternion.from_wxyz(output.orientation).rotate(q.rotate_inverse((0, 0, 1)))
    return math.degrees(math.atan2(math.hypot(*up[:2]), up[2]))


@pytest.mark.parametrize(
    ("stream", "margin"), [("clean", 0.03), ("2% lost", 0.1), ("30% jitter", 0.1)]
)
def test_broad_is_as_accurate_as_plain_vqf_on_the_clean_stream(data, sweep, stream, margin):
    import vqf  # noqa: F401

    from bench.fusion import STREAMS, damage, ours, plain

    for trial in map(broad, sweep(TRIALS, 1)):
        reference = plain(trial, np.arange(len(trial.gyro)))
        rows, stamps = damage(trial, seed=1, **STREAMS[stream])
        tilt, total = ours(trial, rows, stamps, True)
        assert tilt <= reference[0] * (1 + margin) and total <= reference[1] * (1 + margin)


@pytest.mark.parametrize("covariance", [ABSENT, UNKNOWN])
def test_case_15_a_zero_quaternion(fusing, covariance):
    sample = raw_imu(1, TILTED, (0.1, 0, 0), orientation_covariance=covariance)
    assert tilt_error(fusing().update(sample), TILTED) < 1e-6
    pipeline = fusing(orientation_source="message")
    out = pipeline.update(sample)
    assert out[3:] == (ABSENT, *sample[4:]) and pipeline.transform(out) is None


@pytest.mark.parametrize(("q", "gyro", "why"), [(TILTED, 0, "tilt of 22"), (rpy(), 0.5, "gyro")])
def test_case_16_a_placeholder_identity_is_fused(fusing, q, gyro, why):
    pipeline = fusing()
    fields = {"orientation": (1.0, 0, 0, 0), "orientation_covariance": UNKNOWN}
    out = pipeline.feed(imu(t, q, (0, 0, gyro), **fields) for t in times(1))[-1]
    assert tilt_error(out, q) < 0.01 and degrees_between(out.orientation, rpy()) > 20
    assert why in pipeline.said()
    assert same(pipeline.update(imu(3, rpy(yaw=5))).orientation, rpy(yaw=5))


@pytest.mark.parametrize("forward", [0, 3])
def test_case_16_a_simulators_true_identity_is_left_alone(forward):
    rng, pipeline = np.random.default_rng(0), Pipeline()
    stream = (
        imu(t, gyro=rng.normal(0, 0.02, 3), acceleration=tuple(rng.normal((forward, 0, G), 0.02)))
        for t in times(20)
    )
    assert {out.orientation for out in pipeline.feed(stream)} == {(1, 0, 0, 0)}
    assert not pipeline.said()


def test_case_17_a_spike_is_dropped_and_a_lasting_change_is_accepted():
    yaws = [1] * 10 + [90] + [1] * 10 + [50] * 10
    pipeline = Pipeline(reject_spikes=True)
    outputs = pipeline.feed(imu(1 + i / 100, rpy(yaw=yaw)) for i, yaw in enumerate(yaws))
    assert [round(degrees_between(out.orientation, rpy())) for out in outputs] == [1] * 20 + [
        50
    ] * 7
    assert pipeline.report.drops == {"spike": 4}


def test_a_fast_turn_that_the_gyro_explains_is_no_spike():
    stream = [imu(t, Quaternion.from_rpy(0, 0, 9 * t), (0, 0, 9)) for t in times(3, rate=10)]
    assert len(Pipeline(reject_spikes=True).feed(stream)) == 30


@pytest.mark.parametrize("every", [1, 5, 50])
@pytest.mark.parametrize("delay", [0, 3])
def test_case_19_the_magnetometer_at_any_rate_in_its_own_frame(fusing, every, delay):
    pipeline, mount = fusing(use_mag=True, declination="10 deg"), rpy(180, 0, 30)
    pipeline.link("imu", "mag", mount)
    for index, t in enumerate(times(20)):
        if index % every == 0:
            then = t - delay / 100
            field = (turning(then)[1] * mount).rotate_inverse(FIELD)
            with pytest.raises(Exception, match="not_finite"):
                pipeline.update_mag(VectorSample(ns(then), "mag", ((math.nan,) * 3,)))
            pipeline.update_mag(VectorSample(ns(then), "mag", (field,)))
        out = pipeline.update(turning(t)[0])
    assert degrees_between(out.orientation, rpy(yaw=-10) * turning(t)[1]) < 0.1
    assert same(
        pipeline.transform(out).orientation, Quaternion.from_wxyz(out.orientation).inverse()
    )
    assert 1 < math.degrees(math.sqrt(out.orientation_covariance[8])) < 4
    assert pipeline.status()["magnetic_disturbance"] == "false"


@pytest.mark.parametrize("use_mag", [False, True])
def test_without_a_magnetometer_the_heading_is_unknown(fusing, use_mag):
    outputs = fusing(use_mag=use_mag).feed(raw_imu(t, TILTED) for t in times(4))
    assert len(outputs) == 400
    roll, pitch, yaw = np.sqrt(outputs[-1].orientation_covariance[::4])
    assert yaw == 1000 and all(0.1 < math.degrees(each) < 1.5 for each in (roll, pitch))
    assert outputs[0].orientation_covariance[0] > outputs[-1].orientation_covariance[0]


def test_the_unknown_heading_follows_the_vertical_in_body_axes(fusing):
    out = fusing(orientation_covariance_axes="body").update(raw_imu(1, rpy(90)))
    assert np.argmax(out.orientation_covariance) == 4


@pytest.mark.parametrize("jump", [6 * 365 * 86400, 30, -500])
def test_case_22_a_clock_jump_leaves_the_attitude(fusing, jump):
    pipeline = fusing()
    before = pipeline.feed(raw_imu(t, TILTED, (0.001, 0, 0.002)) for t in times(5, start=1000))[-1]
    after = pipeline.feed(
        raw_imu(t, TILTED, (0.001, 0, 0.002)) for t in times(1, start=1005 + jump)
    )
    assert (
        max(degrees_between(o.orientation, Quaternion.from_wxyz(before.orientation)) for o in after)
        < 0.05
    )


def test_a_sensor_that_was_turned_during_a_gap_is_levelled_at_once(fusing):
    pipeline = fusing()
    pipeline.feed(raw_imu(t) for t in times(5))
    assert tilt_error(pipeline.update(raw_imu(60, rpy(70))), rpy(70)) < 0.1


@pytest.mark.parametrize("burst", [1, 4, 10])
@pytest.mark.parametrize("zero", [False, True])
def test_case_25_zero_stamps_and_bursts(fusing, burst, zero):
    pipeline, outputs, truths = fusing(), [], []
    for index, t in enumerate(times(20)):
        arrival = 1 + (index // burst) * burst / 100
        sample, q = turning(t, 0 if zero else arrival)
        pipeline.now = ns(arrival)
        outputs.append(pipeline.update(sample))
        truths.append(q)
    assert max(drift(outputs, truths)) < 0.6 * burst + 0.1
    # Once the rate is known, each sample of a burst takes its own step.
    assert max(drift(outputs[500:], truths[500:])) < 1


@pytest.mark.parametrize(("first", "second"), [(100, 400), (400, 50), (100, 110), (1000, 10)])
def test_a_change_of_rate(fusing, first, second):
    pipeline = fusing()
    stream = [turning(t) for t in [*times(5, first), *times(max(8, 400 / second), second, 6)]]
    outputs = pipeline.feed(sample for sample, _ in stream)
    assert max(drift(outputs, [q for _, q in stream])) < 3
    assert float(pipeline.status()["fusion_rate"]) == approx(second, rel=0.01)
    assert max(tilt_error(out, q) for out, (_, q) in zip(outputs, stream, strict=True)) < 0.5


def test_samples_count_while_the_rate_is_learned(fusing):
    stream = [turning(t) for t in np.delete(times(0.3, 333), [1, 5, 6, 40])]
    assert max(drift(fusing().feed(s for s, _ in stream), [q for _, q in stream])) < 0.01


@pytest.mark.parametrize("loss", [0, 0.02, 0.3])
def test_jitter_is_not_mistaken_for_loss(loss):
    for seed in range(20):
        rng, clock = np.random.default_rng(seed), SampleClock()
        slots = np.flatnonzero(rng.random(4000) >= loss)
        stamps = (slots + rng.uniform(-0.3, 0.3, len(slots))) / 200 + 1
        steps = [clock.advance(ns(stamp))[0] for stamp in stamps]
        assert steps[1000:] == np.diff(slots)[999:].tolist(), seed
        assert clock.period == approx(1 / 200, rel=1e-3)


def test_jitter_that_reorders_stamps_loses_no_time(fusing):
    rng, pipeline, outputs, truths = np.random.default_rng(0), fusing(), [], []
    for t in times(60):
        sample, q = turning(t, t + rng.normal(0, 0.003))
        if kept := pipeline.feed([sample]):
            outputs += kept
            truths.append(q)
    assert np.sqrt(np.mean(np.square(drift(outputs[500:], truths[500:])))) < 0.6


@pytest.mark.parametrize("gap", [0.9, 1e3, 1e9])
def test_work_for_one_sample_is_bounded(gap):
    class Counting(BuiltinFilter):
        steps = 0

        def step(self, *arguments):
            self.steps += 1
            super().step(*arguments)

    counting = Counting()
    fusion = Fusion(ImuSettings(), Report(), lambda: counting)
    for t in [*times(0.1, 5000), 1.1 + gap]:
        counting.steps = 0
        fusion.update(ns(t), (0, 0, 1), (0, 0, G))
    assert 1 <= counting.steps <= MAX_STEPS


def test_the_gyro_bias_is_reported_and_can_be_removed(fusing):
    pipeline, bias = fusing(remove_gyro_bias=True), (0.01, -0.02, 0.005)
    out = pipeline.feed(raw_imu(t, TILTED, bias) for t in times(10))[-1]
    status = pipeline.status()
    assert out.angular_velocity == approx((0, 0, 0), abs=2e-4) and status["at_rest"] == "true"
    assert list(map(float, status["gyro_bias"].split())) == approx(bias, abs=2e-4)


def test_a_dropout_of_the_drivers_orientation_keeps_the_heading(fusing):
    q = rpy(5, 0, 120)
    outputs = fusing().feed([imu(1, q), raw_imu(1.01, q), raw_imu(1.02, q), imu(1.03, q)])
    assert max(degrees_between(out.orientation, q) for out in outputs) < 0.01
    assert outputs[-1].orientation_covariance == KNOWN


@pytest.mark.parametrize("late", ["magnetometer", "driver"])
def test_a_tare_on_start_waits_for_the_first_real_heading(fusing, late):
    pipeline, q = fusing(use_mag=late == "magnetometer", tare_on_start="heading"), rpy(yaw=120)
    pipeline.update(raw_imu(1, q))
    pipeline.update_mag(VectorSample(ns(1.01), "imu", (q.rotate_inverse(FIELD),)))
    out = pipeline.update((imu if late == "driver" else raw_imu)(1.01, q))
    assert degrees_between(out.orientation, rpy()) < 1e-6


def test_one_wild_value_does_not_spoil_the_filter(fusing):
    pipeline = fusing()
    stream = [raw_imu(t, TILTED) for t in times(2)]
    stream[100] = raw_imu(2, gyro=(1e9, 0, 0), acceleration=(0, -1e9, 0))
    assert tilt_error(pipeline.feed(stream)[-1], TILTED) < 0.01


def rocking(t):
    return Quaternion.from_rpy(0.5 * math.sin(t), 0, 0), (0.5 * math.cos(t), 0, 0)


@pytest.mark.parametrize("make", [imu, raw_imu])
@pytest.mark.parametrize(
    ("gyro_scale", "acceleration_scale", "named"),
    [
        (1, 1, ""),
        (1, 1 / G, "acceleration_unit"),
        (57.3, 1, "angular_velocity_unit"),
        (1, -1, "input_axes"),
        (1, 0.002, "has removed gravity"),
    ],
)
def test_live_warnings_name_the_parameter(make, gyro_scale, acceleration_scale, named):
    pipeline = Pipeline()
    for t in times(5):
        q, gyro = rocking(t)
        gravity = q.rotate_inverse((0, 0, G * acceleration_scale))
        pipeline.update(make(t, q, np.multiply(gyro, gyro_scale), gravity))
    assert named in pipeline.said() and bool(named) == bool(pipeline.said())


@pytest.mark.parametrize("number", TRIALS)
def test_no_live_warning_on_a_real_clean_stream(data, number):
    trial, pipeline = broad(number), Pipeline(orientation_source="message")
    for row in np.flatnonzero(np.isfinite(trial.truth[:, 0]))[::3]:
        q = Quaternion.from_wxyz(trial.truth[row])
        pipeline.update(
            imu(1 + row * trial.period, q, trial.gyro[row], tuple(trial.acceleration[row]))
        )
    assert not pipeline.said()
