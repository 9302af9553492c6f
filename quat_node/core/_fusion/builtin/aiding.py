"""Decides when the aided estimate is better than the unaided one, and says why when it is not."""

from math import inf

from quat_node.core._fusion.builtin.aided import Aided
from quat_node.core._fusion.builtin.model import FIRST_ACCELERATION
from quat_node.core._fusion.builtin.state import EYE, UP, Array, Estimate, tilt_variance
from quat_node.core._fusion.builtin.strapdown import Span, Strapdown
from quat_node.core._fusion.builtin.velocity import Reading, Velocities
from quat_node.core._fusion.builtin.witness import Witness

# Seconds: of silence before the velocity has stopped; of disagreement before that is no outlier,
# and before the aided estimate is given up; and for which its successor must then agree.
_SILENCE, _OUTLIER, _GIVE_UP, _GIVE_UP_UNPROVEN, _PROBATION = 1.0, 0.3, 6.0, 1.0, 3.0
_DISAGREES = (
    "it disagrees with the accelerometer: are the wheels slipping, or is it in the world's axes?"
)


class Aiding:
    def __init__(self) -> None:
        self.velocities = Velocities()
        self.aided: Aided | None = None
        self.in_use = False
        self.problem = ""
        self._witness = Witness()
        self._heard = 0.0
        self._interval = 0.0
        self._agreed = self._trusted_from = -inf
        self._disagrees = False
        self._noise = 0.0

    def restart(self) -> None:
        self.aided = None
        self._witness.forget()

    def update(
        self,
        strapdown: Strapdown,
        span: Span,
        unaided: Estimate,
        to_world: Array,
        guessed: bool,
        learns: bool,
    ) -> Estimate | None:
        """Return the aided estimate, if it is to be believed."""
        now, witness, aided = strapdown.time, self._witness, self.aided
        if aided is not None:
            aided.predict(span)
        witness.follow(
            span,
            unaided.mean[UP],
            span.bias if guessed else None,
            0.02 * span.shake + span.gyro_roughness,
        )
        reading = self.velocities.take(strapdown, aided.delay if aided else 0.0)
        if reading is not None:
            self._interval, self._heard = (
                min(now - self._heard, 2.0 * self._interval + _SILENCE),
                now,
            )
            self._take(now, reading, span, unaided, to_world, learns)
        silent = now - self._heard > max(_SILENCE, 3.0 * self._interval)
        if self.aided and silent and _doubt(self.aided.estimate) > _doubt(unaided):
            self.aided = None
        believed = self.aided is not None and now >= self._trusted_from
        if silent:
            reason = self.velocities.refusal or f"none has come for {now - self._heard:.0f} s"
        else:
            reason = witness.fault or (_DISAGREES if self._disagrees or not believed else "")
        self.in_use = believed and not reason
        self.problem = reason and f"the velocity is not used, because {reason}"
        return self.aided.estimate if self.aided and believed else None

    def _take(
        self,
        now: float,
        reading: Reading,
        span: Span,
        unaided: Estimate,
        to_world: Array,
        learns: bool,
    ) -> None:
        witness = self._witness
        if self.aided is None and not witness.fault:
            self.aided, self._agreed = Aided(unaided), now
            self.aided.model.learn_bias(learns)
            self.aided.estimate.replace(UP, unaided.mean[UP], EYE * FIRST_ACCELERATION**2)
            if self._heard_before:
                self._trusted_from = now + _PROBATION
        self._heard_before = True
        agrees = self.aided is not None and self.aided.correct(reading, span)
        if agrees:
            if self._disagrees:
                witness.forget()
            self._agreed, self._disagrees = now, False
        elif self.aided is not None:
            if now - self._agreed > max(_OUTLIER, 1.5 * self._interval) and not self._disagrees:
                self._disagrees = True
                self.aided.take_back()
            patient = witness.proven and now >= self._trusted_from
            if now - self._agreed > (_GIVE_UP if patient else _GIVE_UP_UNPROVEN) + self._interval:
                self.aided, witness.proven = None, False
        if agrees or not witness.proven:
            witness.hear(now, reading, to_world)
        if witness.fault:
            self.aided = None

    _heard_before = False


def _doubt(estimate: Estimate) -> float:
    return tilt_variance(estimate.mean[UP], estimate.covariance[UP, UP])
