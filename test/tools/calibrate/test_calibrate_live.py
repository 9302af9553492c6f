"""`calibrate --live`: the guidance, and its ends."""

import itertools
import signal
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from helpers import program
from scipy.spatial.transform import Rotation

from bench import calibration_data as made
from bench.calibration import gravity_error
from bench.calibration_data import EDGES, SIX_SIDES, Faults, sense, still, turned
from quat_node._formats import wire
from quat_node._formats.node_settings import ImuNodeSettings
from quat_node.tools._calibrate.checklist import Checklist
from quat_node.tools._calibrate.reading import Recording, Track
from quat_node.tools._parameter_file import load_parameters

CHEAP = Faults.cheap(1)
RATE = 25


def guided(sent, moments):
    """Give the checklist as it stands at each of those seconds."""
    topics, checklist = made.topics_of(sent), Checklist(False)
    recording = Recording(Track(wire.IMU, "/imu"))
    recording.mag = Track(wire.MAGNETIC_FIELD, "/mag")
    for moment in moments:
        for track in (recording.imu, recording.mag):
            for message in topics.get(track.topic, (None, []))[1][len(track) : int(moment * RATE)]:
                track.add(*message)
        checklist.update(recording.streams(ImuNodeSettings()))
        yield checklist


def test_it_leads_through_the_sides_and_the_edges_and_then_ends():
    sent = CHEAP.put_into(sense(still().then(turned(SIX_SIDES + EDGES)), rate=RATE))
    steps = {
        2.5: "Lay the sensor down, and hold still.",
        5.0: "Got it. Next side: turn it so that +x points up.",
        5.8: "Turn it onto a new side",
        7.0: "That is +y up. Hold still.",
        9.5: "Got it.",
        27.5: "Lean it on an edge",
        59.0: "That is enough.",
    }
    for (moment, words), checklist in zip(steps.items(), guided(sent, steps), strict=True):
        assert checklist.instruction.startswith(words)
        assert checklist.complete == (moment == 59.0)
        if moment == 9.5:
            assert "[ ] +x  [ ] -x  [x] +y  [ ] -y  [x] +z  [ ] -z" in checklist.lines[1]
    assert "field along  [x] +x  [x] -x  [x] +y  [x] -y  [x] +z  [x] -z" in checklist.lines[2]


CIRCLES = made.Motion(26, lambda t: Rotation.from_rotvec(np.outer(t, [0, 0, 0.5])))


@pytest.mark.parametrize("motion", [turned(SIX_SIDES), CIRCLES], ids=["sides", "circles"])
def test_putting_it_down_ends_a_session_that_has_the_basics(motion):
    motion = still().then(motion).then(still(13))
    sent = replace(CHEAP.put_into(sense(motion, rate=RATE)), field=None)
    moments = guided(sent, (motion.seconds - 10, motion.seconds))
    assert [each.complete for each in moments] == [False, True]


def test_rest_alone_never_ends_it():
    assert not next(guided(sense(still(30), rate=RATE), [30])).complete


@pytest.mark.parametrize("ending", ["Ctrl-C", pytest.param("itself", marks=pytest.mark.exhaustive)])
def test_over_ros(fast_ros, tmp_path, ending):
    from sensor_msgs.msg import Imu

    motion = still(600) if ending == "Ctrl-C" else turned((SIX_SIDES + EDGES) * 10)
    messages = iter(made.topics_of(CHEAP.put_into(sense(motion, rate=RATE)))["/imu"][1])
    publisher, log, path = fast_ros.publisher(Imu, "/imu"), tmp_path / "log", tmp_path / "imu.yaml"
    with log.open("w") as stream:
        arguments = [*program(), "calibrate", "--live", "/imu", "-o", path]
        process = subprocess.Popen(arguments, stdout=stream, stderr=stream)

    def fed_until_it_shows(text):
        for _, data in itertools.islice(messages, 4):
            publisher.publish(data)
        return text in log.read_text()

    try:
        fast_ros.wait_for(publisher.get_subscription_count, "calibrate to listen", 60)
        words = "Next side" if ending == "Ctrl-C" else "That is enough"
        fast_ros.wait_for(lambda: fed_until_it_shows(words), words, 120)
        if ending == "Ctrl-C":
            process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    finally:
        process.kill()
    found = load_parameters(path, [])
    assert found["gyro_bias"] == pytest.approx(CHEAP.gyro_bias, abs=1e-3)
    assert "\x1b" not in log.read_text()
    if ending == "itself":
        assert gravity_error(CHEAP, made.Outcome(0, {}, found, path, "")) < 0.02
