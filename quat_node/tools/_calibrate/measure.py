"""The calibration's steps in order. Each works on the stream as the ones before it left it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from quat_node.tools._calibrate import rests as at_rest
from quat_node.tools._calibrate import turns
from quat_node.tools._calibrate.accelerometer import accelerometer
from quat_node.tools._calibrate.comparison import Comparison, gyro_unit
from quat_node.tools._calibrate.magnetometer import magnetometer
from quat_node.tools._calibrate.mount import mount
from quat_node.tools._calibrate.results import NOT_MEASURED, Result, Undetermined
from quat_node.tools._calibrate.streams import Streams
from quat_node.tools._calibrate.units import check_units

_ORDER = (
    "gyro_unit",
    "gyro_bias",
    "noise",
    "accelerometer",
    "gyro_matrix",
    "magnetometer",
    "mount",
    "time_offset",
)


@dataclass(frozen=True)
class Calibration:
    results: dict[str, Result]
    before: Streams
    after: Streams

    @property
    def parameters(self) -> dict[str, object]:
        return {k: v for result in self.results.values() for k, v in result.parameters.items()}

    @property
    def measured_anything(self) -> bool:
        return any(result.status != NOT_MEASURED for result in self.results.values())


def measure(streams: Streams, wants_reference: bool = False) -> Calibration:
    if unit := gyro_unit(streams):
        streams = streams.in_degrees()
    check_units(streams)
    run, rests = _Run(streams), at_rest.rests_of(streams)
    if unit:
        run.results[unit.id] = unit
    run.step("gyro_bias", lambda: at_rest.gyro_bias(run.streams, rests))
    run.step("accelerometer", lambda: accelerometer(run.streams, rests))
    run.step("gyro_matrix", lambda: turns.gyro_matrix(run.streams, rests))
    if streams.reference or wants_reference:
        _compare(run, rests)
    run.step("magnetometer", lambda: magnetometer(run.streams))
    run.step("noise", lambda: at_rest.noise(run.streams, rests))
    results = {name: run.results[name] for name in _ORDER if name in run.results}
    return Calibration(results, streams, run.streams)


class _Run:
    def __init__(self, streams: Streams) -> None:
        self.streams = streams
        self.results: dict[str, Result] = {}

    def step(self, name: str, find: Callable[[], Result]) -> None:
        """A step may be tried again from other evidence; what it found before still stands."""
        earlier = self.results.get(name)
        try:
            result = find()
        except Undetermined as why:
            if earlier is None or earlier.status == NOT_MEASURED:
                self.results[name] = Result(name, NOT_MEASURED, missing=str(why).strip())
            return
        if earlier and earlier.parameters and not result.parameters:
            result = replace(earlier, missing=result.missing)
        self.results[name] = result
        self.streams = self.streams.corrected(result.corrections)


def _compare(run: _Run, rests: list[slice]) -> None:
    # Gravity is a surer ruler than a reference of unknown make.
    fits_gyro = bool(run.results["gyro_matrix"].missing)
    try:
        if run.streams.reference is None:
            raise Undetermined("The reference has under ten messages with a usable orientation.")
        comparison = Comparison(run.streams, run.streams.reference, fits_gyro=fits_gyro)
    except Undetermined as why:
        run.results["mount"] = Result("mount", NOT_MEASURED, missing=str(why))
        run.results["time_offset"] = Result("time_offset", NOT_MEASURED, missing=str(why))
        return
    if fits_gyro:
        run.step("gyro_matrix", comparison.gyro_matrix)
    run.step("mount", lambda: mount(comparison, rests))
    run.step("time_offset", comparison.time_offset)
