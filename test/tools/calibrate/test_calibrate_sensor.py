"""What `calibrate` finds without a reference, judged by the real pipeline's output."""

from dataclasses import replace

import numpy as np
import pytest

from bench import calibration_data as made
from bench import recordings
from bench.calibration import broad_errors, gravity_error, gyro_error, spread
from bench.calibration_data import EDGES, SIX_SIDES, Faults, calibrate, sense, still, turned

CHEAP = Faults.cheap(1)
RESTS = still().then(turned(SIX_SIDES + EDGES))
SESSION = RESTS.then(made.tumbled(15))


def statuses(outcome):
    return {name: result["status"] for name, result in outcome.results.items()}


def iron_error(faults, outcome):
    """Return the worst angle, in degrees, between the node's field and the true one."""
    truth = 48e-6 * made.tumbled().at(np.arange(3.0, 30.0, 0.2)).apply([0.0, 0.0, 1.0])
    clean = recordings.Recording(np.arange(len(truth)) / 100, 0 * truth, 2e5 * truth, truth)
    field = made.through_node(faults.put_into(clean), **outcome.parameters).field
    cosines = (field * truth).sum(axis=1) / np.linalg.norm(field, axis=1) / 48e-6
    return np.degrees(np.arccos(min(cosines.min(), 1.0)))


def spiked(values, size, rng, share=0.01):
    return values + rng.normal(0.0, size, values.shape) * (rng.random((len(values), 1)) < share)


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(2, 12))]
)
def test_a_cheap_sensor_is_calibrated_in_spite_of_outliers(tmp_path, seed):
    faults, rng = Faults.cheap(seed), np.random.default_rng(seed)
    clean = sense(SESSION, seed)
    # Spikes in every sensor, a rest in a lift, a turn beyond the gyro's range, a passing magnet.
    clean.acceleration[2000:2330] *= 1.04
    clean.gyro[4130:4200] *= 0.6
    clean.field[7500:7700] += (30e-6, 0.0, 20e-6)
    sent = faults.put_into(clean)
    sent = replace(
        sent,
        gyro=spiked(sent.gyro, 5.0, rng),
        acceleration=spiked(sent.acceleration, 20.0, rng),
        field=spiked(sent.field, 1e-4, rng, 0.03),
    )
    outcome = calibrate(tmp_path, sent)
    assert outcome.code == 0
    assert set(statuses(outcome).values()) == {"measured"}
    assert gravity_error(faults, outcome) < 0.02
    assert gyro_error(faults, outcome) < 0.003
    assert iron_error(faults, outcome) < 0.3
    for result in outcome.results.values():
        assert not result["missing"]
        assert result["uncertainty"].keys() == result["parameters"].keys()
        if result["id"] != "noise":
            assert result["residual"]["after"] < 0.3 * result["residual"]["before"]


def test_rest_gives_bias_and_noise_within_their_errors_and_nothing_else(tmp_path):
    outcome = calibrate(tmp_path, Faults(gyro_bias=CHEAP.gyro_bias).put_into(sense(still(20))))
    found, error = outcome.parameters, made.GYRO_NOISE / np.sqrt(2000)
    assert found.keys() == {"gyro_bias", "angular_velocity_stddev", "linear_acceleration_stddev"}
    assert found["gyro_bias"] == pytest.approx(CHEAP.gyro_bias, abs=3 * error)
    stated = outcome.results["gyro_bias"]["uncertainty"]["gyro_bias"]
    assert stated == pytest.approx([error] * 3, rel=0.3)
    share = 3 / np.sqrt(2 * 3 * 2000)
    assert found["angular_velocity_stddev"] == pytest.approx(made.GYRO_NOISE, rel=share)
    assert found["linear_acceleration_stddev"] == pytest.approx(made.ACCELERATION_NOISE, rel=share)
    assert "+x, -x, +y, -y and -z up" in outcome.results["accelerometer"]["missing"]
    assert "hardly turns" in outcome.results["magnetometer"]["missing"]


def test_a_right_sensor_is_left_alone(tmp_path):
    outcome = calibrate(tmp_path, sense(SESSION))
    for name in ("accelerometer", "gyro_matrix", "magnetometer"):
        assert outcome.results[name]["status"] == "already right"
    assert not any(name.endswith("matrix") or "mag" in name for name in outcome.parameters)
    assert np.abs(outcome.parameters["gyro_bias"]).max() < 2e-4


