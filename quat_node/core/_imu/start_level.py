"""Refines a full tare on start, which rests on one noisy acceleration, while the body stands."""

import numpy as np

from quat_node._algebra import Vec3
from quat_node.core._imu.rest import BLOCK_SECONDS
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._imu.step import Reading, Step
from quat_node.core._imu.tare import Tare
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import SECOND

_BLOCKS = round(10.0 / BLOCK_SECONDS)
_FEWEST, _MOST = 8, 2000
# In standard errors of the whole vector; noise goes beyond it once in 100,000 blocks.
_MOVED = 3.0


class StartLevel(Step):
    """The first block whose mean acceleration departs from those before it ends the averaging."""

    def __init__(self, settings: ImuSettings, report: Report, tare: Tare) -> None:
        super().__init__(settings, report)
        self._tare = tare

    @property
    def needed(self) -> bool:
        return self._settings.tare_on_start == "full"

    def reset(self) -> None:
        self._block: list[Vec3] = []
        self._means: list[np.ndarray] = []
        self._began = 0
        self._done = False

    def apply(self, reading: Reading) -> None:
        if self._done or not reading.fused:
            return
        block = self._block
        if not block:
            self._began = reading.stamp
        block.append(reading.acceleration)
        full = abs(reading.stamp - self._began) >= BLOCK_SECONDS * SECOND or len(block) == _MOST
        if full and len(block) >= _FEWEST:
            self._block = []
            self._close(np.array(block))

    def _close(self, block: np.ndarray) -> None:
        mean, before = block.mean(axis=0), len(self._means)
        if before:
            variance = block.var(axis=0, ddof=1).sum() / len(block) * (1.0 + 1.0 / before)
            if np.sum((mean - np.mean(self._means, axis=0)) ** 2) > _MOVED**2 * variance:
                self._done = True
                return
            x, y, z = np.mean([*self._means, mean], axis=0).tolist()
            self._tare.level((x, y, z))
        self._means.append(mean)
        self._done = len(self._means) == _BLOCKS
