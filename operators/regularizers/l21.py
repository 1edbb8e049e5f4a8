import math

import numpy as np

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Indices, Matrix, row_combine, row_dot, row_scale
from rivmpl_nb._threads import threaded

from .._protocol import Shape
from ._envelopes import OnBalls
from ._weighted import Weighted


@kernel
def _row_squares(first: int, last: int, z: Matrix, out: Matrix) -> None:
    """A loop of its own, so that the square roots that follow are vectorized."""
    for i in range(first, last):
        out[i] = row_dot(z, z, i)


@threaded
def _sum_of_lengths(first: int, last: int, z: Matrix, squares: Matrix) -> float:
    _row_squares(first, last, z, squares)
    total = 0.0
    for i in range(first, last):
        total += math.sqrt(squares[i])
    return total


@threaded
def _prox(first: int, last: int, z: Matrix, threshold: float, kept: Matrix, out: Matrix) -> None:
    _row_squares(first, last, z, kept)
    for i in range(first, last):
        length = math.sqrt(kept[i])
        kept[i] = 1.0 - threshold / length if length > threshold else 0.0
    for i in range(first, last):
        row_scale(kept[i], z, i, out, i)


@threaded
def _slopes(
    first: int, last: int, z: Matrix, threshold: float, shrink: Matrix, radial: Matrix
) -> None:
    _row_squares(first, last, z, radial)
    for i in range(first, last):
        length = math.sqrt(radial[i])
        ratio = threshold / length if length > threshold else 1.0
        shrink[i] = 1.0 - ratio
        radial[i] = ratio / radial[i] if length > threshold else 0.0


@threaded
def _jacobian(
    first: int, last: int, z: Matrix, shrink: Matrix, radial: Matrix, d: Matrix, out: Matrix
) -> None:
    for i in range(first, last):
        row_combine(shrink[i], d, radial[i] * row_dot(z, d, i), z, out, i)


class L21(Weighted):
    """weight * the sum of the Euclidean norms of the rows. It makes whole rows zero."""

    def on_rows(self, rows: Indices) -> "L21":
        return self

    def on_spans(self) -> "L21":
        return self

    def blocks(self, shape: Shape) -> Indices:
        return np.repeat(np.arange(shape[0]), shape[1])

    def allocate(self, shape: Shape) -> None:
        self.per_row, self.shrink, self.radial = np.empty((3, shape[0]))

    def envelope(self) -> OnBalls:
        return OnBalls(self.weight)

    def value(self, z: Matrix) -> float:
        return self.weight * _sum_of_lengths(len(z), z.size, z, self.per_row)

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        _prox(len(z), 2 * z.size, z, step * self.weight, self.per_row, out)

    def linearize(self, z: Matrix, step: float) -> None:
        _slopes(len(z), 2 * z.size, z, step * self.weight, self.shrink, self.radial)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        _jacobian(len(z), 2 * z.size, z, self.shrink, self.radial, d, out)
