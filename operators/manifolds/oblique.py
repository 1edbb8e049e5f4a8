import math

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix, combine, fill

from .._protocol import Manifold, Shape

# Rows are too short to vectorize, so the loops take this many of them as one.
_ROWS_AT_ONCE = 32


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
        self.lanes = np.empty(min(_ROWS_AT_ONCE, self.n) * self.r)

    def column_products(self, a: Matrix, b: Matrix, out: Matrix) -> None:
        lanes, r = self.lanes, out.size
        fill(0.0, lanes)
        for start in range(0, a.size, lanes.size):
            left, right = a.ravel()[start:], b.ravel()[start:]
            for i in range(min(lanes.size, left.size)):
                lanes[i] += left[i] * right[i]
        fill(0.0, out)
        for start in range(0, lanes.size, r):
            for k in range(r):
                out[0, k] += lanes[start + k]

    def scale_columns(self, factors: Matrix, a: Matrix, out: Matrix) -> None:
        lanes, r = self.lanes, factors.size
        for start in range(0, lanes.size, r):
            for k in range(r):
                lanes[start + k] = factors[0, k]
        for start in range(0, a.size, lanes.size):
            source, target = a.ravel()[start:], out.ravel()[start:]
            for i in range(min(lanes.size, source.size)):
                target[i] = lanes[i] * source[i]

    def normal_coordinates(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        self.column_products(x, u, out)

    def normal_vector(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        self.scale_columns(coordinates, x, out)

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        self.column_products(x, u, self.per_column)
        self.scale_columns(self.per_column, x, out)
        combine(1.0, u, -1.0, out, out)

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        moved, factors = self.moved, self.per_column
        combine(1.0, x, 1.0, v, moved)
        self.column_products(moved, moved, factors)
        for k in range(factors.size):
            square = factors[0, k]
            factors[0, k] = 1.0 / math.sqrt(square) if square < math.inf else math.nan
        self.scale_columns(factors, moved, out)
