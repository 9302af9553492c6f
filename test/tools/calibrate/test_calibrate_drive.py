"""The README's way from an unknown IMU on a wheeled robot to its attitude."""

import subprocess

import numpy as np
import pytest
from drives import BIAS, DELAY, drive
from helpers import pose, program, rpy
from scipy.spatial.transform import Rotation

from bench import calibration_data as made
from quat_node._formats import wire
from quat_node._formats.node_settings import ImuNodeSettings
from quat_node.core._stream.samples import SECOND
from quat_node.tools import _cli
from quat_node.tools._calibrate.checklist import Checklist
from quat_node.tools._calibrate.reading import Recording, Track
from quat_node.tools._parameter_file import load_parameters

DEGREES, IN_G = np.degrees(1.0), 1 / 9.80665
ANGLES = ("roll", "pitch", "yaw")
# The seed of a drive that ends in a long rest.
STOPPING = 9
exhaustive = pytest.mark.exhaustive


def by_the_readme(folder, topics):
    bag = made.write_bag(folder / "drive", topics)
    assert _cli.main(["check", str(bag), "--params", str(folder / "repairs.yaml")]) == 1
    flags = ("--params", folder / "repairs.yaml", "--reference", "/odom")
    return made.calibrate_bag(bag, folder / "imu.yaml", *flags)


def mount_miss(parameters, mount):
    angles = [getattr(ImuNodeSettings(**parameters), f"mount_{each}") or 0.0 for each in ANGLES]
    found, true = Rotation.from_euler("xyz", angles), Rotation.from_euler("xyz", mount, True)
    return np.degrees((found.inv() * true).magnitude())


@pytest.mark.needs("rosbags")
@pytest.mark.parametrize(
    ("mount", "gains"),
    [
        ((90, -2, -90), (DEGREES, IN_G)),
        pytest.param((178, 3, 40), (DEGREES, 1.0), marks=exhaustive),
        pytest.param((0, 2, 180), (1.0, IN_G), marks=exhaustive),
        pytest.param((0, -90, 30), (1.0, 1.0), marks=exhaustive),
    ],
)
def test_units_bias_and_delay_are_written_and_the_yaw_is_suggested(tmp_path, mount, gains):
    outcome = by_the_readme(tmp_path, drive(4, mount, gains=gains))
    found = outcome.parameters
    assert ("angular_velocity_unit" in found) == (gains[0] != 1.0)
    assert found["gyro_bias"] == pytest.approx(BIAS, abs=1e-3)
    assert found["time_offset"] == pytest.approx(-DELAY, abs=0.005)
    assert "mount_yaw" not in found
    outcome.path.write_text(outcome.path.read_text().replace("# mount_yaw: ", "mount_yaw: "))
    assert mount_miss(load_parameters(outcome.path, []), mount) < 4.0


@pytest.mark.needs("rosbags")
def test_the_urdfs_yaw_is_kept_though_no_target_frame_was_given(tmp_path):
    outcome = by_the_readme(tmp_path, drive(4, (90, 0, -90), urdf=True))
    assert np.degrees(outcome.parameters["mount_yaw"]) == pytest.approx(-90)
    assert outcome.parameters["target_frame"] == "base_link"
    assert not outcome.results["mount"]["suggestions"]


@pytest.mark.needs("rosbags")
def test_a_crawl_suggests_no_yaw(tmp_path):
    outcome = by_the_readme(tmp_path, drive(4, (0, 0, 90), top_speed=0.5))
    assert "mount_roll" in outcome.parameters
    assert not outcome.results["mount"]["suggestions"]


def test_live_a_gyro_in_degrees_is_led_from_its_first_rest_to_the_end():
    topics = drive(STOPPING, (0, 0, 0), rate=25.0, gains=(DEGREES, 1.0))
    recording, checklist = Recording(Track(wire.IMU, "/imu")), Checklist(True)
    recording.reference = Track(wire.ODOMETRY, "/odom")
    told = []
    for moment in (5, 30, 60):
        for track in (recording.imu, recording.reference):
            for stamp, data in topics[track.topic][1][len(track) :]:
                if stamp < made.START + moment * SECOND:
                    track.add(stamp, data)
        checklist.update(recording.streams(ImuNodeSettings()))
        told.append(checklist.instruction.partition(".")[0])
    assert told == [
        "Lay the sensor down, and hold still",
        "The delay is measured",
        "That is enough",
    ]


def test_live_with_a_reference_over_ros(fast_ros, tmp_path):
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import Imu

    mount = (90, 0, -90)
    topics = drive(STOPPING, mount, rate=25.0, gains=(DEGREES, 1.0))
    kinds = {"/imu": Imu, "/odom": Odometry}
    publishers = {topic: fast_ros.publisher(kind, topic) for topic, kind in kinds.items()}
    fast_ros.publish_static([pose(0, rpy(*mount), parent="base_link", child="imu_link")])
    messages = sorted((*each, topic) for topic in kinds for each in topics[topic][1])
    log, path = tmp_path / "log", tmp_path / "imu.yaml"
    with log.open("w") as stream:
        flags = ["--live", "/imu", "--reference", "/odom", "-o", path]
        process = subprocess.Popen([*program(), "calibrate", *flags], stdout=stream, stderr=stream)

    def listens():
        for topic, publisher in publishers.items():
            publisher.publish(topics[topic][1][0][1])
        return "Listening" in log.read_text()

    def ends():
        for _, data, topic in messages[:8]:
            publishers[topic].publish(data)
        del messages[:8]
        return process.poll() is not None

    try:
        fast_ros.wait_for(listens, "calibrate to listen", 60)
        fast_ros.wait_for(ends, "calibrate to end", 120)
    finally:
        process.kill()
    assert process.returncode == 0 and "That is enough" in log.read_text(), log.read_text()
    found = load_parameters(path, [])
    assert (found["angular_velocity_unit"], found["target_frame"]) == ("deg/s", "base_link")
    assert found["time_offset"] == pytest.approx(-DELAY, abs=0.01)
    assert mount_miss(found, mount) < 2.0
