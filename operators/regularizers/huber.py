import math

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix

from ._scalar import clip
from ._weighted import Weighted


class Huber(Weighted):
    """weight * sum h(z_ij), where h(t) is t^2 / (2 delta) up to |t| = delta, then |t| - delta/2."""

    is_separable = True

    def __init__(self, weight: float = 1.0, delta: float = 1.0) -> None:
        super().__init__(weight)
        self.delta = _validate.positive("delta", delta)

    def value(self, z: Matrix) -> float:
        entries, delta, total = z.ravel(), self.delta, 0.0
        for i in range(entries.size):
            inner = clip(entries[i], delta)
            total += inner * (entries[i] - 0.5 * inner)
        return self.weight * total / delta

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        entries, result, threshold = z.ravel(), out.ravel(), step * self.weight
        knee = self.delta + threshold
        kept = self.delta / knee
        for i in range(entries.size):
            entry = entries[i]
            result[i] = kept * entry if abs(entry) <= knee else entry - clip(entry, threshold)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        entries, direction, result = z.ravel(), d.ravel(), out.ravel()
        knee = self.delta + step * self.weight
        kept = self.delta / knee
        for i in range(entries.size):
            result[i] = direction[i] * (kept if abs(entries[i]) <= knee else 1.0)

    def smooth_gradient(self, z: Matrix, out: Matrix) -> float:
        """There is no kink, but a bend much narrower than z is as good as one."""
        entries, result, delta = z.ravel(), out.ravel(), self.delta
        slope = self.weight / delta
        for i in range(entries.size):
            result[i] = slope * clip(entries[i], delta)
        return delta * math.sqrt(entries.size)
