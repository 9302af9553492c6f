"""The sweep of `./run bench check`, on other pieces and seeds."""

import numpy as np
import pytest

from bench import check_streams
from bench.check import GROUPS, Case, cases
from bench.check_faults import FAULTS, GOOD, RIGHT, UNDECIDED, WRONG, score
from quat_node.tools._check.findings import Diagnosis


@pytest.mark.parametrize("group", GROUPS)
def test_no_answer_is_wrong(request, sweep, group):
    if group in check_streams.RECORDED:
        request.getfixturevalue("data")
    everything = list(cases(group, seed=1, draws=1))
    good = [each for each in everything if each.fault is GOOD]
    faulty = [each for each in everything if each.fault is not GOOD][::3]
    outcomes = {each.name: each.run() for each in (*sweep(good, 8), *sweep(faulty, 12))}
    assert not {name: why for name, (outcome, why) in outcomes.items() if outcome == WRONG}


@pytest.mark.parametrize("fault", [GOOD, *FAULTS], ids=lambda fault: fault.name)
def test_waving_decides_every_fault_but_one(fault):
    stream = fault.mounted(check_streams.waved(np.random.default_rng(5), seconds=15.0))
    for oriented in (True, False) if fault.applies_to(stream.raw()) else (True,):
        expected = UNDECIDED if "acceleration_matrix" in fault.repair and fault.written else RIGHT
        assert Case("", stream, oriented, fault).run() == (expected, "")


def test_iron_that_a_biased_gyro_hides_is_left_open():
    name = "Simulated boats 3, 20 s from 27.5, Hard iron"
    (case,) = (each for each in cases("Simulated boats", seed=10) if each.name == name)
    assert case.run() == (UNDECIDED, "")


def test_the_score_counts_false_repairs_false_suggestions_and_silence_as_wrong():
    stream, in_degrees = check_streams.still(np.random.default_rng(0), 5.0), FAULTS[1]
    repaired, suggested, silent = (Diagnosis("/imu", 500, judged=True) for _ in range(3))
    repaired.find("gyro_in_degrees", "", "", angular_velocity_unit="deg/s")
    suggested.suggest("mount_not_level", "", "", mount_roll="9 deg", mount_pitch="0 deg")
    assert score(stream, in_degrees, repaired)[0] == score(stream, GOOD, silent)[0] == RIGHT
    assert score(stream, GOOD, repaired)[0] == score(stream, GOOD, suggested)[0] == WRONG
    assert score(stream, in_degrees, silent)[0] == WRONG
