from typing import Any

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Indices, Matrix, dot

from .. import _patterns
from .._matrices import columns_of, data_matrix, is_stored
from .._protocol import Pattern, Shape, Smooth, require_rows


class TraceQuadratic(Smooth):
    """f(X) = weight * tr(X^T A X) + offset, for a symmetric `matrix` A, dense or sparse."""

    is_quadratic = has_hvp = True

    def __init__(self, matrix: Any, weight: float = 1.0, offset: float = 0.0) -> None:
        self.matrix = _validate.symmetric("matrix", matrix)
        self.weight = _validate.real("weight", weight)
        self.offset = _validate.real("offset", offset)

    def check_shape(self, shape: Shape) -> None:
        require_rows(self, shape, self.matrix.shape[0], "matrix")

    def on_rows(self, rows: Indices) -> "TraceQuadratic | None":
        kept = columns_of(self.matrix, rows)
        return None if kept is None else TraceQuadratic(kept[rows], self.weight, self.offset)

    def on_spans(self) -> "TraceQuadratic | None":
        return self if is_stored(self.matrix) else None

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        return _patterns.on_each_column(_patterns.of_nonzeros(self.matrix, shape), shape)

    def allocate(self, shape: Shape) -> None:
        self.data = data_matrix(self.matrix, symmetric=True, width=shape[1])
        self.scratch = np.empty(shape)

    def value(self, x: Matrix) -> float:
        return self.value_and_gradient(x, self.scratch)

    def gradient(self, x: Matrix, out: Matrix) -> None:
        self.data.multiply(x, 2.0 * self.weight, out)

    def value_and_gradient(self, x: Matrix, out: Matrix) -> float:
        self.gradient(x, out)
        return 0.5 * dot(x, out) + self.offset

    def hvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.data.multiply(v, 2.0 * self.weight, out)
