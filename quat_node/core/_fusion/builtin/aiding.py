"""Decides when the aided estimate is better than the unaided one, and says why when it is not."""

from math import hypot, inf

import numpy as np

from quat_node._algebra import Quat, to_matrix
from quat_node.core._fusion.builtin.aided import Aided
from quat_node.core._fusion.builtin.state import GYRO_BIAS, UP, Array, Estimate, tilt_variance
from quat_node.core._fusion.builtin.strapdown import Span, Strapdown
from quat_node.core._fusion.builtin.velocity import Reading, Velocities
from quat_node.core._fusion.builtin.verdict import UNEXPLAINED, Verdict
from quat_node.core._fusion.builtin.witness import Witness

# Seconds without a velocity, or three of its intervals, until it has stopped.
_SILENCE = 1.5
# Seconds of disagreement until it is no outlier, and until the aided estimate is given up: it
# bridges a slip only if the velocity has been seen to be right.
_OUTLIER, _GIVE_UP, _GIVE_UP_UNPROVEN = 0.3, 6.0, 1.0
# Seconds for which the next aided estimate must agree before it is believed.
_PROBATION = 3.0


class Aiding:
    def __init__(self, now: float) -> None:
        self.velocities = Velocities()
        self.aided: Aided | None = None
        self.in_use = False
        self.problem = ""
        self._witness, self._verdict = Witness(), Verdict()
        self._heard = self._agreed = now
        self._interval = self._scatter = 0.0
        self._believed_from = -inf
        self._disagrees = False

    @property
    def gyro_noise(self) -> float:
        return self.aided.gyro_noise if self.aided and self.in_use else 0.0

    @property
    def proven(self) -> bool:
        return self._verdict.proven

    def restart(self, now: float) -> None:
        """The attitude was wrong, so the velocity may not have been."""
        self.aided, self._believed_from, self._disagrees = None, -inf, False
        self._witness.forget()
        self._verdict.reopen()
        self.in_use, self._heard = False, now

    def replace_bias(self, bias: Array, covariance: Array) -> None:
        if self.aided:
            self.aided.replace_bias(bias, covariance)

    def update(
        self,
        strapdown: Strapdown,
        span: Span,
        unaided: Estimate,
        q_level_gyro: Quat,
        bias_guessed: bool,
    ) -> Estimate:
        """Return the better of the two estimates."""
        now, aided = strapdown.time, self.aided
        if aided is not None:
            aided.predict(span, self._verdict.frailty)
        self._witness.follow(span, unaided.mean[UP])
        reading = self.velocities.take(strapdown, aided.delay if aided else 0.0)
        if reading is not None:
            # One gap is not yet a new rate.
            self._interval = min(now - self._heard, 2.0 * self._interval + _SILENCE)
            self._heard = now
            to_level = np.array(to_matrix(q_level_gyro)).reshape(3, 3)
            self._correct(now, reading, span, unaided)
            # An outlier, or a slip of a velocity that is right otherwise, is no evidence.
            excused = self._verdict.proven or not self._disagrees
            skipped = self.aided is not None and self._agreed < now and excused
            if not skipped and self._witness.hear(now, reading, to_level):
                self._cross_examine(now, reading, unaided, to_level, bias_guessed)
        silent = now - self._heard > max(_SILENCE, 3.0 * self._interval)
        believed = self._believed(now, unaided, silent)
        if silent:
            reason = self.velocities.refusal or f"none has come for {now - self._heard:.0f} s"
        else:
            doubted = self._disagrees or now < self._believed_from
            reason = self._verdict.fault or (UNEXPLAINED if doubted else "")
        self.in_use = believed is not None and not reason
        self.problem = reason and f"the velocity is not used, because {reason}"
        return believed.estimate if believed else unaided

    def _believed(self, now: float, unaided: Estimate, silent: bool) -> Aided | None:
        aided = self.aided
        if aided is None or now < self._believed_from or self._verdict.suspect:
            return None
        # A new estimate must first find its tilt, and one without readings loses it.
        if (silent or not aided.ready) and tilt_variance(aided.estimate) >= tilt_variance(unaided):
            if silent and aided.ready:
                self.aided = None
            return None
        return aided

    def _correct(self, now: float, reading: Reading, span: Span, unaided: Estimate) -> None:
        if self.aided is None:
            if self._verdict.fault:
                self._give_up(now)
                return
            self.aided, self._disagrees = Aided(unaided), False
        agrees = self.aided.correct(reading, span)
        if not self.aided.estimate.sound:
            self._give_up(now)
            return
        if agrees:
            if self._disagrees and self._verdict.proven:
                self._witness.forget()
            self._agreed, self._disagrees, self._scatter = now, False, self.aided.scatter
            return
        lasted = now - self._agreed - self._interval
        if lasted > _OUTLIER and not self._disagrees:
            self._disagrees = True
            self.aided.take_back()
            self.velocities.refuse_if_same(self._agreed - reading.age)
            if not self._verdict.likely:
                self._believed_from = now + _PROBATION
        patient = self._verdict.proven and now >= self._believed_from
        if lasted > (_GIVE_UP if patient else _GIVE_UP_UNPROVEN):
            if self._verdict.proven:
                self._witness.forget()
                self._verdict.reopen()
            self._verdict.proven = False
            self._give_up(now)

    def _cross_examine(
        self, now: float, reading: Reading, unaided: Estimate, to_level: Array, bias_guessed: bool
    ) -> None:
        best = self.aided.estimate if self.aided else unaided
        bias, covariance = best.mean[GYRO_BIAS], best.covariance[GYRO_BIAS, GYRO_BIAS]
        evidence = self._witness.look(
            to_level, bias, covariance, hypot(*reading.sent), self._scatter
        )
        self._verdict.weigh(evidence, bias_guessed)
        if self._verdict.fault:
            self._give_up(now)

    def _give_up(self, now: float) -> None:
        self.aided, self._believed_from = None, now + _PROBATION
