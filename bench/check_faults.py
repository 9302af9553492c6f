"""The faults that the sweep of `check` puts into good streams, and how an answer is scored."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from bench.check_streams import Stream
from bench.recordings import G
from quat_node import batch
from quat_node.batch import Array
from quat_node.core._imu.repair import Q_ENU_WORLD
from quat_node.tools._check.findings import Diagnosis, Finding

RIGHT, UNDECIDED, WRONG = OUTCOMES = ("right", "undecided", "wrong")
BIAS = np.radians([-6.0, 3.0, 2.0])
_SWAPPED = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])


@dataclass(frozen=True)
class Fault:
    """`id` is the right finding. `topic` is in the text of a question that leaves it open."""

    name: str
    put_in: Callable[[Stream], Stream]
    id: str = ""
    topic: tuple[str, ...] = ()
    repair: dict[str, Any] = field(default_factory=dict)
    # Whether the repair must be written, and not just named, for the answer to count as right.
    written: bool = True
    needs: str = ""
    # A change that is no fault, made first.
    mounted: Callable[[Stream], Stream] = lambda stream: stream

    def applies_to(self, stream: Stream) -> bool:
        if self.needs == "wxyz":
            return bool(np.isfinite(stream.wxyz).mean() > 0.5)
        return self.needs != "field" or (stream.field is not None and not stream.flaws)


def changed(name: str, change: Callable[[Array], Array]) -> Callable[[Stream], Stream]:
    return lambda stream: replace(stream, **{name: change(getattr(stream, name))})


def _gyro(name: str, id: str, gains: Any) -> Fault:
    matrix = {"gyro_matrix": np.diag(np.ones(3) / gains).ravel()}
    topic = ("gyro's unit", "each gyro axis") if id == "gyro_axes" else ("gyro's unit",)
    return Fault(name, changed("gyro", lambda gyro: gyro * gains), id, topic, matrix)


def _quaternion(name: str, id: str, change: Callable[[Array], Array], **repair: Any) -> Fault:
    return Fault(name, changed("wxyz", change), id, tuple(repair), repair, needs="wxyz")


def _field(name: str, id: str, change: Callable[[Array], Array], **repair: Any) -> Fault:
    return Fault(name, changed("field", change), id, ("magnetometer's",), repair, False, "field")


def spiked(wxyz: Array, count: int = 16) -> Array:
    rows = np.linspace(0, len(wxyz), count + 2).astype(int)[1:-1]
    wxyz = wxyz.copy()
    wxyz[rows] = batch.multiply_wxyz(wxyz[rows], (0.9, 0.3, -0.2, np.sqrt(0.06)))
    return wxyz


def lagging(stream: Stream, seconds: float = 0.25) -> Stream:
    rows = np.searchsorted(stream.times, stream.times - seconds - 1e-6)
    return replace(stream, wxyz=stream.wxyz[np.minimum(rows, len(rows) - 1)])


def biased(stream: Stream, bias: Array = BIAS) -> Stream:
    return replace(stream, gyro=stream.gyro + bias, bias=tuple(bias + stream.bias))


def turned_over(stream: Stream) -> Stream:
    """Return the same motion from a sensor that lies face down."""
    flip = np.array([1.0, -1.0, -1.0])
    return replace(
        stream,
        wxyz=batch.multiply_wxyz(stream.wxyz, (0.0, 1.0, 0.0, 0.0)),
        gyro=flip * stream.gyro,
        acceleration=flip * stream.acceleration,
        field=None if stream.field is None else flip * stream.field,
        bias=tuple(flip * stream.bias),
    )


GOOD = Fault("None", lambda stream: stream)
_NEGATED = Fault(
    "Acceleration negated",
    changed("acceleration", np.negative),
    "z_down_world",
    ("input_world",),
    {"acceleration_matrix": -np.eye(3).ravel()},
    needs="wxyz",
)
FAULTS = (
    Fault(
        "Acceleration in g",
        changed("acceleration", lambda values: values / G),
        "acceleration_in_g",
        ("acceleration's unit", "acceleration_unit"),
        {"acceleration_unit": "g"},
    ),
    Fault(
        "Gyro in deg/s",
        changed("gyro", np.degrees),
        "gyro_in_degrees",
        ("gyro's unit",),
        {"angular_velocity_unit": "deg/s"},
    ),
    _quaternion("wxyz order", "wxyz_order", lambda q: np.roll(q, 1, axis=1), input_order="wxyz"),
    _quaternion("Inverted", "inverted_quaternion", batch.conjugate_wxyz, input_inverted=True),
    _quaternion(
        "NED world",
        "z_down_world",
        lambda q: batch.multiply_wxyz(Q_ENU_WORLD["ned"], q),
        input_world="ned",
    ),
    _NEGATED,
    replace(_NEGATED, name="The same, face down", mounted=turned_over),
    _gyro("Gyro x mirrored", "gyro_axes", (-1, 1, 1)),
    _gyro("Gyro z mirrored", "gyro_axes", (1, 1, -1)),
    _gyro("Gyro times 2", "gyro_scale", 2.0),
    _gyro("Gyro times 8", "gyro_scale", 8.0),
    _gyro("Gyro an eighth", "gyro_scale", 0.125),
    Fault(
        "Acceleration times 2",
        changed("acceleration", lambda values: 2.0 * values),
        "acceleration_scale",
        ("acceleration's unit",),
        {"acceleration_matrix": 0.5 * np.eye(3).ravel()},
        written=False,
    ),
    Fault("Gyro bias", biased, "gyro_bias", ("gyro's bias",)),
    Fault(
        "Orientation spikes",
        changed("wxyz", spiked),
        "orientation_jumps",
        repair={"reject_spikes": True},
        written=False,
        needs="wxyz",
    ),
    Fault("Orientation late", lagging, "orientation_lag", ("gyro", "orientation's"), needs="wxyz"),
    _field("Hard iron", "mag_hard_iron", lambda m: m + np.array([25e-6, -15e-6, 10e-6])),
    _field("Field as (y, x, -z)", "mag_axes", lambda m: m @ _SWAPPED, mag_matrix=_SWAPPED.ravel()),
    _field("Field in µT", "mag_unit", lambda m: 1e6 * m, mag_matrix=1e-6 * np.eye(3).ravel()),
)
# Findings that are true of a fault, though they do not name it.
_VAGUE = {
    "orientation_disagrees": ("wxyz_order", "inverted_quaternion", "gyro_axes", "gyro_scale"),
    "gyro_scale": ("gyro_in_degrees",),
    "gyro_in_degrees": ("gyro_scale",),
    "acceleration_scale": ("acceleration_in_g",),
    "mag_disturbed": ("mag_hard_iron",),
}


def score(good: Stream, fault: Fault, diagnosis: Diagnosis) -> tuple[str, str]:
    """Return the outcome, and why if it is wrong. A false suggestion is as wrong as a repair."""
    for finding in diagnosis.findings:
        if not _is_true(finding, good, fault):
            return WRONG, f"{finding.id}: {finding.evidence} {finding.parameters}"
    found = next((each for each in diagnosis.findings if each.id == fault.id), None)
    if not fault.id:
        return RIGHT if diagnosis.judged else UNDECIDED, ""
    if found is not None:
        needed = fault.written and (fault.repair or fault.id == "gyro_bias")
        return UNDECIDED if needed and not found.parameters else RIGHT, ""
    vague = any(fault.id in _VAGUE.get(each.id, ()) for each in diagnosis.findings)
    asked = any(topic in text for topic in fault.topic for text in diagnosis.undecided)
    return (UNDECIDED, "") if vague or asked else (WRONG, "missed, and not left open")


def _is_true(finding: Finding, good: Stream, fault: Fault) -> bool:
    values: dict[str, Any] = finding.parameters | finding.suggestions
    # The sweep itself takes it away, and the optical reference has gaps.
    if finding.id == "orientation_absent":
        return True
    if finding.id == "mount_not_level":
        return _is_the_mount(values, good)
    if finding.id == "gyro_bias":
        return _is_the_bias(finding, good, fault)
    if finding.id == fault.id == "z_down_world" and not finding.parameters:
        return fault.repair.keys() <= values.keys()
    if finding.id == fault.id:
        return all(_same(value, fault.repair.get(name)) for name, value in values.items())
    return finding.id in good.flaws or (fault.id in _VAGUE.get(finding.id, ()) and not values)


def _same(value: Any, right: Any) -> bool:
    if isinstance(right, np.ndarray):
        return bool(np.abs(value - right).max() < 0.15 * np.abs(right).max())
    return bool(value == right)


def _is_the_bias(finding: Finding, good: Stream, fault: Fault) -> bool:
    """It is in the driver's axes and range, and in rad/s unless the unit is said to be open."""
    sent = fault.put_in(replace(good, gyro=np.tile(good.bias, (len(good.times), 1)))).gyro[0]
    value = np.array((finding.parameters | finding.suggestions)["gyro_bias"])
    if fault.id == "gyro_in_degrees" and "if that is its unit" not in finding.evidence:
        sent = np.radians(sent)
    gain = np.linalg.norm(sent) / np.linalg.norm(good.bias) if any(good.bias) else 1.0
    slack = np.radians(0.3) * (1.0 if fault.id == "gyro_bias" else max(gain, 1.0))
    return bool(np.linalg.norm(value - sent) < slack)


def _is_the_mount(values: dict[str, Any], good: Stream) -> bool:
    """It must level the attitude that the sensor usually has, or has at the start or the end."""
    angles = [float(values[name].split()[0]) for name in ("mount_roll", "mount_pitch")]
    up = Rotation.from_euler("xy", angles, degrees=True).inv().apply([0.0, 0.0, 1.0])
    q = good.wxyz[np.isfinite(good.wxyz[:, 0])]
    ups = batch.rotate_wxyz(batch.conjugate_wxyz(q), (0.0, 0.0, 1.0))
    usual = np.vstack((np.median(ups, axis=0), ups[0], ups[-1]))
    cosines = usual @ up / np.linalg.norm(usual, axis=1)
    return bool(np.arccos(min(cosines.max(), 1.0)) < max(0.5 * np.arccos(up[2]), np.radians(3.0)))
