from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix
from rivmpl_nb._threads import entrywise

from ._weighted import Weighted


@entrywise
def _shortfall(z: Matrix, margin: float) -> float:
    total = 0.0
    for i in range(z.size):
        total += 0.0 if z[i] >= margin else margin - z[i]
    return total


@entrywise
def _prox(z: Matrix, margin: float, push: float, out: Matrix) -> None:
    for i in range(z.size):
        pushed = z[i] + push
        out[i] = max(z[i], margin) if pushed > margin else pushed


@entrywise
def _jacobian(z: Matrix, margin: float, push: float, d: Matrix, out: Matrix) -> None:
    for i in range(z.size):
        out[i] = d[i] * ((z[i] >= margin) | (z[i] + push <= margin))


class Hinge(Weighted):
    """weight * sum max(margin - z_ij, 0). With the default margin it penalizes negative entries."""

    is_separable = True

    def __init__(self, weight: float = 1.0, margin: float = 0.0) -> None:
        super().__init__(weight)
        self.margin = _validate.real("margin", margin)

    def value(self, z: Matrix) -> float:
        return self.weight * _shortfall(z, self.margin)

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        _prox(z, self.margin, step * self.weight, out)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        _jacobian(z, self.margin, step * self.weight, d, out)
