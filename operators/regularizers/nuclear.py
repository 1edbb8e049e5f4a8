from rivmpl_nb._linalg import Matrix, fill

from ._singular_values import OfSingularValues


class Nuclear(OfSingularValues):
    """weight * the sum of the singular values. It lowers the rank."""

    def norm_of(self, sigma: Matrix) -> float:
        total = 0.0
        for i in range(sigma.size):
            total += sigma[i]
        return total

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        self.factorize(z)
        sigma, threshold = self.sigma, step * self.weight
        for i in range(sigma.size):
            self.factors[i] = 0.0 if sigma[i] <= threshold else sigma[i] - threshold
        self.finish_prox(out)

    def linearize(self, z: Matrix, step: float) -> None:
        self.factorize(z)
        self.linearize_shrinking(step * self.weight)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        self.shrinking_jacobian(d, out)

    def smooth_gradient(self, z: Matrix, out: Matrix) -> float:
        self.factorize(z)
        smallest = self.sigma[self.sigma.size - 1]
        if not smallest > 0.0:
            return 0.0
        fill(self.weight, self.factors)
        self.with_factors(out)
        return smallest
