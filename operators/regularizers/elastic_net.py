from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix
from rivmpl_nb._threads import entrywise

from .._protocol import Regularizer
from ._scalar import shrink, sizes_and_squares


@entrywise
def _prox(z: Matrix, threshold: float, damping: float, out: Matrix) -> None:
    for i in range(z.size):
        out[i] = damping * shrink(z[i], threshold)


@entrywise
def _jacobian(z: Matrix, threshold: float, damping: float, d: Matrix, out: Matrix) -> None:
    for i in range(z.size):
        out[i] = d[i] * (damping if abs(z[i]) >= threshold else 0.0)


class ElasticNet(Regularizer):
    """l1_weight * sum |z_ij| + l2_weight / 2 * |z|^2"""

    is_separable = True

    def __init__(self, l1_weight: float = 1.0, l2_weight: float = 1.0) -> None:
        self.l1_weight = _validate.nonnegative("l1_weight", l1_weight)
        self.l2_weight = _validate.nonnegative("l2_weight", l2_weight)

    @property
    def is_zero(self) -> bool:
        return self.l1_weight == self.l2_weight == 0.0

    def value(self, z: Matrix) -> float:
        sizes, squares = sizes_and_squares(z)
        return self.l1_weight * sizes + 0.5 * self.l2_weight * squares

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        _prox(z, step * self.l1_weight, 1.0 / (1.0 + step * self.l2_weight), out)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        _jacobian(z, step * self.l1_weight, 1.0 / (1.0 + step * self.l2_weight), d, out)
