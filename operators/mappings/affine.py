from typing import Any

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Indices, Matrix, axpy

from .. import _patterns
from .._broadcast import per_entry, require_fit, spread
from .._matrices import columns_of, data_matrix
from .._protocol import Pattern, Shape, require_rows
from ._linear import LinearMapping


class Affine(LinearMapping):
    """F(X) = A X - B, for a `matrix` A, dense or sparse.

    The `target` B is shaped like A X, or is one number, row or column for all of them.
    """

    def __init__(self, matrix: Any, target: Any = 0.0) -> None:
        self.matrix = _validate.matrix("matrix", matrix)
        self.target = per_entry("target", target)

    def check_shape(self, shape: Shape) -> None:
        require_rows(self, shape, self.matrix.shape[1], "the columns of matrix")
        require_fit(self, "a target", self.target, (self.matrix.shape[0], shape[1]))

    def output_shape(self, shape: Shape) -> Shape:
        return self.matrix.shape[0], shape[1]

    def on_rows(self, rows: Indices) -> "Affine | None":
        kept = columns_of(self.matrix, rows)
        return None if kept is None else Affine(kept, self.target)

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        return _patterns.on_each_column(_patterns.of_data(self.matrix, shape), shape)

    def allocate(self, shape: Shape) -> None:
        self.data = data_matrix(self.matrix, width=shape[1])
        self.has_target = bool(self.target.any())
        if self.has_target:
            self.target = spread(self.target, self.output_shape(shape))

    def apply(self, x: Matrix, out: Matrix) -> None:
        self.data.multiply(x, 1.0, out)
        if self.has_target:
            axpy(-1.0, self.target, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.data.multiply(v, 1.0, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        self.data.multiply_transposed(w, 1.0, out)
