from typing import Any

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Indices, Matrix, combine, copy, fill

from .._protocol import Shape
from ._field import RealOrComplex


class Euclidean(RealOrComplex):
    """All n x r matrices: no constraint."""

    def __init__(self, n: int, r: int = 1, *, dtype: Any = float) -> None:
        self._take_dtype(dtype)
        self.shape = self.n, self.r = _validate.count("n", n), _validate.count("r", r)

    def random_point(self, rng: np.random.Generator) -> Matrix:
        return self._gaussian(rng, self.shape)

    def infeasibility(self, x: Matrix) -> float:
        return 0.0

    def on_rows(self, rows: Indices) -> "Euclidean":
        return Euclidean(len(rows), self.r)

    def blocks(self) -> Indices:
        return np.arange(self.n * self.r)

    def flat_entries(self) -> np.ndarray:
        return np.ones(self.n * self.r, dtype=np.bool_)

    def normal_shape(self) -> Shape:
        return 1, 1  # a single zero, since kernels take no empty matrices

    def normal_coordinates(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        fill(0.0, out)

    def normal_vector(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        fill(0.0, out)

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        copy(u, out)

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        combine(1.0, x, 1.0, v, out)

    def weingarten(self, x: Matrix, normal: Matrix, v: Matrix, out: Matrix) -> None:
        fill(0.0, out)
