"""Acceleration is not gravity: what `check` must not conclude on a vehicle, and what it must."""

from dataclasses import replace

import numpy as np
import pytest
from checked import both, checked, ids, rng, said
from scipy.spatial.transform import Rotation

from bench import check_streams as streams
from bench.check_faults import BIAS, biased, lagging, turned_over
from bench.recordings import G, wxyz
from quat_node import batch
from quat_node.core._imu.repair import Q_ENU_WORLD

SEEDS = range(4)


@pytest.mark.parametrize("number", [1, 2])
def test_a_multirotor_in_radians_is_left_alone_and_in_degrees_is_named(data, number):
    for flight in both(streams.flight(number)):
        assert not ids(checked(flight))
        assert ids(checked(flight, gyro=np.degrees(flight.gyro))) == {"gyro_in_degrees"}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("pull", [0.2, 0.6])
def test_a_car_that_brakes_and_corners_has_no_finding(seed, pull):
    for drive in both(streams.car(rng(seed), 30.0, pull)):
        assert not ids(checked(drive))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("rate", [0.012, -0.04, 0.1])
def test_a_steady_bend_is_no_rest_and_no_bias(seed, rate):
    for drive in both(streams.bend(rng(seed), 20.0, rate)):
        diagnosis = checked(drive)
        assert not ids(diagnosis) and "at rest" not in said(diagnosis)
        assert "The gyro's bias" in said(diagnosis)


@pytest.mark.parametrize("seed", range(12))
def test_a_smooth_bend_does_not_enter_a_large_bias(seed):
    for drive in both(streams.smooth_bend(rng(seed), 7.0)):
        assert not ids(checked(drive, field=None))


def test_the_field_or_the_orientation_tells_a_turntable_from_a_large_bias():
    attitude = Rotation.from_euler("z", 0.04 * np.arange(700)[:, None] / streams.RATE)
    table = biased(streams.sensed(rng(), attitude, np.zeros(3)), BIAS * (1, 1, 0))
    assert not ids(checked(table.raw())) and not ids(checked(table, field=None))


def test_a_short_even_push_is_no_mount_where_the_accelerometer_reads_low():
    times = np.arange(1000) / streams.RATE
    forward = np.interp(times, (4.0, 10.0), (2.0, -2.0))
    push = np.column_stack((forward, 0 * times, 0 * times))
    drive = streams.sensed(rng(), Rotation.identity(1000), push).raw()
    assert not ids(checked(drive, acceleration=0.98 * drive.acceleration))


@pytest.mark.parametrize("motion", [streams.still, streams.car, streams.legged, streams.multirotor])
def test_a_phone_that_lies_face_down_is_not_taken_for_ned(motion):
    phone = turned_over(motion(rng(), 15.0))
    for field in (phone.field, None):
        diagnosis = checked(phone, acceleration=-phone.acceleration, field=field)
        assert ids(diagnosis) == {"z_down_world"} and not diagnosis.parameters


@pytest.mark.parametrize("dip", [-44e-6, 55e-6], ids=["north", "south"])
def test_a_magnetometer_keeps_a_phone_that_is_waved_face_down_from_ned(dip):
    phone = turned_over(streams.waved(rng(), 15.0))
    field = batch.rotate_wxyz(batch.conjugate_wxyz(phone.wxyz), (0.0, 20e-6, dip))
    diagnosis = checked(phone, acceleration=-phone.acceleration, field=field)
    assert ids(diagnosis) == {"z_down_world"} and not diagnosis.parameters


def test_ned_on_a_waved_sensor_names_the_other_reading_of_the_same_numbers():
    upright = streams.waved(rng(), 15.0)
    ned = batch.multiply_wxyz(Q_ENU_WORLD["ned"], upright.wxyz)
    # Taken as an attitude in ENU, that is a sensor face down, which would feel the opposite.
    felt = batch.rotate_wxyz(batch.conjugate_wxyz(ned), (0.0, 0.0, G))
    assert -felt[:500] == pytest.approx(upright.acceleration[:500], abs=0.1)
    (finding,) = checked(upright, wxyz=ned, field=None).findings
    assert finding.parameters == {"input_world": "ned"}
    assert "face down" in finding.remedy and "acceleration_matrix" in finding.remedy


def test_a_simulator_that_speeds_up_in_a_straight_line_keeps_its_identity():
    attitude = Rotation.identity(800)
    assert not ids(checked(streams.sensed(rng(), attitude, np.array([2.0, 0.0, 0.0]))))


@pytest.mark.parametrize("push", [(1.0, 0.0, 0.0), (0.0, 1.0, 0.0)])
def test_a_push_of_one_with_gravity_removed_is_not_gravity_in_g(push):
    drive = streams.bend(rng(), 50.0, 0.1 * push[1] + 1e-9)
    for each in both(replace(drive, acceleration=push + rng().normal(0.0, 0.01, (5000, 3)))):
        assert not checked(each).parameters and "acceleration_in_g" not in ids(checked(each))


@pytest.mark.parametrize("size", [1.0, 4.0, 10.0])
def test_hard_shaking_with_gravity_removed_is_not_gravity_in_any_unit(size):
    stream = streams.waved(rng(), 20.0, rest=0.0)
    shaking = size * np.sin(stream.times[:, None] * (7.0, 9.0, 12.0))
    for each in both(replace(stream, acceleration=shaking)):
        assert ids(checked(each)) <= {"gravity_removed"} and not checked(each).parameters


def test_a_yaw_that_runs_clockwise_is_not_blamed_on_the_gyro_for_sure():
    walk = streams.legged(rng(), 30.0)
    angles = Rotation.from_quat(np.roll(walk.wxyz, -1, axis=1)).as_euler("xyz") * (1, 1, -1)
    diagnosis = checked(walk, wxyz=wxyz(Rotation.from_euler("xyz", angles)), field=None)
    assert ids(diagnosis) and not diagnosis.parameters


