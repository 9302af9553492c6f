"""Finds from its stamp how much later than the quickest ones a setpoint has arrived."""

from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.samples import SECOND

# More than this is no jitter: the stamps have jumped, or do not count seconds.
_MAX_AGE = 0.25
# The two clocks may drift apart by this share.
_DRIFT = 0.005
# Good stamps show a setpoint as prompt as this at least once a second.
_PROMPT = 0.03
# Seconds of agreement before stamps are used: at first, and after they have been wrong.
_PROOF, _SECOND_PROOF = 0.5, 5.0


class Stamps:
    """Only differences count, so the sender's clock may be any that runs at the node's pace."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self.reset()

    def reset(self) -> None:
        self._last: tuple[int, int] | None = None
        self._age = self._since_prompt = 0.0
        self._unproven = _PROOF

    def age(self, stamp: int, now: int) -> float | None:
        """Return None if the stamps are of no use; raise Rejected for an overtaken setpoint."""
        last_stamp, last_now = self._last or (0, 0)
        sent, waited = (stamp - last_stamp) / SECOND, (now - last_now) / SECOND
        age = max(self._age + (1.0 - _DRIFT) * waited - sent, 0.0)
        if self._last is None or not 0.0 <= waited <= 2.0 * _MAX_AGE:
            age = self._since_prompt = 0.0
        elif sent < 0.0 and age <= _MAX_AGE and self._unproven <= 0.0:
            raise Rejected(
                "out_of_order",
                f"{self._topic} has a stamp {-sent:.6f} s behind the last; check for a second "
                "publisher, or stamp with a steady clock",
            )
        else:
            self._since_prompt = 0.0 if age < _PROMPT else self._since_prompt + waited
            # The proof can end only on a prompt one.
            if age < _PROMPT or self._unproven > waited:
                self._unproven -= waited
            if sent == 0.0 or age > _MAX_AGE or self._since_prompt > 1.0:
                age, self._since_prompt, self._unproven = 0.0, 0.0, _SECOND_PROOF
        self._last, self._age = (stamp, now), age
        return age if self._unproven <= 0.0 else None
