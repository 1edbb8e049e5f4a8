"""Linear maps that move, repeat or add up entries, and products with a constant."""

from typing import Any

import numpy as np

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Indices, Matrix, fill, gemm, gemm_nt
from rivmpl_nb._validate import is_sparse

from ..._matrices import data_matrix
from ..._protocol import Mapping, Shape


class Gather(Mapping):
    """F(X) = X[rows], where rows may repeat."""

    def __init__(self, rows: Indices) -> None:
        self.rows = rows.view(np.uint64)  # no test for negative indices

    def output_shape(self, shape: Shape) -> Shape:
        return len(self.rows), shape[1]

    def apply(self, x: Matrix, out: Matrix) -> None:
        rows = self.rows
        if x.shape[1] == 1:
            for i in range(rows.size):
                out[i, 0] = x[rows[i], 0]
            return
        for i in range(rows.size):
            row = rows[i]
            for k in range(x.shape[1]):
                out[i, k] = x[row, k]

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.apply(v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        rows = self.rows
        fill(0.0, out)
        if x.shape[1] == 1:
            for i in range(rows.size):
                out[rows[i], 0] += w[i, 0]
            return
        for i in range(rows.size):
            row = rows[i]
            for k in range(x.shape[1]):
                out[row, k] += w[i, k]


class Transpose(Mapping):
    def output_shape(self, shape: Shape) -> Shape:
        return shape[1], shape[0]

    def apply(self, x: Matrix, out: Matrix) -> None:
        for i in range(x.shape[0]):
            for j in range(x.shape[1]):
                out[j, i] = x[i, j]

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.apply(v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        self.apply(w, out)


@kernel
def _add_up(many: Matrix, few: Matrix) -> None:
    """Each row of `many` is a number of pieces as long as a row of `few`."""
    width = few.shape[1]
    for i in range(few.shape[0]):
        if width == 1:
            total = 0.0
            for j in range(many.shape[1]):
                total += many[i, j]
            few[i, 0] = total
            continue
        for k in range(width):
            few[i, k] = 0.0
        for start in range(0, many.shape[1], width):
            for k in range(width):
                few[i, k] += many[i, start + k]


@kernel
def _repeat(few: Matrix, many: Matrix) -> None:
    width = few.shape[1]
    for i in range(few.shape[0]):
        if width == 1:
            value = few[i, 0]
            for j in range(many.shape[1]):
                many[i, j] = value
            continue
        for start in range(0, many.shape[1], width):
            for k in range(width):
                many[i, start + k] = few[i, k]


class Axis(Mapping):
    """Sums the pieces of each row down to `columns`, or repeats each row up to that many."""

    def __init__(self, columns: int) -> None:
        self.columns = columns

    def output_shape(self, shape: Shape) -> Shape:
        return shape[0], self.columns

    def apply(self, x: Matrix, out: Matrix) -> None:
        if out.size < x.size:
            _add_up(x, out)
        else:
            _repeat(x, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.apply(v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        self.apply(w, out)


class LeftProduct(Mapping):
    """F(X) = A X. The transpose of a dense matrix is read where it is."""

    def __init__(self, matrix: Any) -> None:
        self.rows = matrix.shape[0]
        self.is_transposed = isinstance(matrix, np.ndarray) and not matrix.flags.c_contiguous
        self.matrix: Any = np.ascontiguousarray(matrix.T) if self.is_transposed else matrix

    def output_shape(self, shape: Shape) -> Shape:
        return self.rows, shape[1]

    def working_entries(self, shape: Shape) -> int:
        return self.matrix.nnz + self.rows if is_sparse(self.matrix) else 0

    def allocate(self, shape: Shape) -> None:
        self.data = data_matrix(self.matrix)

    def times(self, transposed: bool, x: Matrix, out: Matrix) -> None:
        if transposed:
            self.data.multiply_transposed(x, 1.0, out)
        else:
            self.data.multiply(x, 1.0, out)

    def apply(self, x: Matrix, out: Matrix) -> None:
        self.times(self.is_transposed, x, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.times(self.is_transposed, v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        self.times(not self.is_transposed, w, out)


class RightProduct(Mapping):
    """F(X) = X C, for a dense C."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = np.ascontiguousarray(matrix)

    def output_shape(self, shape: Shape) -> Shape:
        return shape[0], self.matrix.shape[1]

    def apply(self, x: Matrix, out: Matrix) -> None:
        gemm(1.0, x, self.matrix, 0.0, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.apply(v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        gemm_nt(1.0, w, self.matrix, 0.0, out)
