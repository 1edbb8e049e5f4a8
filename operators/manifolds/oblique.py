import math

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix, combine, fill

from .._protocol import Manifold, Shape


@kernel
def _column_products(a: Matrix, b: Matrix, out: Matrix) -> None:
    fill(0.0, out)
    for i in range(a.shape[0]):
        for k in range(a.shape[1]):
            out[0, k] += a[i, k] * b[i, k]


@kernel
def _scale_columns(factors: Matrix, a: Matrix, out: Matrix) -> None:
    for i in range(a.shape[0]):
        for k in range(a.shape[1]):
            out[i, k] = factors[0, k] * a[i, k]


class Oblique(Manifold):
    """The n x r matrices whose columns have unit length: a product of r spheres."""

    def __init__(self, n: int, r: int) -> None:
        self.shape = self.n, self.r = _validate.count("n", n), _validate.count("r", r)

    def random_point(self, rng: np.random.Generator) -> Matrix:
        x = rng.standard_normal(self.shape)
        return x / np.linalg.norm(x, axis=0)

    def infeasibility(self, x: Matrix) -> float:
        return float(np.abs((x * x).sum(axis=0) - 1.0).max())

    def normal_shape(self) -> Shape:
        return 1, self.r

    def allocate(self, shape: Shape) -> None:
        self.per_column, self.moved = np.empty((1, self.r)), np.empty(shape)

    def normal_coordinates(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        _column_products(x, u, out)

    def normal_vector(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        _scale_columns(coordinates, x, out)

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        _column_products(x, u, self.per_column)
        _scale_columns(self.per_column, x, out)
        combine(1.0, u, -1.0, out, out)

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        moved, factors = self.moved, self.per_column
        combine(1.0, x, 1.0, v, moved)
        _column_products(moved, moved, factors)
        for k in range(factors.size):
            square = factors[0, k]
            factors[0, k] = 1.0 / math.sqrt(square) if square < math.inf else math.nan
        _scale_columns(factors, moved, out)
