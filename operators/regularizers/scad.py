from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix

from .._protocol import Regularizer
from ._falling_slope import FallingSlopeMajorant
from ._scalar import shrink
from ._weighted import Weighted


class SCAD(Weighted):
    """Fan and Li's smoothly clipped absolute deviation.

    Each entry t costs weight |t| up to |t| = weight. The slope then falls linearly, to reach zero
    at |t| = gamma weight.
    """

    def __init__(self, weight: float = 1.0, gamma: float = 3.7) -> None:
        super().__init__(weight)
        self.gamma = _validate.real("gamma", gamma)
        if self.gamma <= 1.0:
            raise ValueError(f"gamma must exceed 1, got {gamma}")
        self.weak_convexity = 1.0 / (self.gamma - 1.0)

    def majorant(self) -> Regularizer:
        return FallingSlopeMajorant(self.weight, self.weight, self.gamma * self.weight)

    def value(self, z: Matrix) -> float:
        entries, weight, plateau = z.ravel(), self.weight, self.gamma * self.weight
        sizes = squares = 0.0
        for i in range(entries.size):
            size = plateau if abs(entries[i]) > plateau else abs(entries[i])
            sizes += size
            squares += max(size - weight, 0.0) ** 2
        return weight * sizes - 0.5 * self.weak_convexity * squares

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        entries, result, threshold = z.ravel(), out.ravel(), step * self.weight
        plateau, knee = self.gamma * self.weight, self.weight + threshold
        extra = step / (self.gamma - 1.0 - step)  # the slope beyond the knee, less 1
        for i in range(entries.size):
            entry = entries[i]
            inside = shrink(entry, threshold) + extra * shrink(entry, knee)
            result[i] = inside if abs(entry) < plateau else entry

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        entries, direction, result = z.ravel(), d.ravel(), out.ravel()
        threshold, plateau = step * self.weight, self.gamma * self.weight
        knee, extra = self.weight + threshold, step / (self.gamma - 1.0 - step)
        for i in range(entries.size):
            size = abs(entries[i])
            slope = 1.0 + extra if (size > knee) & (size < plateau) else 1.0
            result[i] = direction[i] * (slope if size >= threshold else 0.0)
