import math

import numpy as np

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix

from .._protocol import Shape
from ._weighted import Weighted


@kernel
def _row_products(a: Matrix, b: Matrix, out: Matrix) -> None:
    # Rows are short, so the loop along the rows is the one to keep innermost.
    for i in range(out.size):
        out[i] = a[i, 0] * b[i, 0]
    for k in range(1, a.shape[1]):
        for i in range(out.size):
            out[i] += a[i, k] * b[i, k]


class L21(Weighted):
    """weight * the sum of the Euclidean norms of the rows. It makes whole rows zero."""

    def allocate(self, shape: Shape) -> None:
        self.per_row, self.shrink, self.radial = np.empty((3, shape[0]))

    def value(self, z: Matrix) -> float:
        squares, total = self.per_row, 0.0
        _row_products(z, z, squares)
        for i in range(squares.size):
            total += math.sqrt(squares[i])
        return self.weight * total

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        factors, threshold = self.per_row, step * self.weight
        _row_products(z, z, factors)
        for i in range(factors.size):
            length = math.sqrt(factors[i])
            factors[i] = 1.0 - threshold / length if length > threshold else 0.0
        for k in range(z.shape[1]):
            for i in range(factors.size):
                out[i, k] = factors[i] * z[i, k]

    def linearize(self, z: Matrix, step: float) -> None:
        shrink, radial, threshold = self.shrink, self.radial, step * self.weight
        _row_products(z, z, radial)
        for i in range(radial.size):
            length = math.sqrt(radial[i])
            ratio = threshold / length if length > threshold else 1.0
            shrink[i] = 1.0 - ratio
            radial[i] = ratio / radial[i] if length > threshold else 0.0

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        along, shrink, radial = self.per_row, self.shrink, self.radial
        _row_products(z, d, along)
        for i in range(along.size):
            along[i] *= radial[i]
        for k in range(z.shape[1]):
            for i in range(along.size):
                out[i, k] = shrink[i] * d[i, k] + along[i] * z[i, k]
