"""One vector's unit, calibration and axes, as a single affine map."""

from quat_node._algebra import ZERO, Mat3, Quat, Vec3, matrix_product, plus, transform
from quat_node.core._stream.covariance import scaled_matrix
from quat_node.core._stream.list_settings import IDENTITY_MATRIX


class Calibration:
    """Gives `axes * matrix * (unit * value - bias)`."""

    def __init__(self, q_flu_axes: Quat, matrix: Mat3, unit: float, bias: Vec3) -> None:
        self.matrix = matrix_product(scaled_matrix(q_flu_axes, unit), matrix)
        self._offset = transform(matrix_product(scaled_matrix(q_flu_axes, 1.0), matrix), bias)
        self._shifts = bias != ZERO
        self.changes = self._shifts or self.matrix != IDENTITY_MATRIX

    def apply(self, value: Vec3) -> Vec3:
        value = transform(self.matrix, value)
        return plus(value, self._offset, -1.0) if self._shifts else value
