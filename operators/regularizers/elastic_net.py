from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix

from .._protocol import Regularizer
from ._scalar import shrink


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
        entries, sizes, squares = z.ravel(), 0.0, 0.0
        for i in range(entries.size):
            sizes += abs(entries[i])
            squares += entries[i] * entries[i]
        return self.l1_weight * sizes + 0.5 * self.l2_weight * squares

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        entries, result = z.ravel(), out.ravel()
        threshold, damping = step * self.l1_weight, 1.0 / (1.0 + step * self.l2_weight)
        for i in range(entries.size):
            result[i] = damping * shrink(entries[i], threshold)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        entries, direction, result = z.ravel(), d.ravel(), out.ravel()
        threshold, damping = step * self.l1_weight, 1.0 / (1.0 + step * self.l2_weight)
        for i in range(entries.size):
            result[i] = direction[i] * (damping if abs(entries[i]) >= threshold else 0.0)