def test_six_sides_leave_alone_what_they_cannot_show(tmp_path):
    faults = Faults.cheap(1, between_axes=0.0)
    sides = still().then(turned([(90, 0, 0)] * 4 + [(0, 90, 0), (0, 180, 0)]))
    outcome = calibrate(tmp_path, replace(faults.put_into(sense(sides)), field=None))
    assert gravity_error(faults, outcome) < 0.02
    assert outcome.matrix("acceleration")[0, 1] == 0.0
    assert "edges or corners" in outcome.results["accelerometer"]["missing"]
    # It never turned about z.
    scales = np.diag(outcome.matrix("gyro"))
    assert scales[:2] * np.diag(faults.gyro_gain)[:2] == pytest.approx([1, 1], abs=0.003)
    assert scales[2] == 1.0
    assert outcome.results["gyro_matrix"]["uncertainty"]["gyro_matrix"][8] is None


def test_two_opposite_sides_give_their_axis_alone(tmp_path):
    sides = still().then(turned(SIX_SIDES[:3]))
    outcome = calibrate(tmp_path, replace(CHEAP.put_into(sense(sides, rate=30)), field=None))
    assert outcome.parameters["acceleration_bias"] == pytest.approx((0, 0.3, 0), abs=0.02)
    assert "-x and -z up" in outcome.results["accelerometer"]["missing"]


@pytest.mark.parametrize("fault", ["jitter", "bursts", "loss", "split"])
def test_uneven_streams(tmp_path, fault):
    sent, rng = replace(CHEAP.put_into(sense(RESTS)), field=None), np.random.default_rng(0)
    rows = np.arange(len(sent.times))
    if fault == "jitter":
        sent = replace(sent, times=sent.times + rng.uniform(-0.004, 0.004, len(rows)))
    elif fault == "bursts":
        sent = replace(sent, times=rows // 10 * 0.1 + rows % 10 * 2e-5)
    elif fault == "loss":
        kept = rng.random(len(rows)) > 0.05
        sent = recordings.Recording(sent.times[kept], sent.gyro[kept], sent.acceleration[kept])
    else:
        sent.gyro[::2], sent.acceleration[1::2] = 0.0, 0.0
    outcome = calibrate(tmp_path, sent)
    assert gravity_error(CHEAP, outcome) < 0.02
    assert gyro_error(CHEAP, outcome) < 0.003


def test_a_slow_steady_turn_is_no_bias(tmp_path):
    turning = made.Motion(30, lambda t: made.Rotation.from_rotvec(np.outer(t, [0, 0, 0.03])))
    outcome = calibrate(tmp_path, sense(turning))
    assert outcome.code == 2
    assert not outcome.path.exists()
    assert "nothing could be measured" in outcome.log


def test_modest_waving_finds_iron_that_also_turns_the_field(tmp_path):
    turn = made.Rotation.from_euler("y", 4, degrees=True).as_matrix()
    faults = Faults(soft_iron=turn @ CHEAP.soft_iron, hard_iron=8 * CHEAP.hard_iron)
    sent = faults.put_into(sense(made.waved(40, (40, 40, 60)), rate=40))
    assert iron_error(faults, calibrate(tmp_path, sent)) < 1.0


def test_too_little_turning_gives_no_iron_and_names_what_is_missing(tmp_path):
    sent = CHEAP.put_into(sense(made.waved(30, (12, 12, 12)), rate=30))
    result = calibrate(tmp_path, sent).results["magnetometer"]
    assert result["status"] == "not measured"
    assert "Turn it" in result["missing"]


def test_swapped_magnetometer_axes_point_to_check(tmp_path):
    faults = Faults(
        soft_iron=np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1.0]]), hard_iron=CHEAP.hard_iron
    )
    outcome = calibrate(tmp_path, faults.put_into(sense(made.tumbled(), rate=30)))
    assert outcome.parameters["mag_bias"] == pytest.approx(CHEAP.hard_iron, abs=0.3e-6)
    assert "quat_node check" in outcome.results["magnetometer"]["missing"]


