from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix

from .._protocol import Regularizer
from ._falling_slope import FallingSlopeMajorant
from ._scalar import shrink
from ._weighted import Weighted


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
        entries, plateau, total = z.ravel(), self.gamma * self.weight, 0.0
        for i in range(entries.size):
            size = plateau if abs(entries[i]) > plateau else abs(entries[i])
            total += size * (plateau - 0.5 * size)
        return total / self.gamma

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        entries, result, threshold = z.ravel(), out.ravel(), step * self.weight
        plateau, stretch = self.gamma * self.weight, self.gamma / (self.gamma - step)
        for i in range(entries.size):
            entry = entries[i]
            result[i] = stretch * shrink(entry, threshold) if abs(entry) < plateau else entry

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        entries, direction, result = z.ravel(), d.ravel(), out.ravel()
        threshold, plateau = step * self.weight, self.gamma * self.weight
        stretch = self.gamma / (self.gamma - step)
        for i in range(entries.size):
            slope = stretch if abs(entries[i]) >= threshold else 0.0
            result[i] = direction[i] * (slope if abs(entries[i]) < plateau else 1.0)