@pytest.mark.parametrize("degrees", [1.0, 7.0, 20.0])
def test_a_bias_is_written_from_seven_seconds_of_rest(degrees):
    bias = BIAS * degrees / 7.0
    for each in both(biased(streams.still(rng(), 7.0), bias)):
        assert checked(each).parameters == {"gyro_bias": pytest.approx(bias, abs=5e-4)}


def turning(degrees, shaking=0.0):
    """Each rate of turn, in degrees a second, is held for a second."""
    yaw = np.cumsum(np.repeat(np.radians(degrees), streams.RATE)) / streams.RATE
    return streams.sensed(rng(), Rotation.from_euler("z", yaw[:, None]), np.zeros(3), shaking)


def test_a_bias_is_written_while_an_engine_idles():
    for each in both(biased(turning([0.0] * 7, shaking=0.3))):
        assert checked(each).parameters == {"gyro_bias": pytest.approx(BIAS, abs=2e-3)}


def test_a_creeping_turn_on_rough_ground_gives_way_to_a_real_rest():
    creep, rest = biased(turning([-0.8] * 8, shaking=0.3)).raw(), biased(turning([0.0] * 8))
    assert not ids(checked(creep.piece(0.0, 5.0), field=None))
    late = creep.times[:, None] > 4.0
    stop = {
        n: np.where(late, getattr(rest, n), getattr(creep, n)) for n in ("gyro", "acceleration")
    }
    found = checked(creep, **stop, field=None).parameters
    assert found == {"gyro_bias": pytest.approx(BIAS, abs=1e-3)}


def test_steady_readings_that_differ_are_not_all_rests():
    diagnosis = checked(biased(turning([0.0] * 6 + [9.0] + [-1.0] * 6)).raw(), field=None)
    assert not ids(diagnosis) and "readings differ" in said(diagnosis)


def test_one_quiet_moment_does_not_prove_that_a_bias_is_in_radians():
    stream = turning([0.0] * 14).raw()
    second = stream.times[:, None].astype(int)
    noise = rng().normal(size=(1400, 3)) * np.where(second < 4, 0.008, 0.02)
    degrees = (0.07, -0.11, -0.05) + noise + 0.5 * (second % 5 == 4)
    assert not checked(stream, gyro=degrees, field=None).parameters


def test_a_moment_of_slow_sway_is_no_bias():
    swaying = biased(turning([9.0, 0.0, 0.0, -9.0]), np.radians([0.7, 0.0, 0.0])).raw()
    diagnosis = checked(swaying, field=None)
    assert not ids(diagnosis) and "steady for only" in said(diagnosis)


def test_an_orientation_that_is_still_catching_up_does_not_drift():
    stream = lagging(turning([0.0, 0.0, 40.0, -25.0, 10.0, 50.0, 0.0, 0.0, 0.0]), 0.4)
    assert ids(checked(stream)) == {"orientation_lag"}


def test_a_lag_in_faint_turns_is_left_open():
    drive = turning([4.0, 4.0, 6.0, 6.0, 6.0, 4.0, 4.0, 4.0, 5.0, 5.0])
    assert "lags the gyro" in said(checked(lagging(drive)))
    assert "lags the gyro" not in said(checked(drive))


def test_a_bias_about_the_vertical_takes_a_tilt_to_tell_from_a_turntable():
    waved = biased(streams.waved(rng(), 20.0, rest=7.0), np.radians([0.0, 0.0, 7.0])).raw()
    assert not ids(checked(waved.piece(0.0, 7.0)))
    assert checked(waved).parameters == {"gyro_bias": pytest.approx(waved.bias, abs=1e-3)}


def test_a_bias_is_in_radians_and_in_the_drivers_axes():
    stream = biased(streams.waved(rng(), 20.0))
    found = checked(stream, gyro=np.degrees(stream.gyro) * (1, -1, 1)).parameters
    assert found == {
        "angular_velocity_unit": "deg/s",
        "gyro_matrix": [1, 0, 0, 0, -1, 0, 0, 0, 1],
        "gyro_bias": pytest.approx(BIAS * (1, -1, 1), abs=1e-3),
    }


def test_the_idling_ground_robot_is_at_rest_and_its_heading_drifts(data):
    (robot, _) = streams.RECORDED["Ground robots"]()
    diagnosis = checked(robot)
    assert ids(diagnosis) == {"heading_drift", "mount_not_level"}
    assert "The gyro's bias" not in said(diagnosis)
    for each in both(biased(robot)):
        assert checked(each).parameters == {"gyro_bias": pytest.approx(BIAS, abs=2e-3)}


@pytest.mark.parametrize("degrees", [0.5, 3.0, 10.0])
def test_a_heading_that_drifts_is_not_a_wrong_gyro(degrees):
    stream = streams.still(rng(), 20.0)
    drifting = Rotation.from_euler("z", degrees * stream.times[:, None], degrees=True)
    diagnosis = checked(stream, wxyz=wxyz(drifting))
    assert ids(diagnosis) == {"heading_drift"} and not diagnosis.parameters
    assert f"by {degrees:g} degrees a second" in said(diagnosis)


def test_an_orientation_that_leans_at_rest_disagrees():
    stream = streams.sensed(rng(), Rotation.identity(2000), np.zeros(3))
    leaning = Rotation.from_rotvec(rng().normal((0.3, 0.0, 0.0), 1e-4, (2000, 3)))
    assert ids(checked(stream, wxyz=wxyz(leaning))) == {"orientation_disagrees"}
