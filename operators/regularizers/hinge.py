from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix

from ._weighted import Weighted


class Hinge(Weighted):
    """weight * sum max(margin - z_ij, 0). With the default margin it penalizes negative entries."""

    is_separable = True

    def __init__(self, weight: float = 1.0, margin: float = 0.0) -> None:
        super().__init__(weight)
        self.margin = _validate.real("margin", margin)

    def value(self, z: Matrix) -> float:
        entries, margin, total = z.ravel(), self.margin, 0.0
        for i in range(entries.size):
            total += 0.0 if entries[i] >= margin else margin - entries[i]
        return self.weight * total

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        entries, result, margin, push = z.ravel(), out.ravel(), self.margin, step * self.weight
        for i in range(entries.size):
            pushed = entries[i] + push
            result[i] = max(entries[i], margin) if pushed > margin else pushed

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        entries, direction, result = z.ravel(), d.ravel(), out.ravel()
        margin, push = self.margin, step * self.weight
        for i in range(entries.size):
            result[i] = direction[i] * ((entries[i] >= margin) | (entries[i] + push <= margin))