@pytest.mark.parametrize(
    ("motion", "found"),
    [(made.tumbled(), True), (made.waved(30, (0, 0, 300)), False), (still(), False)],
)
def test_without_a_gyro_only_a_whole_sphere_counts(tmp_path, motion, found):
    sent = CHEAP.put_into(sense(motion, rate=30))
    outcome = calibrate(tmp_path, replace(sent, gyro=0.0 * sent.gyro))
    assert ("mag_bias" in outcome.parameters) == found
    assert not found or iron_error(CHEAP, outcome) < 1.0


def test_yaw_alone_levels_the_field_of_a_tilted_sensor(tmp_path):
    mount = made.Rotation.from_euler("xy", [25, -30], degrees=True)
    faults = Faults(hard_iron=CHEAP.hard_iron, mount=mount)
    sent = faults.put_into(sense(made.waved(40, (0, 0, 300), pace=0.5), rate=30))
    outcome = calibrate(tmp_path, sent)
    level = mount.apply(made.through_node(sent, **outcome.parameters).field)[:, :2]
    assert np.linalg.norm(level, axis=1) == pytest.approx(np.full(len(level), 20e-6), abs=1.5e-6)
    assert outcome.parameters["mag_bias"][2] == 0.0
    assert "mag_matrix" not in outcome.parameters


@pytest.mark.parametrize(
    "faults",
    [
        Faults(acceleration_gain=np.eye(3) / 9.80665),
        Faults(acceleration_bias=np.array([0, 0, -9.8]), acceleration_gain=np.diag([0, 0, 1.0])),
        Faults(gyro_gain=np.degrees(np.eye(3))),
    ],
    ids=["g", "no gravity", "deg/s"],
)
def test_wrong_units_point_to_check(tmp_path, faults):
    outcome = calibrate(
        tmp_path, faults.put_into(sense(still().then(made.waved(15, (25, 25, 25)))))
    )
    assert outcome.code == 2
    assert "quat_node check" in outcome.log
    assert not outcome.path.exists()


@pytest.mark.parametrize("gain", [(2, 2, 2), (1, -1, 1)])
def test_a_wrong_range_or_a_mirrored_gyro_points_to_check(tmp_path, gain):
    sent = replace(Faults(gyro_gain=np.diag(gain)).put_into(sense(RESTS, rate=30)), field=None)
    result = calibrate(tmp_path, sent).results["gyro_matrix"]
    assert result["status"] == "not measured"
    assert "quat_node check" in result["missing"]


def test_microstrain_sweep_becomes_a_sphere(data, tmp_path):
    bag, sweep = data / "microstrain" / "magsweep", recordings.microstrain("magsweep")
    outcome = made.calibrate_bag(bag, tmp_path / "imu.yaml", "--topic", "/imu/data_raw")
    assert spread(sweep.field) > 0.23
    assert spread(made.through_node(sweep, **outcome.parameters).field) < 0.04


def test_the_disturbed_floor_gives_no_iron(data, tmp_path):
    bag = data / "microstrain" / "neuro_labra_lattia_pyorii"
    outcome = made.calibrate_bag(bag, tmp_path / "imu.yaml", "--topic", "/imu/data_raw")
    assert not any(name.startswith("mag") for name in outcome.parameters)
    assert "disturbed" in outcome.results["magnetometer"]["missing"]


def test_a_circling_car_gives_the_level_iron_only(data, tmp_path):
    outcome = calibrate(tmp_path, recordings.vn100())
    x, y, z = outcome.parameters["mag_bias"]
    # The recording is loaded in FLU, and its known centre is in FRD.
    assert np.hypot(x + 14.5e-6, -y + 6.7e-6) < 1e-6
    assert z == 0.0
    assert "mag_matrix" not in outcome.parameters
    assert (
        "along z and the soft iron are not measured" in outcome.results["magnetometer"]["missing"]
    )


@pytest.mark.exhaustive
@pytest.mark.parametrize("number", ["02", "07"])
def test_broad_with_iron_is_as_good_as_without(data, tmp_path, number):
    iron = Faults(soft_iron=CHEAP.soft_iron, hard_iron=CHEAP.hard_iron)
    found = calibrate(tmp_path, iron.put_into(recordings.handheld(number))).parameters
    for trial in (number, "16"):
        clean = broad_errors(trial, Faults(), use_mag=True)[1]
        assert broad_errors(trial, iron, use_mag=True, **found)[1] < 1.2 * clean
