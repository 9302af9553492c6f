"""`relative`: applies the setpoints' motion since a start to the pose at that start."""

from quat_node._algebra import conjugate, multiply, plus, unit
from quat_node.core._smoothing.pose import Pose


class Clutch:
    """One grip; each start makes a new one."""

    def __init__(self, hand: Pose, start: Pose) -> None:
        self._hand, self._start = hand, start
        self._q_hand_start = multiply(conjugate(hand[0]), start[0])

    def apply(self, hand: Pose) -> Pose:
        # A still hand gives the start pose itself, without rounding.
        turned = hand[0] != self._hand[0]
        q = unit(multiply(hand[0], self._q_hand_start)) if turned else self._start[0]
        return q, plus(self._start[1], plus(hand[1], self._hand[1], -1.0))
