"""What a growing recording holds, what it still lacks, and what the user should do next."""

from collections.abc import Collection

import numpy as np

from quat_node.tools._calibrate.accelerometer import SIDES, Attitudes
from quat_node.tools._calibrate.comparison import gyro_unit
from quat_node.tools._calibrate.fitting import angles, lengths
from quat_node.tools._calibrate.gyro_path import spread_by_turning
from quat_node.tools._calibrate.measure import measure
from quat_node.tools._calibrate.rests import rests_of
from quat_node.tools._calibrate.results import Result, listing
from quat_node.tools._calibrate.streams import Streams
from quat_node.tools._calibrate.sweep import missing_directions
from quat_node.tools._calibrate.units import check_units

_FIRST_REST, _EACH_REST = 4.0, 1.5
# Once the basic motions are done, a sensor that is put down for this long ends the session.
_LAST_REST = 10.0
_OR_FINISH = f"Or leave it still for {_LAST_REST:g} s to finish."
_FIT_EVERY, _PATIENCE = 4.0, 15.0
# Nine rests can fix the accelerometer, and a few more check it. Beyond that, little is gained.
_FEWEST_RESTS, _CHECKED_RESTS, _MOST_RESTS = 9, 11, 14
_FROM_RESTS = ("accelerometer", "gyro_matrix")


class Checklist:
    def __init__(self, wants_reference: bool) -> None:
        self._wants_reference = wants_reference
        self._results: dict[str, Result] = {}
        self._fit_due = -np.inf
        self._in_degrees = False
        self._directions = list(SIDES)
        self.lines: list[str] = []
        self.instruction = ""
        self.complete = False

    def update(self, streams: Streams) -> None:
        times = streams.gyro.times
        if due := times[-1] > max(self._fit_due, times[0] + _FIRST_REST):
            self._fit_due = times[-1] + max(_FIT_EVERY, 0.05 * np.ptp(times))
            self._in_degrees = self._in_degrees or gyro_unit(streams) is not None
        streams = streams.in_degrees() if self._in_degrees else streams
        if due:
            check_units(streams)
        rests = rests_of(streams)
        seconds = [times[rows.stop - 1] - times[rows.start] for rows in rests]
        # A rest is cut short at its end, and found a block at a time.
        resting = seconds[-1] if rests and times[-1] - times[rests[-1].stop - 1] < 1.0 else 0.0
        if 0.0 < resting < _EACH_REST:
            rests, resting = rests[:-1], 0.0
        sides = Attitudes.of(streams, rests).missing_sides()
        self._follow_field(streams)
        if due and (self._wants_reference or not sides or len(rests) >= _FEWEST_RESTS):
            self._results = measure(streams, self._wants_reference).results
        # Leaning attitudes serve as well as the six sides.
        if self._results and not self._results["accelerometer"].missing:
            sides = []
        lacking = self._lacking(streams, len(rests))

        self.lines = [f"  rest         {sum(seconds):.0f} s", f"  side up      {_ticks(sides)}"]
        if streams.mag is not None:
            self.lines += [f"  field along  {_ticks(self._directions)}"]
        if lacking:
            self.lines += [f"  still open   {', '.join(lacking).replace('_', ' ')}"]
        driven = self._driven(streams, rests[0]) if len(sides) == 5 else ""
        self.complete = (not sides and not lacking) or (
            bool(driven or not sides) and resting > _LAST_REST
        )
        if self.complete:
            self.instruction = "That is enough."
        elif sum(seconds) < _FIRST_REST:
            self.instruction = self._first_rest(np.ptp(times))
        elif driven:
            self.instruction = f"{driven} Tip it onto its sides. {_OR_FINISH}"
        elif sides:
            self.instruction = _next_side(streams, sides, resting > 0.0)
        else:
            self.instruction = f"{self._next_motion(lacking[0])} {_OR_FINISH}"

    def _first_rest(self, waited: float) -> str:
        if waited < _PATIENCE:
            return "Lay the sensor down, and hold still."
        remedy = "turn it left and right" if self._wants_reference else "run `quat_node check`"
        return f"Hold still. If it is still already, its gyro may be in deg/s: {remedy}."

    def _driven(self, streams: Streams, rest: slice) -> str:
        """Tell what a robot that stays level has achieved."""
        if _has_circled(streams, rest):
            return "Two circles are done."
        offset = self._results.get("time_offset")
        if offset is None or offset.missing:
            return ""
        return "The delay is measured." + " The field needs two circles." * bool(streams.mag)

    def _lacking(self, streams: Streams, rests: int) -> list[str]:
        names = [*_FROM_RESTS] * (rests < _MOST_RESTS) + ["mount"] * self._wants_reference
        names += ["magnetometer"] * (streams.mag is not None)
        return [
            name
            for name in (names if self._results else ())
            if self._results[name].missing or (name == "accelerometer" and rests < _CHECKED_RESTS)
        ]

    def _follow_field(self, streams: Streams) -> None:
        if streams.mag is None:
            return
        fields = streams.mag.values[spread_by_turning(streams.gyro, streams.mag.times, 500)]
        if len(fields) < 50:
            return
        widest, _, thinnest = np.linalg.svd(fields - fields.mean(axis=0), compute_uv=False)
        # An arc has no centre to see directions from.
        if thinnest > 0.25 * widest:
            missing = missing_directions(fields)
            self._directions = [side for side in self._directions if side in missing]

    def _next_motion(self, name: str) -> str:
        if name in _FROM_RESTS:
            return "Lean it on an edge or a corner, a new one each time, and hold still for 3 s."
        if name == "magnetometer" and self._directions:
            sides = listing(self._directions)
            return f"Turn it slowly every way, until the field has run along {sides}."
        return self._results[name].missing


def _has_circled(streams: Streams, rest: slice) -> bool:
    up = streams.acceleration.values[rest].mean(axis=0)
    rates = (streams.gyro.values - streams.gyro.values[rest].mean(axis=0)) @ up / lengths(up)
    return bool(np.ptp(np.cumsum(rates)) * streams.gyro.period > 3.5 * np.pi)


def _next_side(streams: Streams, sides: list[str], resting: bool) -> str:
    latest = streams.gyro.times > streams.gyro.times[-1] - 0.3
    up = streams.acceleration.values[latest].mean(axis=0)
    # The first of those a quarter turn away, so that noise does not change the advice.
    nearest = min(sides, key=lambda side: round(float(angles(up, SIDES[side])) / (np.pi / 2)))
    if angles(up, SIDES[nearest]) < 0.5:
        return f"That is {nearest} up. Hold still."
    if resting:
        return f"Got it. Next side: turn it so that {nearest} points up."
    return "Turn it onto a new side, and hold still."


def _ticks(missing: Collection[str]) -> str:
    return "  ".join(f"[{' ' if side in missing else 'x'}] {side}" for side in SIDES)
