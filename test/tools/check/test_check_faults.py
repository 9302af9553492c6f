"""Each kind of fault on a waved sensor: its one finding, its numbers, and its repair."""

import json
import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import yaml
from checked import checked, ids, rng, said
from helpers import imu, ns
from pipeline import Pipeline
from scipy.spatial.transform import Rotation

from bench import check_streams as streams
from bench.check_faults import biased, lagging, spiked
from bench.recordings import wxyz
from quat_node import batch
from quat_node.core._imu.repair import Q_ENU_WORLD
from quat_node.core._stream.samples import UNKNOWN
from quat_node.tools._arguments import parse
from quat_node.tools._check import command, render, words
from quat_node.tools._check.diagnose import diagnose
from quat_node.tools._plots.imu import ImuPlot
from quat_node.tools._topic_names import nearest_topic

WAVED = streams.waved(rng(), 30.0)
ROWS = np.arange(len(WAVED.times))
FRD = (1, -1, -1)


def test_a_negated_acceleration_and_a_ned_frd_driver_get_both_remedies_and_neither_repair():
    ned = batch.multiply_wxyz(batch.multiply_wxyz(Q_ENU_WORLD["ned"], WAVED.wxyz), (0, 1, 0, 0))
    vectors = {name: getattr(WAVED, name) * FRD for name in ("gyro", "acceleration", "field")}
    for changes in ({"acceleration": -WAVED.acceleration}, {"wxyz": ned, **vectors}):
        diagnosis = checked(WAVED, **changes)
        assert ids(diagnosis) == {"z_down_world"} and not diagnosis.parameters
        for text in (diagnosis.findings[0].remedy, diagnosis.undecided[0]):
            assert "ned" in text and "acceleration_matrix" in text


@pytest.mark.parametrize("axes", [np.diag([-1, 1, 1]), np.eye(3)[[1, 0, 2]]])
def test_wrong_axes_of_the_acceleration_are_not_mended_in_the_gyro(axes):
    broken = replace(WAVED, acceleration=WAVED.acceleration @ axes, field=None)
    (finding,) = checked(broken).findings
    assert finding.suggestions == {"acceleration_matrix": axes.ravel().tolist()}
    assert ids(checked(broken.raw())) and not checked(broken.raw()).parameters


@pytest.mark.parametrize(
    "fault",
    [np.diag([1, -1, 1]), np.eye(3)[[0, 2, 1]], np.eye(3) * 2, np.eye(3) / 8],
)
@pytest.mark.parametrize("stream", [WAVED, WAVED.raw()], ids=["oriented", "raw"])
def test_the_written_gyro_matrix_restores_the_gyro(stream, fault):
    sent = biased(stream, np.radians([1.0, -2.0, 1.5])).gyro @ fault.T
    written = yaml.safe_load(render.as_parameter_file(checked(stream, gyro=sent)))
    pipeline = Pipeline(**written["/**"]["ros__parameters"])
    (output,) = pipeline.feed([imu(gyro=sent[1000].tolist())])
    assert output.angular_velocity == pytest.approx(stream.gyro[1000], abs=1e-3)


def test_a_wrong_range_and_a_mirrored_axis_share_one_matrix():
    broken = replace(WAVED, gyro=WAVED.gyro * (-4, 4, 4))
    assert checked(broken).parameters == {"gyro_matrix": [-0.25, 0, 0, 0, 0.25, 0, 0, 0, 0.25]}
    assert not checked(broken.raw()).parameters and not checked(broken.raw()).judged


@pytest.mark.parametrize("gains", [(1.3, 1.3, 1.3), (0.7, 0.7, 0.7), (1.0, 1.4, 1.0)])
def test_a_scale_that_is_no_range_is_measured_and_left_to_calibrate(gains):
    (finding,) = checked(WAVED, gyro=WAVED.gyro * gains).findings
    assert finding.id == "gyro_scale" and "calibrate" in finding.remedy
    assert finding.suggestions["gyro_matrix"][::4] == pytest.approx(np.divide(1, gains), rel=0.02)


@pytest.mark.parametrize("stream", [WAVED, streams.still(rng(), 10.0)], ids=["waved", "still"])
def test_an_accelerometer_that_reads_an_eighth_is_not_in_g(stream):
    (finding,) = checked(stream, acceleration=stream.acceleration / 8).findings
    assert finding.suggestions == {"acceleration_matrix": [8, 0, 0, 0, 8, 0, 0, 0, 8]}


def test_a_disturbed_field_leaves_its_axes_open():
    field = WAVED.field[:, ::-1] * (1.0 + 0.6 * np.sin(WAVED.times[:, None] * 2))
    diagnosis = checked(WAVED, field=field)
    assert ids(diagnosis) == {"mag_disturbed"} and "magnetometer's axes" in said(diagnosis)


def test_stamps_at_the_wrong_pace_do_not_prove_a_wrong_range():
    recording = WAVED.recording()
    slow = replace(recording, stamps=2 * recording.stamps - recording.stamps[0])
    assert "gyro_scale" in ids(diagnose(slow)) and not diagnose(slow).parameters


