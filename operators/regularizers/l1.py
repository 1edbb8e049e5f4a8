from rivmpl_nb._linalg import Matrix

from ._weighted import Weighted


class L1(Weighted):
    """weight * sum |z_ij|"""

    is_separable = is_entrywise_norm = True

    def value(self, z: Matrix) -> float:
        entries, total = z.ravel(), 0.0
        for i in range(entries.size):
            total += abs(entries[i])
        return self.weight * total

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        entries, result, threshold = z.ravel(), out.ravel(), step * self.weight
        for i in range(entries.size):
            result[i] = entries[i] - min(max(entries[i], -threshold), threshold)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        entries, direction, result = z.ravel(), d.ravel(), out.ravel()
        threshold = step * self.weight
        for i in range(entries.size):
            result[i] = direction[i] * (abs(entries[i]) >= threshold)
