"""What banks, swings, spins or falls must not be taken for a fault."""

import numpy as np
import pytest
from checked import both, checked, ids, rng, said
from scipy.spatial.transform import Rotation

from bench import check_platforms as platforms
from bench import check_streams as streams
from bench.check_faults import biased
from bench.recordings import G, wxyz
from quat_node import batch
from quat_node.core._imu.repair import Q_ENU_WORLD

TIMES = np.arange(10 * streams.RATE) / streams.RATE


def bank(degrees, dive=0.0):
    return platforms.banked(rng(), np.radians(degrees) + 0 * TIMES, dive + 0 * TIMES, 40.0)


def swinging(size, period, place=(0.0, 0.0, 0.0)):
    attitude = Rotation.from_euler("x", size * np.sin(2 * np.pi * TIMES[:, None] / period))
    pull = np.gradient(np.gradient(attitude.apply(place), TIMES, axis=0), TIMES, axis=0)
    return streams.sensed(rng(), attitude, pull)


@pytest.mark.parametrize("degrees", [40, 57, 65])
@pytest.mark.parametrize("dive", [0.0, 0.05 * TIMES], ids=["level", "diving"])
def test_an_aeroplane_in_a_steep_turn_has_no_finding(degrees, dive):
    for flight in both(bank(degrees, dive)):
        assert not ids(checked(flight))


def test_the_load_of_a_bank_does_not_enter_a_scale():
    flight = bank(52)
    for factor, remedy in ((1 / G, "acceleration_unit to g"), (2.0, "range")):
        (finding,) = checked(flight, acceleration=factor * flight.acceleration).findings
        assert finding.id == "acceleration_scale" and remedy in finding.remedy
        assert not finding.parameters and not finding.suggestions


def test_a_fall_after_a_rest_is_not_gravity_removed():
    pull = np.outer(TIMES > 6.0, (0.0, 0.0, -G))
    diagnosis = checked(streams.sensed(rng(), Rotation.identity(len(TIMES)), pull).raw())
    assert not ids(diagnosis) and "whether it holds gravity" in said(diagnosis)


def test_what_is_left_of_gravity_on_a_wheel_is_not_gravity_in_g():
    attitude = Rotation.from_euler("y", 12.6 * TIMES[:, None])
    wheel = streams.sensed(rng(), attitude, np.zeros(3), shaking=3.5).raw()
    cambered = wheel.acceleration + np.array([0.0, 0.95, 0.0])
    assert not checked(wheel, gyro=2.0 * wheel.gyro, acceleration=cambered).parameters


def test_a_wrong_range_on_a_swinging_limb_is_not_degrees():
    limb = swinging(0.8, 1.0, (0.0, 0.0, -0.2)).raw()
    assert not checked(limb, gyro=8.0 * limb.gyro).parameters


def test_degrees_on_a_swinging_limb_are_written():
    limb = swinging(0.4, 1.0, (0.0, 0.0, -0.3)).raw()
    found = checked(limb, gyro=np.degrees(limb.gyro)).parameters
    assert found == {"angular_velocity_unit": "deg/s"}


def test_ned_is_written_for_a_sensor_that_starts_face_up_and_pauses_on_its_side():
    roll = np.interp(TIMES, (2.5, 4.0, 7.0, 10.0), (0.0, 1.5, 1.5, 0.0))
    attitude = streams.euler(roll, 0.6 * np.sin(2.0 * np.maximum(TIMES - 7.0, 0.0)), 0.5)
    stream = streams.sensed(rng(), attitude, np.zeros(3))
    ned = batch.multiply_wxyz(Q_ENU_WORLD["ned"], stream.wxyz)
    assert checked(stream, wxyz=ned, field=None).parameters == {"input_world": "ned"}
    assert not checked(stream, acceleration=-stream.acceleration, field=None).parameters


@pytest.mark.parametrize("gain", [2.0, 8.0])
def test_a_mast_that_swings_twice_as_far_as_the_deck_shows_no_range(gain):
    attitude = streams.euler(0.35 * np.sin(1.5 * TIMES), 0.18 * np.sin(1.1 * TIMES), 0.0)
    pull = np.gradient(np.gradient(attitude.apply([0.0, 0.0, 5.5]), TIMES, axis=0), TIMES, axis=0)
    boat = streams.sensed(rng(), attitude, pull).raw()
    diagnosis = checked(boat, gyro=gain * boat.gyro, field=None)
    assert not any(each.suggestions or each.parameters for each in diagnosis.findings)
    assert "gyro's unit" in said(diagnosis)


def test_a_driver_that_overstates_the_roll_neither_blames_nor_confirms_the_gyro():
    boat, overstated = swinging(0.1, 4.0), swinging(0.15, 4.0).wxyz
    for gain in (1.0, 2.0):
        diagnosis = checked(boat, wxyz=overstated, gyro=gain * boat.gyro, field=None)
        assert not ids(diagnosis) and "gyro's unit" in said(diagnosis) and not diagnosis.judged


@pytest.mark.parametrize("period", [2.2, 2.6])
def test_a_lag_in_motion_that_repeats_is_no_mirrored_axis(period):
    late = Rotation.from_euler("x", 0.4 * np.sin(2 * np.pi * (TIMES[:, None] - 0.25) / period))
    diagnosis = checked(swinging(0.4, period), wxyz=wxyz(late), field=None)
    assert ids(diagnosis) == {"orientation_lag"} and "lags the gyro by 0.25 s" in said(diagnosis)


@pytest.mark.parametrize("yaw", range(6))
def test_a_gyro_bias_on_a_pendulum_is_not_blamed_on_the_magnetometer(yaw):
    attitude = streams.euler(0.2 * np.sin(2 * np.pi * TIMES / 1.1), 0 * TIMES, yaw)
    assert not ids(checked(biased(streams.sensed(rng(yaw), attitude, np.zeros(3)))))


def test_iron_along_the_axis_of_a_swing_does_not_move_north():
    boat = swinging(0.4, 4.0)
    diagnosis = checked(boat, field=boat.field + np.array([25e-6, 0.0, 0.0]))
    assert not ids(diagnosis) and "Where heading zero points" in said(diagnosis)


def test_gravity_in_g_that_is_shaken_hard_is_not_removed():
    surge = (4.0 + np.sin(TIMES)) * np.sin(11.0 * TIMES) + 0.8 * np.sin(0.9 * TIMES)
    shaken = swinging(0.0, 1.0).raw()
    diagnosis = checked(shaken, acceleration=shaken.acceleration / G + surge[:, None] * (1, 0, 0.5))
    assert "gravity_removed" not in ids(diagnosis) and "acceleration's unit" in said(diagnosis)


def test_the_pause_of_an_arm_is_no_mount():
    pitch = np.interp(TIMES, (0.0, 3.0, 7.0, 10.0), (-0.5, 0.7, 0.7, -0.5))
    arm = streams.sensed(rng(), Rotation.from_euler("y", pitch[:, None]), np.zeros(3))
    assert not any(ids(checked(each)) for each in both(arm))
