"""First-order covariance of a pose product: position, then rotation about the parent's axes."""

import numpy as np

from quat_node._algebra import Quat, Vec3, to_matrix
from quat_node.batch import Array
from quat_node.core._stream.samples import Covariance

ABSENT_POSE: Covariance = (-1.0,) + (0.0,) * 35
UNKNOWN_POSE: Covariance = (0.0,) * 36


def flag(covariances: list[Covariance]) -> Covariance | None:
    """Return the flag that the product inherits, if any factor has one."""
    if any(covariance[0] == -1.0 for covariance in covariances):
        return ABSENT_POSE
    return None if all(map(any, covariances)) else UNKNOWN_POSE


def propagate(
    q: Quat, arm: Vec3, inverted: bool, own: Covariance | None, carried: Array | None
) -> Array | None:
    """Return the covariance after one more factor on the left.

    `q` is the rotation applied, and `arm` runs from the factor's origin to the rest of the
    product, in the factor's parent frame. `own` is the factor's covariance, `carried` the rest's.
    """
    total = carried
    if own is not None:
        x, y, z = arm
        lever = np.eye(6)
        lever[:3, 3:] = ((0.0, z, -y), (-z, 0.0, x), (y, -x, 0.0))
        # An Imu has only the rotation's block.
        size = 6 if len(own) == 36 else 3
        jacobian = lever[:, -size:]
        added: Array = jacobian @ np.array(own).reshape(size, size) @ jacobian.T
        if not inverted:
            return added if carried is None else added + _turned(q, carried)
        total = added if carried is None else added + carried
    return None if total is None else _turned(q, total)


def _turned(q: Quat, covariance: Array) -> Array:
    turn = np.zeros((6, 6))
    turn[:3, :3] = turn[3:, 3:] = np.array(to_matrix(q)).reshape(3, 3)
    return turn @ covariance @ turn.T
