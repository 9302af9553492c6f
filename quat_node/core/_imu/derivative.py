"""The present rate of change of a noisy vector, with no more noise than its motion calls for."""

import numpy as np

from quat_node._algebra import Vec3

# In rad/s: from a body at rest to a plain difference of three samples.
_BANDWIDTHS = np.array([3.0, 7.0, 15.0, 30.0, 60.0, 120.0, 250.0])[:, None]
# Long enough to compare the trackers, and shorter than a motion.
_JUDGED_SECONDS, _JUDGED_SAMPLES = 0.15, 15


class Derivative:
    """Critically damped trackers of a parabola run side by side, and the best predictor speaks."""

    def __init__(self) -> None:
        self._state = np.zeros((3, len(_BANDWIDTHS), 3))
        self._errors = np.zeros(len(_BANDWIDTHS))
        self._count = 0
        self._seconds = 0.0

    def update(self, value: Vec3, seconds: float) -> Vec3:
        """Take a value and the time since the last; zero means that none has passed."""
        if not self._count:
            self._state[0] = value
        elif seconds > 0.0:
            if abs(seconds - self._seconds) > 0.01 * seconds:
                self._design(seconds)
            state = (self._advance @ self._state.reshape(3, -1)).reshape(self._state.shape)
            surprise = value - state[0]
            self._state = state + self._gains * surprise
            self._errors += self._weight * ((surprise * surprise).sum(axis=1) - self._errors)
        self._count += 1
        x, y, z = self._state[1, self._errors.argmin()].tolist()
        return (x, y, z)

    def _design(self, seconds: float) -> None:
        self._seconds = t = seconds
        self._advance = np.array([[1.0, t, 0.5 * t * t], [0.0, 1.0, t], [0.0, 0.0, 1.0]])
        pole = np.exp(-_BANDWIDTHS * t)
        rest = 1.0 - pole
        self._gains = np.array([1.0 - pole**3, 1.5 * rest**2 * (1.0 + pole) / t, rest**3 / t**2])
        self._weight = min(t / _JUDGED_SECONDS, 1.0 / _JUDGED_SAMPLES)
