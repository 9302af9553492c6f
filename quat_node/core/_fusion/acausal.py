"""VQF's offline filter behind the pipeline, which runs twice: to record, then to replay."""

from array import array
from itertools import pairwise
from math import dist, radians

import numpy as np
from vqf import offlineVQF

from quat_node import batch
from quat_node._algebra import ZERO, Quat, Vec3, conjugate, heading, multiply, rotate, scaled
from quat_node.batch import Array
from quat_node.core._fusion.vqf_filter import VqfFilter

# A rate found this early is still being learned, and is no change of rate.
_LEARNING = 300
_TOO_SHORT = 10
# A bias that changes by this much at once was wrong before.
_GIVEN_UP = radians(0.5)


class RecordingFilter(VqfFilter):
    """Filters as usual, and keeps every even step that it is fed."""

    def __init__(self) -> None:
        super().__init__()
        self._rows = array("d")
        self._fields = array("d")
        self._count = 0
        self._cuts = [0]
        # The step and the bias of each rest that still stands.
        self._rests: list[tuple[float, ...]] = []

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

    def set_bias(self, bias: Vec3, stddev: float, open_part: Vec3 = ZERO) -> None:
        super().set_bias(bias, stddev, open_part)
        if self._rests and dist(bias, self._rests[-1][1:]) > _GIVEN_UP:
            self._rests.clear()
        self._rests.append((self._count, *bias))

    def solve(self) -> "ReplayFilter":
        rows = np.array(self._rows).reshape(-1, 11)
        fields = self._field_at_each_step(rows[:, 7:])
        attitudes, biases = rows[:, 7:].copy(), self._bias_at_each_step()
        options = {"restBiasEstEnabled": False, "motionBiasEstEnabled": self._learns}
        for start, end in pairwise([*self._cuts, len(rows)]):
            part = rows[start:end]
            if len(part) < _TOO_SHORT or not (period := float(part[:, 6].mean())):
                continue
            field = None if fields is None else fields[start:end]
            gyro = (part[:, :3] - biases[start:end] * part[:, 6:7]) / period
            result = offlineVQF(gyro, part[:, 3:6].copy(), field, period, options)
            biases[start:end] += result["bias"]
            if field is not None:
                attitudes[start:end] = result["quat9D"]
                continue
            # Each part starts from its own zero heading; join it to the one before.
            turn = multiply(tuple(attitudes[max(start - 1, 0)]), conjugate(result["quat6D"][0]))
            attitudes[start:end] = batch.multiply_wxyz(heading(turn), result["quat6D"])
        return ReplayFilter(attitudes, biases)

    def _bias_at_each_step(self) -> Array:
        """Fill in between the rests; without one, the last estimate is the best."""
        steps, *axes = np.array(self._rests or [(0, *self.bias())]).T
        return np.stack([np.interp(np.arange(self._count), steps, axis) for axis in axes], 1)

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
