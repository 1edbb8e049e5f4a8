import math
from typing import Any

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Indices, Matrix, combine, dot, norm, scale

from .._protocol import Shape
from ._field import RealOrComplex


class Sphere(RealOrComplex):
    """The n x r matrices of unit Frobenius norm. By default, the unit vectors of n entries."""

    def __init__(self, n: int, r: int = 1, *, dtype: Any = float) -> None:
        self._take_dtype(dtype)
        self.shape = self.n, self.r = _validate.count("n", n), _validate.count("r", r)

    def random_point(self, rng: np.random.Generator) -> Matrix:
        x = self._gaussian(rng, self.shape)
        return x / np.linalg.norm(x)

    def infeasibility(self, x: Matrix) -> float:
        return float(abs(np.vdot(x, x) - 1.0))

    def on_rows(self, rows: Indices) -> "Sphere":
        return Sphere(len(rows), self.r)

    def normal_shape(self) -> Shape:
        return 1, 1

    def allocate(self, shape: Shape) -> None:
        self.multiplier = 0.0

    def normal_coordinates(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        out[0, 0] = dot(x, u)

    def normal_vector(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        scale(coordinates[0, 0], x, out)

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        combine(1.0, u, -dot(x, u), x, out)

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        combine(1.0, x, 1.0, v, out)
        length = norm(out)
        scale(1.0 / length if length < math.inf else math.nan, out, out)

    def hold_normal(self, x: Matrix, normal: Matrix) -> None:
        self.multiplier = dot(x, normal)

    def weingarten(self, x: Matrix, normal: Matrix, v: Matrix, out: Matrix) -> None:
        scale(-self.multiplier, v, out)
