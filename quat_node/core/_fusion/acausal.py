"""VQF's offline filter behind the pipeline, which runs twice: to record, then to replay."""

from array import array
from itertools import pairwise

import numpy as np
from vqf import offlineVQF

from quat_node import batch
from quat_node._algebra import Quat, Vec3, conjugate, heading, multiply, rotate, scaled
from quat_node.batch import Array
from quat_node.core._fusion.vqf_filter import VqfFilter

# A rate found this early is still being learned, and is no change of rate.
_LEARNING = 300
_TOO_SHORT = 10


class RecordingFilter(VqfFilter):
    """Filters as usual, and keeps every even step that it is fed."""

    def __init__(self) -> None:
        super().__init__()
        self._rows = array("d")
        self._fields = array("d")
        self._count = 0
        self._cuts = [0]

    def step(self, gyro: Vec3, acceleration: Vec3, seconds: float) -> None:
        super().step(gyro, acceleration, seconds)
        self._rows.extend((*scaled(gyro, seconds), *acceleration, seconds, *self.without_field()))
        self._count += 1

    def add_field(self, field: Vec3) -> None:
        super().add_field(field)
        self._fields.extend((self._count - 1, *rotate(self.without_field(), field)))

    def retime(self, period: float, mag_period: float) -> None:
        if period != self.period and self._count - self._cuts[-1] > _LEARNING:
            self._cuts.append(self._count)
        super().retime(period, mag_period)

    def level_again(self) -> None:
        super().level_again()
        self._cuts.append(self._count)

    def solve(self) -> "ReplayFilter":
        rows = np.array(self._rows).reshape(-1, 11)
        fields = self._field_at_each_step(rows[:, 7:])
        attitudes, biases = rows[:, 7:].copy(), np.zeros((len(rows), 3))
        for start, end in pairwise([*self._cuts, len(rows)]):
            part = rows[start:end]
            if len(part) < _TOO_SHORT or not (period := float(part[:, 6].mean())):
                continue
            field = None if fields is None else fields[start:end]
            result = offlineVQF(part[:, :3] / period, part[:, 3:6].copy(), field, period)
            biases[start:end] = result["bias"]
            if field is not None:
                attitudes[start:end] = result["quat9D"]
                continue
            # Each part starts from its own zero heading; join it to the one before.
            turn = multiply(tuple(attitudes[max(start - 1, 0)]), conjugate(result["quat6D"][0]))
            attitudes[start:end] = batch.multiply_wxyz(heading(turn), result["quat6D"])
        return ReplayFilter(attitudes, biases)

    def _field_at_each_step(self, attitudes: Array) -> Array | None:
        """Fill in between magnetometer samples in the world, where the field stands still."""
        if not self._fields:
            return None
        steps, *axes = np.array(self._fields).reshape(-1, 4).T
        world = np.stack([np.interp(np.arange(len(attitudes)), steps, axis) for axis in axes], 1)
        return batch.rotate_wxyz(batch.conjugate_wxyz(attitudes), world)


class ReplayFilter(VqfFilter):
    """Gives the solved attitudes; the causal filter runs on for the covariance's sake."""

    def __init__(self, attitudes: Array, biases: Array) -> None:
        super().__init__()
        self._attitudes, self._biases = attitudes, biases
        self._index = -1

    def step(self, gyro: Vec3, acceleration: Vec3, seconds: float) -> None:
        super().step(gyro, acceleration, seconds)
        self._index += 1

    def attitude(self) -> Quat:
        w, x, y, z = self._attitudes[self._index].tolist()
        return (w, x, y, z)

    def bias(self) -> Vec3:
        x, y, z = self._biases[self._index].tolist()
        return (x, y, z)
