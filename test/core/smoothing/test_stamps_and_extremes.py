"""The stream in `mode: track`, on late arrivals, bad stamps and extreme numbers."""

import math
from contextlib import suppress

import numpy as np
import pytest
from helpers import ns, pose, scipy_rotations
from smoothing import Stream, yaw

from bench.motion import turns
from quat_node import Quaternion
from quat_node.core._smoothing.settings import SetpointSettings, SmootherSettings
from quat_node.core._stream.gate import Rejected


def delivered(stamp, jitter):
    """Return the lag and the ripple on a steady turn that arrives up to `jitter` late."""
    rng, stream, sent = np.random.default_rng(0), Stream(mode="track"), np.arange(180) / 30
    pending = sorted(zip(sent + rng.uniform(0, jitter, len(sent)), sent, strict=True))
    for tick in range(1, 600):
        while pending and pending[0][0] <= tick / 100:
            arrival, t = pending.pop(0)
            with suppress(Rejected):
                stream.add_setpoint(pose(stamp(t), yaw(20 * t)), ns(100 + arrival))
        stream.run(1)
    outputs = stream.outputs[150:]
    rotations = scipy_rotations([out.orientation for out in outputs])
    lags = [out.stamp / 1e9 - 100 for out in outputs] - np.degrees(rotations.magnitude()) / 20
    return lags.mean(), np.degrees(turns(rotations)[:, 2].std()) / 0.2


@pytest.mark.parametrize("jitter", [0.02, 0.06])
def test_stamps_of_any_clock_undo_jitter_in_arrival(jitter):
    stamped, bare = delivered(lambda t: 3484 + t, jitter), delivered(lambda t: 0, jitter)
    assert stamped[0] < bare[0] - 0.3 * jitter and stamped[1] < 0.4 * bare[1]


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: 5,
        lambda t: int(5 + t),
        lambda t: 5 + t * 3e-8,
        lambda t: 5 + 0.5 * t,
        lambda t: 5 + 0.9 * t,
        lambda t: 5 + 2 * t,
        lambda t: 50 - t,
        lambda t: 5 + t % 3.5,
        lambda t: 5 + t + 1e8 * (3 < t < 3.04),
    ],
    ids=["stuck", "seconds", "nanoseconds", "half", "slow", "double", "back", "loop", "one wild"],
)
def test_bad_stamps_are_no_worse_than_none(stamp):
    lag, ripple = delivered(stamp, 0)
    assert abs(lag) < 0.02 and ripple < 0.01


def test_extreme_but_allowed_input_gives_finite_unit_output(sweep):
    def wild(rng):
        scale = rng.choice([0, 5e-324, 1e-160, 1e-9, 1, 1, 1, 10, 1e3, 1e11])
        return tuple(
            (scale * rng.choice([0, 1, 1, -1], 3) * rng.choice([1, rng.random()])).tolist()
        )

    def tuning(rng):
        numbers = {
            name: min(rng.choice([0, 1e-300, 1e-6, 0.1, 1, 50, 1e9]), each.bounds[1])
            for name, each in SmootherSettings.definitions().items()
            if each.bounds
        }
        flags = {name: rng.random() < 0.3 for name in ("reject_outliers", "relative")}
        return numbers | flags | {"mode": rng.choice(["move", "track"])}

    for seed in sweep(range(500), 60):
        rng = np.random.default_rng(seed)
        stream = Stream(**tuning(rng))
        ticks = [1e-9, 1e-4, 0.01, 0.01, 0.09, 5][: 5 + seed % 2]
        for _ in range(100):
            if (act := rng.random()) < 0.6:
                q, stamp = Quaternion.from_rotation_vector(wild(rng)), stream.now / 1e9
                with suppress(Rejected):
                    stream.add_setpoint(pose(stamp - rng.random() / 50, q, wild(rng)), stream.now)
            elif act < 0.63:
                stream.configure(SetpointSettings(**tuning(rng)))
            elif act < 0.66:
                stream.stop()
            stream.now += ns(rng.choice(ticks))
            if result := stream.tick(stream.now):
                out, linear, angular = result
                assert all(map(math.isfinite, out.position + linear + angular)), seed
                assert abs(math.hypot(*out.orientation) - 1) < 1e-12, seed
