"""Extreme but allowed input: no exception, and nothing that is not finite or not unit."""

import math
from contextlib import suppress

import numpy as np
import pytest
from helpers import ns, raw_imu
from pipeline import Pipeline

from quat_node import Quaternion
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.samples import ABSENT, VectorSample, VelocitySample, diagonal


def wild(rng, size):
    scale = rng.choice([0, 5e-324, 1e-160, 1e-9, 1, 1, 1, 10, 1e3, 1e11])
    return tuple((scale * rng.choice([0, 1, 1, -1], size) * rng.choice([1, rng.random()])).tolist())


EVERYTHING = {
    "use_velocity": True,
    "reject_spikes": True,
    "tare_on_start": "full",
    "remove_lever_arm": True,
    "mount_x": 0.5,
}


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param({"fusion_filter": "vqf"}, id="vqf", marks=pytest.mark.needs("vqf")),
        pytest.param({"fusion_filter": "builtin"}, id="builtin"),
        pytest.param(EVERYTHING, id="everything"),
    ],
)
def test_fusion(sweep, settings):
    for seed in sweep(range(150), 12):
        rng, t = np.random.default_rng(seed), 100.0
        pipeline = Pipeline(use_mag=True, remove_gravity=True, **settings)
        intervals = rng.choice([0, 1e-9, 1e-5, 1e-3, 0.01, 0.3, 0.99, 50, -5], 1 + seed % 4)
        for _ in range(600):
            t = max(t + rng.choice(intervals), 1)
            if seed % 2:
                with suppress(Rejected):
                    pipeline.update_mag(VectorSample(ns(t), "imu", (wild(rng, 3),)))
            if seed % 3:
                with suppress(Rejected):
                    covariance = diagonal(*wild(rng, 3))
                    pipeline.update_velocity(VelocitySample(ns(t), "", wild(rng, 3), covariance))
            for out in pipeline.feed([raw_imu(t, gyro=wild(rng, 3), acceleration=wild(rng, 3))]):
                assert all(math.isfinite(value) for field in out[2:] for value in field), seed
                assert abs(math.hypot(*out.orientation) - 1) < 1e-12, seed
        pipeline.clear_tare()
        settled = pipeline.feed(raw_imu(t + 10 + i / 25) for i in range(1000))[-1]
        assert settled.orientation_covariance is not ABSENT
        assert Quaternion.from_wxyz(settled.orientation).rotate((0, 0, 1))[2] > 0.99, seed
