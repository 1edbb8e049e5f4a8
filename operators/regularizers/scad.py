from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix
from rivmpl_nb._threads import entrywise

from .._protocol import Regularizer
from ._falling_slope import FallingSlopeMajorant
from ._scalar import shrink
from ._weighted import Weighted


@entrywise
def _sums(z: Matrix, weight: float, plateau: float) -> tuple[float, float]:
    sizes = squares = 0.0
    for i in range(z.size):
        size = plateau if abs(z[i]) > plateau else abs(z[i])
        sizes += size
        squares += max(size - weight, 0.0) ** 2
    return sizes, squares


@entrywise
def _prox(z: Matrix, weight: float, gamma: float, step: float, out: Matrix) -> None:
    threshold, plateau = step * weight, gamma * weight
    knee, extra = weight + threshold, step / (gamma - 1.0 - step)  # the slope beyond it, less 1
    for i in range(z.size):
        entry = z[i]
        inside = shrink(entry, threshold) + extra * shrink(entry, knee)
        out[i] = inside if abs(entry) < plateau else entry


@entrywise
def _jacobian(z: Matrix, weight: float, gamma: float, step: float, d: Matrix, out: Matrix) -> None:
    threshold, plateau = step * weight, gamma * weight
    knee, extra = weight + threshold, step / (gamma - 1.0 - step)
    for i in range(z.size):
        size = abs(z[i])
        slope = 1.0 + extra if (size > knee) & (size < plateau) else 1.0
        out[i] = d[i] * (slope if size >= threshold else 0.0)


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
        sizes, squares = _sums(z, self.weight, self.gamma * self.weight)
        return self.weight * sizes - 0.5 * self.weak_convexity * squares

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        _prox(z, self.weight, self.gamma, step, out)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        _jacobian(z, self.weight, self.gamma, step, d, out)