def test_spikes_are_counted_and_a_lasting_jump_is_told_apart():
    diagnosis = checked(WAVED, wxyz=spiked(WAVED.wxyz))
    assert ids(diagnosis) == {"orientation_jumps"} and "16 spikes" in said(diagnosis)
    assert diagnosis.parameters == {"reject_spikes": True}
    reset = Rotation.from_euler("z", 0.8 * (ROWS[:, None] > 1500))
    diagnosis = checked(WAVED, wxyz=batch.multiply_wxyz(wxyz(reset), WAVED.wxyz))
    assert ids(diagnosis) == {"orientation_jumps"} and "1 step" in said(diagnosis)
    assert not diagnosis.parameters


@pytest.mark.parametrize("seconds", [0.1, 0.25, 0.8, -0.25])
def test_a_lag_is_measured(seconds):
    diagnosis = checked(lagging(WAVED, seconds).piece(0.0, 29.0))
    assert ids(diagnosis) == {"orientation_lag"}
    assert f"{'lags' if seconds > 0 else 'leads'} the gyro by {abs(seconds)} s" in said(diagnosis)


def test_an_orientation_that_is_renewed_at_a_fifth_of_the_rate_is_clean():
    assert checked(WAVED, wxyz=WAVED.wxyz[ROWS // 5 * 5]).exit_code == 0


@pytest.mark.parametrize(
    ("field", "id", "text"),
    [
        (WAVED.field + np.array([25e-6, -15e-6, 10e-6]), "mag_hard_iron", "(25, -15, 10) microt"),
        (WAVED.field + np.array([0.0, 400e-6, 0.0]), "mag_hard_iron", "quat_node calibrate"),
        (WAVED.field[:, [1, 0, 2]] * (1, 1, -1), "mag_axes", "(y, x, -z)"),
        (WAVED.field * (1, -1, 1), "mag_axes", "(x, -y, z)"),
        (WAVED.field * 1e6, "mag_unit", "microtesla"),
        (WAVED.field * 1e4, "mag_unit", "gauss"),
        (WAVED.field * 0.0, "mag_not_filled_in", "All 3,000"),
        (WAVED.field[0 * ROWS], "mag_not_filled_in", "the same"),
        (np.where(ROWS[:, None] % 2, WAVED.field, np.nan), "mag_not_finite", "1,500 of 3,000"),
        (WAVED.field * (1.0 + 0.4 * np.sin(WAVED.times[:, None] * 2)), "mag_disturbed", "swings"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("stream", [WAVED, WAVED.raw()], ids=["oriented", "raw"])
def test_each_fault_of_the_magnetometer_has_its_one_finding(stream, field, id, text):
    diagnosis = checked(stream, field=field)
    assert ids(diagnosis) == {id} and text in said(diagnosis)


def test_a_magnetometer_in_a_frame_of_its_own_may_have_other_axes():
    recording = replace(WAVED, field=WAVED.field * FRD).recording()
    elsewhere = replace(recording.magnetometer, frame="mag_link")
    assert not ids(diagnose(replace(recording, magnetometer=elsewhere)))


def test_real_hard_iron_is_found_on_a_car_that_only_yaws(data):
    (_, circling) = streams.RECORDED["Cars"]()
    for stream in (circling, circling.raw()):
        assert ids(checked(stream)) == {"mag_hard_iron"}


@pytest.mark.parametrize("size", [2, 10, 25])
def test_bursts_are_no_loss_and_spoil_nothing_else(size):
    times = (ROWS // size) * size / 100 + (ROWS % size) * 20e-6
    for stream in (WAVED, WAVED.raw()):
        diagnosis = checked(stream, times=times)
        assert ids(diagnosis) == {"bursts"} and diagnosis.judged
        assert f"bursts of {size}, 20 microseconds apart" in said(diagnosis)
        assert diagnosis.rate == pytest.approx(100.0, rel=0.01)


def without(rows, stream=WAVED):
    arrays = ("times", "wxyz", "gyro", "acceleration", "field")
    return replace(stream, **{name: np.delete(getattr(stream, name), rows, 0) for name in arrays})


def test_loss_is_a_finding_only_where_it_matters():
    assert checked(without([1234])).exit_code == 0
    assert checked(WAVED, times=WAVED.times + rng().uniform(0.0, 0.009, 3000)).exit_code == 0
    assert "2% of the samples are missing, in 60 gaps" in said(checked(without(ROWS[25::50])))
    assert "1 gap of up to 0.51 s" in said(checked(without(ROWS[1000:1050])))
    bursts = replace(WAVED, times=(ROWS // 10) / 10 + (ROWS % 10) * 20e-6)
    assert ids(checked(without(ROWS[1000:1050], bursts))) == {"bursts", "gaps"}


@pytest.mark.parametrize(
    ("stamps", "id"), [(lambda s: s // 10**9 * 10**9, "repeated"), (lambda s: 5 + ROWS, "stalled")]
)
def test_stamps_that_do_not_tell_the_time_give_way_to_arrival(stamps, id):
    recording = WAVED.recording()
    diagnosis = diagnose(replace(recording, stamps=stamps(recording.stamps)))
    assert ids(diagnosis) == {f"{id}_stamps"} and diagnosis.judged


def test_fields_that_are_not_filled_in():
    zeros = np.zeros((3000, 3))
    for names in (["gyro", "acceleration"], ["gyro"], ["acceleration"]):
        diagnosis = checked(WAVED, **dict.fromkeys(names, zeros))
        assert ids(diagnosis) == {"not_filled_in"} and "not filled in" in said(diagnosis)
    first = {n: getattr(WAVED, n) * (ROWS[:, None] > 0) for n in ("wxyz", "gyro", "acceleration")}
    assert checked(WAVED, **first).exit_code == 0


def test_halves_in_separate_messages_are_one_finding():
    odd = ROWS[:, None] % 3 == 0
    diagnosis = checked(WAVED.raw(), gyro=WAVED.gyro * ~odd, acceleration=WAVED.acceleration * odd)
    assert ids(diagnosis) == {"split_messages"} and diagnosis.judged


def test_three_zero_covariances_are_one_finding_that_comes_last():
    recording = replace(WAVED, gyro=np.degrees(WAVED.gyro)).recording()
    findings = diagnose(replace(recording, covariances=[Counter({UNKNOWN: 3000})] * 3)).findings
    assert [each.id for each in findings] == ["gyro_in_degrees", "orientation_covariance"]
    assert len(findings[1].suggestions) == 3


def test_numbers_read_as_a_person_writes_them():
    numbers = [words.number(each) for each in (100.0, 16384.4, 0.000123, 9.80665, 0.0)]
    assert numbers == ["100", "16,384", "0.000123", "9.81", "0"]
    assert (words.percent(0.999), words.duration(0.0333)) == ("100%", "33.3 ms")
    assert not re.search(
        r"\de[+-]\d", said(checked(WAVED, wxyz=1e5 * WAVED.wxyz, times=ROWS / 1e4))
    )


def test_each_motion_is_named_once():
    text = said(checked(streams.still(rng(), 5.0)))
    assert text.count("slowly tilt it") == 1 and text.count("- ") > 3


@pytest.mark.parametrize("stamp", [lambda t: 0, lambda t: 7 + int(t), lambda t: ns(t)])
def test_the_plot_goes_by_arrival_when_the_stamps_do_not_tell_the_time(stamp):
    plot = ImuPlot()
    for t in np.arange(1, 501) / 100:
        plot.add(imu(stamp=stamp(t)), ns(50 + t))
    times = plot.draw("", 9.8).axes[0].lines[0].get_xdata()
    assert times == pytest.approx(np.arange(500) / 100)


def test_the_magnetometer_is_the_one_nearest_in_name():
    assert nearest_topic("/left/imu/data", ["/right/imu/mag", "/left/imu/mag"]) == "/left/imu/mag"
    assert nearest_topic("/imu", ["/compass"]) == "/compass"
    assert nearest_topic("/imu", ["/a/mag", "/b/mag"]) is nearest_topic("/imu", []) is None


def test_live_hears_the_magnetometer(fast_ros, monkeypatch, capsys):
    from sensor_msgs.msg import Imu, MagneticField

    from quat_node.tools._live import listen

    def enough(heard):
        return len(heard.field) > 50 and heard.imu[-1][0] > heard.field[0][0] + ns(1)

    monkeypatch.setattr(listen, "listen", partial(listen.listen, until=enough))
    source = fast_ros.publisher(Imu, "/heard/imu/data")
    compass = fast_ros.publisher(MagneticField, "/heard/imu/mag")
    message, field = Imu(), MagneticField()
    message.linear_acceleration.z, field.magnetic_field.z = 9.8, -48.0
    options = parse("check", "", ["--live", "/heard/imu/data", "--duration", "25", "--json"])
    with ThreadPoolExecutor() as pool:
        running = pool.submit(command.run, options)
        fast_ros.wait_for(
            lambda: source.publish(message) or compass.publish(field) or running.done(), "check"
        )
    assert running.result() == 1
    assert "mag_unit" in {each["id"] for each in json.loads(capsys.readouterr().out)["findings"]}


def test_samples_that_are_minutes_apart_decide_nothing():
    stream = streams.waved(rng(), 8)
    diagnosis = checked(stream, times=stream.times * 1e5)
    assert "low_rate" in ids(diagnosis) and "too far apart" in said(diagnosis)
    assert not diagnosis.parameters


def test_a_car_whose_gyro_may_be_in_degrees_is_told_so():
    stream = streams.bend(rng(), 20, rate=0.4).raw()
    assert "angular_velocity_unit" not in said(checked(stream))
    assert "angular_velocity_unit" in said(checked(stream, gyro=np.degrees(stream.gyro)))


def test_a_bias_is_left_open_when_the_acceleration_cannot_show_rest():
    stream = biased(streams.still(rng(), 8)).raw()
    assert "gyro's bias" in said(checked(stream, acceleration=0 * stream.acceleration))
