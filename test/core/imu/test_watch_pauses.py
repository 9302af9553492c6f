"""A stream that has long been right is looked at less often, which must not delay a warning."""

import pytest
from helpers import G, imu
from pipeline import Pipeline

from quat_node.core._imu import watch


@pytest.mark.parametrize(
    ("fault", "key"),
    [
        ({"acceleration": (0, 0, 0.01)}, "gravity_free"),
        ({"acceleration": (0, 0, -G)}, "z_down"),
        ({"gyro": (0, 0, 30)}, "angular_velocity_unit"),
    ],
)
def test_a_late_fault_is_noticed_as_soon_as_without_the_pauses(monkeypatch, fault, key):
    def seconds_to_notice():
        pipeline = Pipeline(orientation_source="message")
        pipeline.feed(imu(1 + step / 20) for step in range(1400))
        assert not pipeline.report.problems
        for step in range(1200):
            pipeline.feed([imu(71 + step / 20, **fault)])
            if key in pipeline.report.problems:
                return step / 20
        pytest.fail("it was never noticed")

    with_pauses = seconds_to_notice()
    monkeypatch.setattr(watch, "_PROBATION", 10**9)
    assert with_pauses <= seconds_to_notice() + 0.3
