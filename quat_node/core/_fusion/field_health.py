"""Whether a magnetometer can give a heading: the Earth's field is weak, and stands still."""

from collections import deque
from math import hypot, radians
from typing import NamedTuple

import numpy as np

from quat_node._algebra import (
    Quat,
    Vec3,
    angle_between,
    conjugate,
    cross,
    multiply,
    plus,
    rotate,
    scaled,
    to_matrix,
)
from quat_node.core._fusion.levelling import up_of

# The Earth has 22 to 67 microtesla, and a building bends that. No magnetometer reads a hundredth
# of a tesla, so a larger number is in another unit, which says nothing.
_WEAKEST, _STRONGEST, _TESLA = 12e-6, 110e-6, 0.01
# Looks are kept this far apart, and paired over no longer than a gyro stays true.
_APART, _PAIR_SECONDS, _LOOKS = radians(10.0), 10.0, 8
_FEWEST_PAIRS, _FIRM_PAIRS, _PAIRS = 3, 7, 32
# The share by which even a good field differs from place to place.
_UNEVEN = 0.025
# The share of its turn by which a field that is not the Earth's misses.
_ERRATIC = 0.4
# Errors of the heading: the first is worth a warning, the second is no heading.
_POOR, _USELESS = radians(10.0), radians(20.0)
# A sensor that is lifted off a desk passes through fields that look like iron for some seconds.
_PASSING_SECONDS = 3.0
_REMEDY = "measure mag_bias and mag_matrix with `quat_node calibrate`"


class _Look(NamedTuple):
    time: float
    q: Quat
    field: Vec3
    # How fast the field turns in the sensor, and how fast a bias about the vertical would turn it.
    sweep: Vec3
    drift: Vec3


class FieldHealth:
    """Takes a few samples a second. Only a turn shows iron that moves with the sensor."""

    def __init__(self) -> None:
        self.usable = True
        self.problem = ""
        self._strength = self._clean_at = 0.0
        # The verdict rests on enough pairs to stand until as many new ones have come.
        self._firm = False
        self.forget()

    def forget(self) -> None:
        """The attitude has jumped, and the pairs so far may come from a wrong gyro bias."""
        if not self._firm:
            # How far the iron may turn the heading.
            self.error = 0.0
            self._erratic = False
        self._looks: deque[_Look] = deque(maxlen=_LOOKS)
        self._pairs: deque[tuple[float, ...]] = deque(maxlen=_PAIRS)
        self._unsolved = 0

    def weigh(self, time: float, field: Vec3) -> None:
        self._strength += (0.2 if self._strength else 1.0) * (hypot(*field) - self._strength)
        wrong_size, iron = self._wrong_size(), self._iron()
        self.usable = not (wrong_size or self._erratic or self.error > _USELESS)
        if not iron:
            self._clean_at = time
        self.problem = wrong_size or (iron if time - self._clean_at > _PASSING_SECONDS else "")

    def add(self, time: float, q: Quat, field: Vec3, gyro: Vec3, bias_known: bool) -> None:
        """`q` is the attitude without the field."""
        looks = self._looks
        while looks and time - looks[0].time > _PAIR_SECONDS:
            looks.popleft()
        if not looks or angle_between(looks[-1].q, q) >= _APART:
            drift = scaled(cross(up_of(q), field), 0.0 if bias_known else 1.0)
            look = _Look(time, q, field, cross(gyro, field), drift)
            if looks:
                self._add_pair(max(looks, key=lambda each: angle_between(each.q, q)), look)
            looks.append(look)

    def _add_pair(self, before: _Look, after: _Look) -> None:
        turn = multiply(conjugate(after.q), before.q)
        miss = plus(after.field, rotate(turn, before.field), -1.0)
        delay = plus(after.sweep, rotate(turn, before.sweep), -1.0)
        drift = scaled(after.drift, after.time - before.time)
        sizes = (hypot(*rotate(after.q, after.field)[:2]), hypot(*after.field), hypot(*turn[1:]))
        self._pairs.append((*to_matrix(turn), *miss, *delay, *drift, *sizes))
        self._unsolved += 1
        # One more pair changes little once there are many.
        count = len(self._pairs)
        if count >= (_FIRM_PAIRS if self._firm else _FEWEST_PAIRS) and self._unsolved > count // 8:
            self._unsolved, self._firm = 0, count >= _FIRM_PAIRS
            self._solve()

    def _solve(self) -> None:
        """Fit the offset in: miss = (1 - turn) offset + what a delay and a gyro bias explain."""
        pairs, count = np.array(self._pairs), len(self._pairs)
        levers = (np.eye(3) - pairs[:, :9].reshape(-1, 3, 3)).reshape(-1, 3)
        misses, delays, drifts = (pairs[:, i : i + 3].ravel() for i in (9, 12, 15))
        level, strength, _ = pairs[:, 18:].mean(axis=0).tolist()
        # Units of an ordinary delay and bias, so that one ridge holds both to their size.
        others = np.column_stack((0.03 * delays, radians(5.0) * drifts)) / strength
        design = np.column_stack((levers, others))
        normal, pull = design.T.dot(design), design.T.dot(misses / strength)
        # Errors of the place do not average out, so the ridge grows with the count.
        ridge = count * _UNEVEN**2 * np.eye(5)
        inverse = np.linalg.inv(normal + ridge)
        solution = inverse.dot(pull)
        left = misses / strength - design.dot(solution)
        offset, size = solution[:3], hypot(*solution[:3])
        noise = _UNEVEN**2 + left.dot(left) / (3 * count)
        shown = offset.dot(np.linalg.solve(inverse[:3, :3], offset)) > 4.0 * count * noise
        self.error = min(size * strength / level, 1.0) if shown and level else 0.0
        unexplained = (left + levers.dot(offset)).reshape(-1, 3)
        shares = np.linalg.norm(unexplained, axis=1) - 2.0 * _UNEVEN
        erratic = np.mean(shares > _ERRATIC * 2.0 * pairs[:, 20]) > 0.5
        self._erratic = self._firm and bool(erratic)

    def _wrong_size(self) -> str:
        if self._strength >= _TESLA or _WEAKEST < self._strength < _STRONGEST:
            return ""
        return (
            f"the magnetometer reads {self._strength * 1e6:.3g} uT where the Earth has 25 to "
            f"65, so the heading is flagged unknown; {_REMEDY}, or move it away from magnets"
        )

    def _iron(self) -> str:
        if self.error > _USELESS:
            return (
                "much of the magnetometer's field turns with the sensor (hard iron), so the "
                f"heading is flagged unknown; {_REMEDY}"
            )
        if self._erratic:
            return (
                "the magnetometer's field does not turn as the gyro does, so the heading is "
                f"flagged unknown; check its axes, {_REMEDY}, or keep away from steel and motors"
            )
        if self.error > _POOR:
            return (
                f"iron near the magnetometer turns the heading by up to "
                f"{self.error / radians(1.0):.0f} degrees; {_REMEDY}"
            )
        return ""
