"""What a growing recording holds, what it still lacks, and what the user should do next."""

from collections.abc import Collection

import numpy as np

from quat_node.tools._calibrate.accelerometer import SIDES, Attitudes
from quat_node.tools._calibrate.fitting import angles, lengths
from quat_node.tools._calibrate.gyro_path import spread_by_turning
from quat_node.tools._calibrate.measure import measure
from quat_node.tools._calibrate.rests import rests_of
from quat_node.tools._calibrate.results import Result, listing
from quat_node.tools._calibrate.streams import Streams
from quat_node.tools._calibrate.sweep import missing_directions
from quat_node.tools._calibrate.units import check_units

FIRST_REST = 4.0
# With the six sides done, a sensor that is put down for this long ends the session.
LAST_REST = 10.0
_FIT_EVERY = 4.0
# With this many rests, what the turns between them leave open is not worth a user's time.
_ENOUGH_RESTS = 14
_FITTED = {
    "accelerometer": "accelerometer",
    "gyro_matrix": "gyro matrix",
    "magnetometer": "magnetometer",
    "mount": "mount",
}


class Checklist:
    def __init__(self, wants_reference: bool) -> None:
        self._wants_reference = wants_reference
        self._results: dict[str, Result] = {}
        self._fitted_at = -np.inf
        self.lines: list[str] = []
        self.instruction = ""
        self.complete = False

    def update(self, streams: Streams) -> None:
        times, rests = streams.gyro.times, rests_of(streams)
        if np.ptp(times) > FIRST_REST:
            check_units(streams)
        seconds = [times[rows.stop - 1] - times[rows.start] for rows in rests]
        # A rest is cut short at its end, and found a block at a time.
        resting = seconds[-1] if rests and times[-1] - times[rests[-1].stop - 1] < 1.0 else 0.0
        attitudes = Attitudes.of(streams, rests)
        sides, directions = attitudes.missing_sides(), _missing_directions(streams)
        # Leaning attitudes serve as well as the six sides, if there are more of them.
        if (not sides or len(rests) >= 9) and times[-1] > self._fitted_at + _FIT_EVERY:
            self._results = measure(streams, self._wants_reference).results
            self._fitted_at = times[-1]
        wanted = [name for name in _FITTED if name in self._results]
        wanted = [name for name in wanted if name != "magnetometer" or streams.mag is not None]
        lacking = [name for name in wanted if self._results[name].missing]
        sides = sides if not wanted or "accelerometer" in lacking else []

        self.lines = [
            f"  rest        {sum(seconds):.0f} s, in {len(rests)} place{'s' * (len(rests) != 1)}",
            f"  side up     {_ticks(sides)}",
            *([f"  field along {_ticks(directions)}"] if streams.mag is not None else []),
            *(
                [f"  still open  {', '.join(_FITTED[n] for n in lacking) or 'nothing'}"]
                * bool(wanted)
            ),
        ]
        if len(rests) >= _ENOUGH_RESTS:
            lacking = [name for name in lacking if name not in ("accelerometer", "gyro_matrix")]
        self.complete = not sides and bool(wanted) and (not lacking or resting > LAST_REST)
        if self.complete:
            self.instruction = "That is enough."
        elif sum(seconds) < FIRST_REST:
            self.instruction = "Lay the sensor down, and hold still."
        elif sides:
            self.instruction = _next_side(streams, sides, resting > 0.0)
        elif lacking:
            self.instruction = self._next_motion(lacking[0], directions)
        else:
            self.instruction = "Keep it still a moment."

    def _next_motion(self, name: str, directions: list[str]) -> str:
        if name in ("accelerometer", "gyro_matrix"):
            text = "Lean it on an edge or a corner, a new one each time, and hold still for 3 s."
        elif name == "magnetometer" and directions:
            text = f"Turn it slowly every way, until the field has run along {listing(directions)}."
        else:
            text = self._results[name].missing
        return f"{text} Or leave it still for {LAST_REST:g} s to finish."


def _next_side(streams: Streams, sides: list[str], resting: bool) -> str:
    latest = streams.gyro.times > streams.gyro.times[-1] - 0.3
    up = streams.acceleration.values[latest].mean(axis=0)
    nearest = min(sides, key=lambda side: float(angles(up, SIDES[side])))
    if angles(up, SIDES[nearest]) < 0.5 and lengths(streams.gyro.values[latest].std(axis=0)) < 0.3:
        return f"That is {nearest} up. Hold still."
    if resting:
        return f"Got it. Next side: turn it so that {nearest} points up."
    return f"Turn it so that {' or '.join(sides)} points up, and hold still."


def _missing_directions(streams: Streams) -> list[str]:
    if streams.mag is None:
        return []
    rows = spread_by_turning(streams.gyro, streams.mag.times, 500)
    # A short arc has no centre to speak of.
    if (
        len(rows) < 50
        or np.ptp(streams.acceleration.at(streams.mag.times[rows]), axis=0).max() < 8.0
    ):
        return list(SIDES)
    return missing_directions(streams.mag.values[rows])


def _ticks(missing: Collection[str]) -> str:
    return "  ".join(f"[{' ' if side in missing else 'x'}] {side}" for side in SIDES)
