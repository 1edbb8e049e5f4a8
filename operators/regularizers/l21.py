import math

import numpy as np

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Indices, Matrix

from .._protocol import Shape
from ._weighted import Weighted


@kernel
def _row_squares(z: Matrix, out: Matrix) -> None:
    """A pass of its own, so that the square roots that follow are vectorized."""
    for i in range(out.size):
        total = 0.0
        for k in range(z.shape[1]):
            total += z[i, k] ** 2
        out[i] = total


class L21(Weighted):
    """weight * the sum of the Euclidean norms of the rows. It makes whole rows zero."""

    def on_rows(self, rows: Indices) -> "L21":
        return self

    def allocate(self, shape: Shape) -> None:
        self.per_row, self.shrink, self.radial = np.empty((3, shape[0]))

    def value(self, z: Matrix) -> float:
        squares, total = self.per_row, 0.0
        _row_squares(z, squares)
        for i in range(squares.size):
            total += math.sqrt(squares[i])
        return self.weight * total

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        factors, threshold = self.per_row, step * self.weight
        _row_squares(z, factors)
        for i in range(factors.size):
            length = math.sqrt(factors[i])
            factors[i] = 1.0 - threshold / length if length > threshold else 0.0
        for i in range(factors.size):
            factor = factors[i]
            for k in range(z.shape[1]):
                out[i, k] = factor * z[i, k]

    def linearize(self, z: Matrix, step: float) -> None:
        shrink, radial, threshold = self.shrink, self.radial, step * self.weight
        _row_squares(z, radial)
        for i in range(radial.size):
            length = math.sqrt(radial[i])
            ratio = threshold / length if length > threshold else 1.0
            shrink[i] = 1.0 - ratio
            radial[i] = ratio / radial[i] if length > threshold else 0.0

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        shrink, radial = self.shrink, self.radial
        for i in range(shrink.size):
            along = 0.0
            for k in range(z.shape[1]):
                along += z[i, k] * d[i, k]
            factor, along = shrink[i], along * radial[i]
            for k in range(z.shape[1]):
                out[i, k] = factor * d[i, k] + along * z[i, k]
