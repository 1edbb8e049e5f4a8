from typing import Any

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Indices, Matrix, axpy, dot

from .. import _patterns
from .._broadcast import per_entry, require_fit, spread
from .._matrices import columns_of, data_matrix
from .._protocol import Pattern, Shape, Smooth, require_rows


class LeastSquares(Smooth):
    """f(X) = weight / 2 * |A X - B|^2, for a `matrix` A, dense or sparse.

    The `target` B is shaped like A X, or is one number, row or column for all of them.
    """

    is_quadratic = has_hvp = True

    def __init__(self, matrix: Any, target: Any, weight: float = 1.0) -> None:
        self.matrix, self.target = _validate.matrix("matrix", matrix), per_entry("target", target)
        self.weight = _validate.nonnegative("weight", weight)

    def check_shape(self, shape: Shape) -> None:
        require_rows(self, shape, self.matrix.shape[1], "the columns of matrix")
        require_fit(self, "a target", self.target, (self.matrix.shape[0], shape[1]))

    def on_rows(self, rows: Indices) -> "LeastSquares | None":
        kept = columns_of(self.matrix, rows)
        return None if kept is None else LeastSquares(kept, self.target, self.weight)

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        return _patterns.of_gram(self.matrix, shape)

    def allocate(self, shape: Shape) -> None:
        self.residual = np.empty((self.matrix.shape[0], shape[1]))
        self.data = data_matrix(self.matrix, width=shape[1])
        self.target = spread(self.target, self.residual.shape)

    def value(self, x: Matrix) -> float:
        self.data.multiply(x, 1.0, self.residual)
        axpy(-1.0, self.target, self.residual)
        return 0.5 * self.weight * dot(self.residual, self.residual)

    def gradient(self, x: Matrix, out: Matrix) -> None:
        self.value_and_gradient(x, out)

    def value_and_gradient(self, x: Matrix, out: Matrix) -> float:
        value = self.value(x)
        self.data.multiply_transposed(self.residual, self.weight, out)
        return value

    def hvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.data.multiply(v, 1.0, self.residual)
        self.data.multiply_transposed(self.residual, self.weight, out)
