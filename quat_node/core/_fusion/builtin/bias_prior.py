"""What to believe of a gyro's bias before a rest has shown it.

Most gyros are off by a fraction of a degree a second, and a few by several. An estimate starts
from the wide belief, which can learn either. What is published is its blend with the narrow one,
by how well each explains the data, so a bias that stays open stays near zero.
"""

from math import exp, log, radians

import numpy as np

from quat_node.core._fusion.builtin.state import EYE, GYRO_BIAS, Estimate, determinant, inverse

NARROW, WIDE = radians(0.4), radians(4.0)
# To ignore a large bias costs far more than to suspect one.
_LOG_ODDS_OF_WIDE = log(2.0)
# To measure a bias of zero with this variance turns the wide belief into the narrow one.
_NARROWING = 1.0 / (NARROW**-2 - WIDE**-2)


def blended(estimate: Estimate) -> Estimate:
    bias, shared = estimate.mean[GYRO_BIAS], estimate.covariance[:, GYRO_BIAS]
    spread = shared[GYRO_BIAS] + _NARROWING * EYE
    weight = inverse(spread)
    log_odds = _LOG_ODDS_OF_WIDE + 0.5 * (
        float(bias.dot(weight).dot(bias))
        + log(max(determinant(spread), _NARROWING**3) / (WIDE**2 + _NARROWING) ** 3)
    )
    narrow = 1.0 / (1.0 + exp(min(log_odds, 50.0)))
    gain = shared.dot(weight)
    shift = gain.dot(bias)
    doubt = np.outer(shift, shift * (1.0 - narrow)) - gain.dot(shared.T)
    return Estimate(estimate.mean - narrow * shift, estimate.covariance + narrow * doubt)
