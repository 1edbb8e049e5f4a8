import math

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix
from rivmpl_nb._threads import entrywise

from ._scalar import clip
from ._weighted import Weighted


@entrywise
def _sum(z: Matrix, delta: float) -> float:
    total = 0.0
    for i in range(z.size):
        inner = clip(z[i], delta)
        total += inner * (z[i] - 0.5 * inner)
    return total


@entrywise
def _prox(z: Matrix, delta: float, threshold: float, out: Matrix) -> None:
    knee = delta + threshold
    kept = delta / knee
    for i in range(z.size):
        entry = z[i]
        out[i] = kept * entry if abs(entry) <= knee else entry - clip(entry, threshold)


@entrywise
def _jacobian(z: Matrix, delta: float, knee: float, d: Matrix, out: Matrix) -> None:
    kept = delta / knee
    for i in range(z.size):
        out[i] = d[i] * (kept if abs(z[i]) <= knee else 1.0)


@entrywise
def _gradient(z: Matrix, delta: float, slope: float, out: Matrix) -> None:
    for i in range(z.size):
        out[i] = slope * clip(z[i], delta)


class Huber(Weighted):
    """weight * sum h(z_ij), where h(t) is t^2 / (2 delta) up to |t| = delta, then |t| - delta/2."""

    is_separable = True

    def __init__(self, weight: float = 1.0, delta: float = 1.0) -> None:
        super().__init__(weight)
        self.delta = _validate.positive("delta", delta)

    def value(self, z: Matrix) -> float:
        return self.weight * _sum(z, self.delta) / self.delta

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        _prox(z, self.delta, step * self.weight, out)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        _jacobian(z, self.delta, self.delta + step * self.weight, d, out)

    def smooth_gradient(self, z: Matrix, out: Matrix) -> float:
        """There is no kink, but a bend much narrower than z is as good as one."""
        _gradient(z, self.delta, self.weight / self.delta, out)
        return self.delta * math.sqrt(z.size)
