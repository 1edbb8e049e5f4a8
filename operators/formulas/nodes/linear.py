"""Linear maps that move, repeat or add up entries, and products with a constant."""

import math
from typing import Any

import numpy as np

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Indices, Matrix, fill, gemm, gemm_nt
from rivmpl_nb._validate import is_sparse

from ..._matrices import data_matrix
from ..._patterns import on_each_column
from ..._protocol import Pattern, Shape
from ...mappings._linear import LinearMapping
from .. import patterns


class Gather(LinearMapping):
    """A row for each run of `width` consecutive entries of X. Runs may overlap and repeat."""

    def __init__(self, starts: Indices, width: int) -> None:
        # Unsigned, to save the test for negative indices.
        self.starts, self.width = starts.view(np.uint64), np.uint64(width)

    def output_shape(self, shape: Shape) -> Shape:
        return len(self.starts), int(self.width)

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        entries = self.starts.view(np.int64)[:, None] + np.arange(int(self.width))
        return patterns.from_table(entries.reshape(-1, 1), math.prod(shape))

    def apply(self, x: Matrix, out: Matrix) -> None:
        entries, starts, width = x.ravel(), self.starts, self.width
        if width == 1:
            for i in range(starts.size):
                out[i, 0] = entries[starts[i]]
            return
        for i in range(starts.size):
            start = starts[i]
            for k in range(width):
                out[i, k] = entries[start + k]

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.apply(v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        sums, starts, width = out.ravel(), self.starts, self.width
        fill(0.0, out)
        if width == 1:
            for i in range(starts.size):
                sums[starts[i]] += w[i, 0]
            return
        for i in range(starts.size):
            start = starts[i]
            for k in range(width):
                sums[start + k] += w[i, k]


class Transpose(LinearMapping):
    def output_shape(self, shape: Shape) -> Shape:
        return shape[1], shape[0]

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        entries = np.arange(math.prod(shape)).reshape(shape)
        return patterns.from_table(entries.T.reshape(-1, 1), entries.size)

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
            piece = many[i, start:]
            for k in range(width):
                few[i, k] += piece[k]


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
            piece = many[i, start:]
            for k in range(width):
                piece[k] = few[i, k]


class Axis(LinearMapping):
    """Sums the pieces of each row down to `columns`, or repeats each row up to that many."""

    def __init__(self, columns: int) -> None:
        self.columns = columns

    def output_shape(self, shape: Shape) -> Shape:
        return shape[0], self.columns

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        entries = np.arange(math.prod(shape)).reshape(shape)
        if self.columns < shape[1]:
            return patterns.from_table(entries.reshape(shape[0], -1, self.columns).mT, entries.size)
        repeated = np.tile(entries, self.columns // shape[1])
        return patterns.from_table(repeated.reshape(-1, 1), entries.size)

    def apply(self, x: Matrix, out: Matrix) -> None:
        if out.size < x.size:
            _add_up(x, out)
        else:
            _repeat(x, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.apply(v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        self.apply(w, out)


class LeftProduct(LinearMapping):
    """F(X) = A X. The transpose of a dense matrix is read where it is."""

    def __init__(self, matrix: Any) -> None:
        self.rows = matrix.shape[0]
        self.is_transposed = isinstance(matrix, np.ndarray) and not matrix.flags.c_contiguous
        self.matrix: Any = np.ascontiguousarray(matrix.T) if self.is_transposed else matrix

    def output_shape(self, shape: Shape) -> Shape:
        return self.rows, shape[1]

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        matrix = self.matrix.T if self.is_transposed else self.matrix
        return on_each_column(patterns.of_factor(matrix, shape), shape)

    def working_entries(self, shape: Shape) -> int:
        return self.matrix.nnz + self.rows if is_sparse(self.matrix) else 0

    def allocate(self, shape: Shape) -> None:
        self.data = data_matrix(self.matrix, width=shape[1])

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


class RightProduct(LinearMapping):
    """F(X) = X C, for a dense C."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = np.ascontiguousarray(matrix)

    def output_shape(self, shape: Shape) -> Shape:
        return shape[0], self.matrix.shape[1]

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        return patterns.on_each_row(patterns.of_factor(self.matrix.T, shape), shape)

    def apply(self, x: Matrix, out: Matrix) -> None:
        gemm(1.0, x, self.matrix, 0.0, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.apply(v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        gemm_nt(1.0, w, self.matrix, 0.0, out)
