"""`calibrate --reference`: the mount, the time offset and the gyro's matrix."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import pose, rpy
from scipy.spatial.transform import Rotation

from bench import calibration_data as made
from bench import recordings
from bench.calibration import (
    LARGE_MOUNT,
    broad_errors,
    broad_reference,
    gyro_error,
    mount_error,
    referenced,
)
from bench.calibration_data import Faults, Motion, Poses, calibrate, still, watch, waved
from quat_node._formats import wire

WAVED = still(3).then(waved(25, (40, 40, 60)))
YAWED = still().then(waved(30, (0, 0, 200), pace=0.7))
FAULTS = Faults(mount=LARGE_MOUNT, delay=0.2)
ODOMETRY = next(form for form in wire.ORIENTATIONS if form.short_name == "Odometry")


def sent(motion, faults=FAULTS, **options):
    return faults.put_into(replace(made.sense(motion, **options), field=None))


def odometry(motion):
    times = np.arange(0.0, motion.seconds, 0.05)
    return Poses(times, recordings.wxyz(motion.at(times)), ODOMETRY, "base_link")


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(2, 16))]
)
def test_any_mount_and_delay_against_a_camera(tmp_path, seed):
    faults, outcome = referenced(tmp_path, seed)
    assert mount_error(faults.mount, outcome) < 0.2
    assert outcome.parameters["time_offset"] == pytest.approx(-faults.delay, abs=0.001)
    assert gyro_error(faults, outcome) < 0.003


@pytest.mark.parametrize("delay", [-0.5, 0.5])
def test_the_node_then_agrees_with_the_reference(tmp_path, delay):
    faults = Faults(mount=Rotation.from_euler("y", 90, degrees=True), delay=delay)
    stream = sent(WAVED, faults)
    outcome = calibrate(tmp_path, stream, odometry(WAVED))
    assert outcome.parameters["target_frame"] == "base_link"
    output, truth = made.through_node(stream, **outcome.parameters), made.sense(WAVED)
    assert np.abs(output.times - truth.times).max() < 0.001
    assert np.abs(output.gyro - truth.gyro).max() < 0.005
    assert np.abs(output.acceleration - truth.acceleration).max() < 0.03


def test_another_imu_at_another_rate_with_a_bias(tmp_path):
    other = sent(WAVED, Faults(gyro_bias=np.full(3, 0.02)), seed=5, rate=200)
    outcome = calibrate(tmp_path, sent(WAVED), other)
    assert mount_error(LARGE_MOUNT, outcome) < 0.2
    assert outcome.parameters["time_offset"] == pytest.approx(-0.2, abs=0.001)


def test_a_shaky_camera_that_gives_its_targets_pose(tmp_path):
    seen = watch(WAVED, noise=0.3, outliers=0.1)
    inverse = Poses(seen.times, seen.wxyz * (1, -1, -1, -1), wire.QUATERNION)
    outcome = calibrate(tmp_path, sent(WAVED), inverse)
    assert mount_error(LARGE_MOUNT, outcome) < 0.2
    assert "inverted" in outcome.results["mount"]["note"]


def test_a_right_sensor_gets_no_offset_and_no_matrix(tmp_path):
    outcome = calibrate(tmp_path, sent(WAVED, Faults()), watch(WAVED))
    assert outcome.parameters["time_offset"] == 0.0
    assert outcome.results["gyro_matrix"]["status"] == "already right"
    assert mount_error(Rotation.identity(), outcome) < 0.1


@pytest.mark.parametrize("given", ["", "mount_yaw: 0.5"])
def test_slipping_wheels_give_tilt_and_delay_but_no_yaw_and_no_scale(tmp_path, given):
    (tmp_path / "in.yaml").write_text(f"/**:\n  ros__parameters:\n    use_mag: false\n    {given}")
    slipping = Motion(35, lambda t: still().then(waved(30, (0, 0, 230), pace=0.7)).at(t))
    stream = sent(YAWED, averaging=True)
    outcome = calibrate(tmp_path, stream, odometry(slipping), "--params", tmp_path / "in.yaml")
    found = outcome.parameters
    assert np.degrees([found["mount_roll"], found["mount_pitch"]]) == pytest.approx(
        [100, -35], abs=0.2
    )
    assert found.get("mount_yaw") == (0.5 if given else None)
    assert found["time_offset"] == pytest.approx(-0.2, abs=0.001)
    assert "gyro_matrix" not in found
    assert "mount_yaw" in outcome.results["mount"]["missing"]


@pytest.mark.parametrize("scale", [0.125, 8.0])
def test_wheels_show_a_gyro_of_the_wrong_range(tmp_path, scale):
    gentle = Motion(35, lambda t: still().then(waved(30, (0, 0, 40), pace=0.7)).at(t))
    stream = sent(gentle)
    outcome = calibrate(tmp_path, replace(stream, gyro=stream.gyro * scale), odometry(gentle))
    assert "times the reference" in outcome.results["mount"]["missing"]
    assert not outcome.parameters.keys() & {"angular_velocity_unit", "mount_roll"}


def test_a_yaw_from_tf_survives_a_measured_tilt(tmp_path):
    topics = made.topics_of(sent(YAWED), odometry(YAWED))
    link = pose(1000, rpy(yaw=40), parent="base_link", child="imu_link")
    message = wire.TfWriter().write(link)
    form = wire.TRANSFORM._replace(type_name="tf2_msgs/msg/TFMessage")
    bag = made.write_bag(tmp_path / "bag", topics | {"/tf_static": (form, [(made.START, message)])})
    (tmp_path / "in.yaml").write_text("/**:\n  ros__parameters:\n    target_frame: base_link")
    flags = ("--reference", "reference", "--params", tmp_path / "in.yaml")
    found = made.calibrate_bag(bag, tmp_path / "out.yaml", *flags).parameters
    assert found["mount_yaw"] == pytest.approx(np.radians(40))
    assert np.degrees(found["mount_roll"]) == pytest.approx(100, abs=0.2)


SWINGING = Motion(20, lambda t: Rotation.from_rotvec(np.outer(np.sin(8 * t), [0, 0, 0.3])))


@pytest.mark.parametrize(
    ("motion", "seen", "delay", "why"),
    [
        (WAVED, still(3).then(waved(25, (40, 40, 60), seed=4)), 0.0, "one rigid body"),
        (WAVED, WAVED, 1.5, "within 0.6 s"),
        (WAVED, WAVED, 3000.0, "one clock"),
        (SWINGING, SWINGING, 0.1, "repeats itself"),
        (still(10), still(10), 0.0, "hardly turns"),
    ],
)
def test_a_reference_that_cannot_decide_gives_nothing(tmp_path, motion, seen, delay, why):
    outcome = calibrate(tmp_path, sent(motion, Faults(delay=delay), rate=50), odometry(seen))
    assert not outcome.parameters.keys() & {"mount_roll", "time_offset", "gyro_matrix"}
    assert why in outcome.results["mount"]["missing"]


def test_a_hinge_gives_the_delay_but_no_mount(tmp_path):
    hinge = still(3).then(waved(25, (40, 0, 0)))
    outcome = calibrate(tmp_path, sent(hinge), watch(hinge))
    assert outcome.parameters["time_offset"] == pytest.approx(-0.2, abs=0.001)
    assert "second" in outcome.results["mount"]["missing"]
    assert "mount_roll" not in outcome.parameters


def test_two_imus_on_a_multirotor(data, tmp_path):
    outcome = calibrate(tmp_path, recordings.phantom(2), recordings.phantom(1))
    assert mount_error(Rotation.from_euler("xyz", [1.1, 0.1, -1.6], degrees=True), outcome) < 0.5
    assert "either's fault" in outcome.results["gyro_matrix"]["missing"]


def test_the_huskys_imu_lies_on_its_side(data, tmp_path):
    flags = ("--reference", "/husky_velocity_controller/odom")
    outcome = made.calibrate_bag(data / "husky" / "test1.bag", tmp_path / "imu.yaml", *flags)
    found, suggested = outcome.parameters, outcome.results["mount"]["suggestions"]["mount_yaw"]
    assert float(suggested.removesuffix(" deg")) == pytest.approx(-90, abs=5)
    assert np.degrees(found["mount_roll"]) == pytest.approx(90, abs=2)
    assert not found.keys() & {"mount_yaw", "gyro_matrix", "acceleration_matrix"}


@pytest.mark.parametrize(
    "others", [["16"], pytest.param(["02", "16", "25"], marks=pytest.mark.exhaustive)]
)
def test_broad_pays_off_on_other_trials(data, tmp_path, others):
    faults = Faults(mount=LARGE_MOUNT, delay=0.04)
    stream = faults.put_into(replace(recordings.handheld("07"), field=None))
    found = calibrate(tmp_path, stream, broad_reference("07")).parameters
    plain_vqf = {"02": 0.43, "16": 0.54, "25": 0.38}
    ours = [broad_errors(number, faults, fusion_filter="vqf", **found)[0] for number in others]
    assert np.mean(ours) < 0.85 * np.mean([plain_vqf[number] for number in others])
