from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix
from rivmpl_nb._threads import entrywise

from .._protocol import Regularizer
from ._falling_slope import FallingSlopeMajorant
from ._scalar import shrink
from ._weighted import Weighted


@entrywise
def _sum(z: Matrix, plateau: float) -> float:
    total = 0.0
    for i in range(z.size):
        size = plateau if abs(z[i]) > plateau else abs(z[i])
        total += size * (plateau - 0.5 * size)
    return total


@entrywise
def _prox(z: Matrix, weight: float, gamma: float, step: float, out: Matrix) -> None:
    threshold, plateau, stretch = step * weight, gamma * weight, gamma / (gamma - step)
    for i in range(z.size):
        entry = z[i]
        out[i] = stretch * shrink(entry, threshold) if abs(entry) < plateau else entry


@entrywise
def _jacobian(z: Matrix, weight: float, gamma: float, step: float, d: Matrix, out: Matrix) -> None:
    threshold, plateau, stretch = step * weight, gamma * weight, gamma / (gamma - step)
    for i in range(z.size):
        slope = stretch if abs(z[i]) >= threshold else 0.0
        out[i] = d[i] * (slope if abs(z[i]) < plateau else 1.0)


class MCP(Weighted):
    """Zhang's minimax concave penalty: like l1 near zero, but it leaves large entries unbiased.

    Each entry t costs weight |t| - t^2 / (2 gamma) up to |t| = gamma weight, and no more beyond.
    """

    def __init__(self, weight: float = 1.0, gamma: float = 3.0) -> None:
        super().__init__(weight)
        self.gamma = _validate.positive("gamma", gamma)
        self.weak_convexity = 1.0 / self.gamma

    def majorant(self) -> Regularizer:
        return FallingSlopeMajorant(self.weight, 0.0, self.gamma * self.weight)

    def value(self, z: Matrix) -> float:
        return _sum(z, self.gamma * self.weight) / self.gamma

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        _prox(z, self.weight, self.gamma, step, out)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        _jacobian(z, self.weight, self.gamma, step, d, out)
