"""A recording against its reference: the rotation between them, the gyro's matrix, the delay."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from quat_node.batch import Array
from quat_node.tools._calibrate import alignment, fitting, gravity
from quat_node.tools._calibrate.alignment import OFFSET, STRETCH, TURN, Alignment
from quat_node.tools._calibrate.fitting import lengths
from quat_node.tools._calibrate.gyro_path import GyroPath, turned_by
from quat_node.tools._calibrate.rests import gyro_bias, rests_of
from quat_node.tools._calibrate.results import (
    CONFIRMED,
    MEASURED,
    Correction,
    Residual,
    Result,
    Undetermined,
    left_alone,
)
from quat_node.tools._calibrate.series import Series
from quat_node.tools._calibrate.streams import Reference, Streams
from quat_node.tools._calibrate.turns import MATTERS
from quat_node.tools._calibrate.units import check_against_reference, is_of_degrees

_KNOWN_OFFSET, _KNOWN_SCALE = 0.01, 0.006
# Another IMU is trusted only as far as a good data sheet goes.
_OTHER_IMU = 0.015
# Two sensors on one board point the same way to about this.
_SQUARE = np.radians(0.5)
# Seconds. More adds nothing but time, and the drift between two clocks.
_LONGEST = 900.0
_INVERSE = np.array([-1.0, -1.0, -1.0, 1.0])


def _busiest(gyro: Series, poses: Series) -> slice:
    """Return the part with the most turning that the reference saw."""
    count = int(_LONGEST / gyro.period)
    if len(gyro) <= count:
        return slice(None)
    turned = turned_by(gyro, gyro.times.clip(poses.times[0], poses.times[-1]), 1.0)
    start = int((turned[count:] - turned[:-count]).argmax())
    return slice(start, start + count)


def _align_either_way(gyro: Series, reference: Reference) -> tuple[Reference, Alignment, bool]:
    try:
        return reference, alignment.align(gyro, reference), False
    except alignment.NoMatch:
        # A camera often gives its target's pose, which is the inverse of its own.
        poses = reference.attitudes
        reference = replace(reference, attitudes=Series(poses.times, poses.values * _INVERSE))
        return reference, alignment.align(gyro, reference), True


def gyro_unit(streams: Streams) -> Result | None:
    """Return a result if the reference shows that the gyro is in deg/s, as a level drive cannot."""
    reference = streams.reference
    if reference is None or streams.settings.angular_velocity_unit == "deg/s":
        return None
    # Degrees that are read as radians wrap around, and then match nothing.
    streams = streams.in_degrees()
    with suppress(Undetermined):
        streams = streams.corrected(gyro_bias(streams, rests_of(streams)).corrections)
    rows = _busiest(streams.gyro, reference.attitudes)
    gyro = Series(streams.gyro.times[rows], streams.gyro.values[rows])
    try:
        _, found, _ = _align_either_way(gyro, reference)
    except Undetermined:
        return None
    if not is_of_degrees(found.ratio):
        return None
    note = (
        f"As rad/s, the gyro reads {np.degrees(found.ratio):.3g} times the reference. "
        "`quat_node check` finds a driver's other faults."
    )
    return Result("gyro_unit", MEASURED, {"angular_velocity_unit": "deg/s"}, note=note)


class Comparison:
    """`rotation` takes the driver's axes to the reference's, once the gyro has its matrix."""

    def __init__(self, streams: Streams, reference: Reference, *, fits_gyro: bool) -> None:
        self.streams = streams
        rows = _busiest(streams.gyro, reference.attitudes)
        self._gyro = Series(streams.gyro.times[rows], streams.gyro.values[rows])
        self.reference, self.found, self.inverted = _align_either_way(self._gyro, reference)
        reference, found = self.reference, self.found
        check_against_reference(found.ratio, only_yaws=len(found.axes) == 1)
        self._path = GyroPath(found.in_reference(self._gyro))
        self._acceleration = streams.acceleration.values[rows] @ found.rotation.T
        self.rotation, self._matrix = found.rotation, np.eye(3)
        # A stretch that differs between axes may hide a turn of its own size.
        self.rotation_stddev = float(np.hypot(found.fit.stddev[TURN].max(), found.unevenness / 4.0))
        ways = found.rotation.T @ alignment.ways_for(found.axes)[3:] @ found.rotation
        self._stddev = fitting.entry_stddev(found.fit.covariance[STRETCH, STRETCH], ways)
        self._shows_gyro = len(found.axes) == 3 and self._stddev.max() < _KNOWN_SCALE
        if fits_gyro and self._shows_gyro:
            self._fit_gyro(ways)
        if reference.integrated and len(found.axes) > 1 and not self._changes_gyro:
            self.rotation = found.best_rigid()

    def gyro_matrix(self) -> Result:
        if not self._shows_gyro:
            raise Undetermined(
                "It needs brisk turns about all three axes while the reference watches, or turns "
                "between rests on several sides."
            )
        uncertainty = {"gyro_matrix": self._stddev.ravel()}
        residual = self.residual(matrix=np.eye(3))
        if self._changes_gyro:
            correction = Correction(self._matrix)
            parameters, note = self.streams.parameters("gyro", correction), "From the reference."
            corrections = {"gyro": correction}
            return Result(
                "gyro_matrix", MEASURED, parameters, uncertainty, residual, note, "", corrections
            )
        if (
            self.reference.integrated
            and (apart := np.abs(self.found.stretch - np.eye(3)).max()) > MATTERS
        ):
            raise Undetermined(f"The two gyros differ by {apart:.1%}, which may be either's fault.")
        return left_alone("gyro_matrix", uncertainty, residual, "")

    def time_offset(self) -> Result:
        found, given = self.found, self.streams.settings.time_offset
        stddev = float(found.fit.stddev[OFFSET])
        if stddev > _KNOWN_OFFSET:
            raise Undetermined(
                f"The offset is uncertain by {1e3 * stddev:.0f} ms. Turn the body back and forth "
                "faster."
            )
        least, lead = self._leads()
        note = (
            f"The gyro itself lags by {-1e3 * (given + found.offset):.1f} ms. Fusion takes each "
            f"rate as the mean over the step before it, which makes up {1e3 * lead:.1f} ms of that."
        )
        change = found.offset + lead
        slack = max(2.0 * stddev, 1e-5)
        differs = not (found.offset + least - slack < 0.0 < change + slack)
        return Result(
            "time_offset",
            MEASURED if differs else CONFIRMED,
            {"time_offset": given + change * differs},
            {"time_offset": stddev},
            self.residual(offset=found.offset - change * differs),
            note if lead else "",
        )

    def residual(
        self,
        rotation: Array | None = None,
        matrix: Array | None = None,
        offset: float | None = None,
    ) -> Residual:
        """`before` has the given part as it was, and every other part as it was found."""
        gyro, found = self._gyro, self.found
        whole = self.rotation if rotation is None else rotation
        best = self.rotation.T @ found.rotation @ found.stretch
        whole = whole @ (best if matrix is None else matrix)
        bias = np.linalg.solve(found.rotation @ found.stretch, found.bias)
        path = GyroPath(Series(gyro.times, (gyro.values - bias) @ whole.T))
        errors = found.pairs.errors(path, found.offset if offset is None else offset)
        before, after = (np.degrees(lengths(each)) for each in (errors, found.fit.held_out()))
        return Residual("a short turn, against the reference", "deg", before, after)

    @property
    def _changes_gyro(self) -> bool:
        return bool((self._matrix != np.eye(3)).any())

    def _fit_gyro(self, ways: Array) -> None:
        found, other_imu = self.found, self.reference.integrated
        change = (found.stretch - np.eye(3)).ravel()
        amounts = change @ np.linalg.pinv(ways.reshape(-1, 9))
        if (
            np.abs(change).max() > (_OTHER_IMU if other_imu else MATTERS)
            and fitting.is_significant(amounts, found.fit.covariance[STRETCH, STRETCH])
            and self.residual(matrix=np.eye(3)).falls_below(1.0)
        ):
            self._matrix = found.stretch
        if other_imu:
            return
        # The node takes its tilt from the accelerometer, so the mount must be that one's.
        poses = self.reference.attitudes.shifted(-found.offset)
        fit = gravity.fit_to_reference(self._path, self._acceleration, poses)
        if fit is None or (stddev := float(fit.stddev[TURN].max())) > 0.5 * _SQUARE:
            return
        # The body's own acceleration is no white noise, so the evidence must be ample.
        least, turn = (
            max(5.0 * stddev, 0.0 if self._changes_gyro else _SQUARE),
            lengths(fit.values[TURN]),
        )
        if turn > least:
            self.rotation = Rotation.from_rotvec(fit.values[TURN]).as_matrix() @ found.rotation
            self._matrix = self.rotation.T @ found.rotation @ self._matrix
            self.rotation_stddev = max(stddev, float(found.fit.stddev[TURN].max()))
        else:
            self.rotation_stddev = float(np.hypot(found.fit.stddev[TURN].max(), 0.5 * turn))
        self._stddev = np.hypot(self._stddev, self.rotation_stddev * (1.0 - np.eye(3)))

    def _leads(self) -> tuple[float, float]:
        """Return how long after the instant that a rate describes its stamp may be, and should be.

        Fusion takes a rate as the mean over the step before it, and so runs half a step ahead of
        the gyro. An accelerometer may show for certain that the rates are instants, or means.
        """
        if self.reference.integrated:
            return 0.0, 0.0
        half_step = 0.5 * self.streams.gyro.period
        lead, stddev = gravity.accelerometer_lead(self._path, self._acceleration)
        if stddev < half_step / 3.0:
            return (half_step, half_step) if lead > 0.5 * half_step else (0.0, 0.0)
        return 0.0, half_step * self.streams.fuses
