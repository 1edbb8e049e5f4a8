"""Dense, sparse and matrix-free data behind one interface, for operators that accept any."""

from typing import Any

import numpy as np

from rivmpl_nb._compile import Compiled, Interface
from rivmpl_nb._linalg import Indices, Matrix, fill, gemm, gemm_tn
from rivmpl_nb._matrix_free import MatrixFree
from rivmpl_nb._validate import is_sparse


class DataMatrix(Compiled):
    def multiply(self, x: Matrix, factor: float, out: Matrix) -> None:
        """out = factor * A x"""
        raise NotImplementedError

    def multiply_transposed(self, w: Matrix, factor: float, out: Matrix) -> None:
        """out = factor * A^T w"""
        raise NotImplementedError

    _interface = Interface("DataMatrix", [multiply, multiply_transposed])


class DenseMatrix(DataMatrix):
    def __init__(self, entries: Matrix) -> None:
        self.entries = entries

    def multiply(self, x: Matrix, factor: float, out: Matrix) -> None:
        gemm(factor, self.entries, x, 0.0, out)

    def multiply_transposed(self, w: Matrix, factor: float, out: Matrix) -> None:
        gemm_tn(factor, self.entries, w, 0.0, out)


class SparseMatrix(DataMatrix):
    def __init__(self, csr: Any) -> None:
        # One unsigned index type: no second compilation, and no test for negative indices.
        self.starts, self.columns = csr.indptr.astype(np.uint64), csr.indices.astype(np.uint64)
        self.entries = csr.data

    def multiply(self, x: Matrix, factor: float, out: Matrix) -> None:
        starts, columns, entries = self.starts, self.columns, self.entries
        fill(0.0, out)
        for i in range(out.shape[0]):
            for position in range(starts[i], starts[i + 1]):
                j, entry = columns[position], factor * entries[position]
                for k in range(out.shape[1]):
                    out[i, k] += entry * x[j, k]

    def multiply_transposed(self, w: Matrix, factor: float, out: Matrix) -> None:
        starts, columns, entries = self.starts, self.columns, self.entries
        fill(0.0, out)
        for i in range(w.shape[0]):
            for position in range(starts[i], starts[i + 1]):
                j, entry = columns[position], factor * entries[position]
                for k in range(out.shape[1]):
                    out[j, k] += entry * w[i, k]


class PythonMatrix(DataMatrix):
    _runs_in_python = True

    def __init__(self, matrix: MatrixFree) -> None:
        self.matrix = matrix

    def multiply(self, x: Matrix, factor: float, out: Matrix) -> None:
        np.multiply(self.matrix.forward(x), factor, out=out)

    def multiply_transposed(self, w: Matrix, factor: float, out: Matrix) -> None:
        np.multiply(self.matrix.backward(w), factor, out=out)


def columns_of(matrix: Any, columns: Indices) -> Any:
    """A copy of some columns of a result of `_validate.matrix`, or None if it has no entries."""
    if isinstance(matrix, MatrixFree):
        return None
    return matrix[:, columns] if is_sparse(matrix) else matrix.take(columns, axis=1)


def data_matrix(matrix: Any) -> DataMatrix:
    """`matrix` is a result of `_validate.matrix`."""
    if isinstance(matrix, MatrixFree):
        return PythonMatrix(matrix)
    return SparseMatrix(matrix) if is_sparse(matrix) else DenseMatrix(matrix)
