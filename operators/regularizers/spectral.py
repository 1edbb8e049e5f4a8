import math

import numpy as np

from rivmpl_nb._linalg import Matrix, axpy, combine, dot, fill

from .._protocol import Shape
from ._singular_values import OfSingularValues


class Spectral(OfSingularValues):
    """weight * the largest singular value. Its prox cuts the singular values down to one level."""

    def allocate(self, shape: Shape) -> None:
        super().allocate(shape)
        self.level, self.together = 0.0, np.empty(shape)  # from `linearize`

    def norm_of(self, sigma: Matrix) -> float:
        return sigma[0]

    def find_level(self, z: Matrix, volume: float) -> float:
        """Where a cut removes `volume`, or 0 if there is less."""
        self.factorize(z)
        sigma, level, total = self.sigma, 0.0, 0.0
        for i in range(sigma.size):
            total += sigma[i]
            level = max(level, (total - volume) / (i + 1))
        return math.nan if math.isnan(total) else level

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        level = self.find_level(z, step * self.weight)
        for i in range(self.sigma.size):
            self.factors[i] = min(self.sigma[i], level)
        self.finish_prox(out)

    def linearize(self, z: Matrix, step: float) -> None:
        self.level = self.find_level(z, step * self.weight)
        self.linearize_shrinking(self.level)
        count = 0
        for i in range(self.sigma.size):
            count += self.sigma[i] > self.level
        for i in range(self.sigma.size):
            self.factors[i] = 1.0 / math.sqrt(count) if i < count else 0.0
        self.with_factors(self.together)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        """The prox is z less z shrunk by the level, which moves by the mean of what was cut."""
        if self.level == 0.0:
            fill(0.0, out)
            return
        self.shrinking_jacobian(d, out)
        combine(1.0, d, -1.0, out, out)
        axpy(dot(self.together, d), self.together, out)
