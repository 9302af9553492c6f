"""Seeded damage to a message: half of them get wild values, names or stamps, or are cut."""

import math

from helpers import ns

WILD = [math.nan, math.inf, -math.inf, 1e308, -1e30, 9e11, 5e-324, 1e-200, 0.0, -1.0]


def spoiled(rng, stamp, frame, good):
    """Return the stamp, frame, values, and the length to cut the bytes to."""
    values, cut, fault = list(good), None, rng.integers(12)
    if fault < 2:
        for place in rng.integers(len(values), size=rng.integers(1, 5)):
            values[place] = rng.choice(WILD)
    elif fault == 2:
        values[:7] = [rng.choice(WILD)] * len(values[:7])
    elif fault == 3:
        frame = rng.choice(
            ["", "/", f"/{frame}", "x" * 255, "x" * 5000, f"f{stamp}", "composed", "imu_world"]
        )
    elif fault == 4:
        stamp = int(rng.choice([0, -5, stamp - ns(0.01), stamp - ns(0.5), ns(3), ns(2e9)]))
    elif fault == 5:
        cut = int(rng.integers(4, 8 * len(values)))
    return stamp, str(frame), tuple(values), cut
