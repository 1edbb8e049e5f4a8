"""Dense, sparse and matrix-free data behind one interface, for operators that accept any."""

from typing import Any

import numpy as np

from rivmpl_nb._compile import Compiled, Interface, kernel
from rivmpl_nb._linalg import Indices, Matrix, axpy, gemm, gemm_tn, sparse_row
from rivmpl_nb._matrix_free import MatrixFree
from rivmpl_nb._threads import threaded
from rivmpl_nb._validate import is_sparse


class DataMatrix(Compiled):
    def multiply(self, x: Matrix, factor: float, out: Matrix) -> None:
        """out = factor * A x"""
        raise NotImplementedError

    def multiply_transposed(self, w: Matrix, factor: float, out: Matrix) -> None:
        """out = factor * A^T w"""
        raise NotImplementedError

    def add_to(self, factor: float, out: Matrix) -> None:
        """out += factor * A, for a dense A."""
        raise NotImplementedError

    _interface = Interface("DataMatrix", [multiply, multiply_transposed, add_to])


class DenseMatrix(DataMatrix):
    def __init__(self, entries: Matrix) -> None:
        self.entries = entries

    def multiply(self, x: Matrix, factor: float, out: Matrix) -> None:
        gemm(factor, self.entries, x, 0.0, out)

    def multiply_transposed(self, w: Matrix, factor: float, out: Matrix) -> None:
        gemm_tn(factor, self.entries, w, 0.0, out)

    def add_to(self, factor: float, out: Matrix) -> None:
        axpy(factor, self.entries, out)


@threaded
def _multiply_rows(first: int, last: int, factor: float, csr: Any, x: Matrix, out: Matrix) -> None:
    for i in range(first, last):
        sparse_row(factor, csr, x, out, i)


def _arrays(csr: Any) -> tuple[Any, Any, Matrix]:
    """With one type of index, so that no matrix compiles anything new."""
    if max(csr.shape) > 2**32:
        raise ValueError(f"a sparse matrix can have 2^32 rows and columns, but has {csr.shape}")
    return csr.indptr.astype(np.int64), csr.indices.astype(np.uint32), csr.data


class SparseMatrix(DataMatrix):
    """It holds its transpose too, so that each row of either product has one writer."""

    def __init__(self, csr: Any, symmetric: bool) -> None:
        self.starts, self.columns, self.entries = own = _arrays(csr)
        self.t_starts, self.t_columns, self.t_entries = own if symmetric else _arrays(csr.T.tocsr())

    def multiply(self, x: Matrix, factor: float, out: Matrix) -> None:
        csr = self.starts, self.columns, self.entries
        _multiply_rows(len(out), self.work(out), factor, csr, x, out)

    def multiply_transposed(self, w: Matrix, factor: float, out: Matrix) -> None:
        csr = self.t_starts, self.t_columns, self.t_entries
        _multiply_rows(len(out), self.work(out), factor, csr, w, out)

    def work(self, out: Matrix) -> int:
        return out.size + self.entries.size * (2 + out.shape[1] // 8)


class PythonMatrix(DataMatrix):
    _runs_in_python = True

    def __init__(self, matrix: MatrixFree) -> None:
        self.matrix = matrix

    def multiply(self, x: Matrix, factor: float, out: Matrix) -> None:
        np.multiply(self.matrix.forward(x), factor, out=out)

    def multiply_transposed(self, w: Matrix, factor: float, out: Matrix) -> None:
        np.multiply(self.matrix.backward(w), factor, out=out)


def is_stored(matrix: Any) -> bool:
    """Whether a result of `_validate.matrix` has entries, and so runs no code of the user's."""
    return not isinstance(matrix, MatrixFree)


def columns_of(matrix: Any, columns: Indices) -> Any:
    """A copy of some columns of a result of `_validate.matrix`, or None if it has no entries."""
    if not is_stored(matrix):
        return None
    return matrix[:, columns] if is_sparse(matrix) else matrix.take(columns, axis=1)


def data_matrix(matrix: Any, symmetric: bool = False) -> DataMatrix:
    """`matrix` is a result of `_validate.matrix`."""
    if isinstance(matrix, MatrixFree):
        return PythonMatrix(matrix)
    return SparseMatrix(matrix, symmetric) if is_sparse(matrix) else DenseMatrix(matrix)


@kernel
def symmetrize(a: Matrix, out: Matrix) -> None:
    """out = (a + a^T) / 2. The two may be the same matrix."""
    for i in range(a.shape[0]):
        for j in range(i + 1):
            out[i, j] = out[j, i] = 0.5 * (a[i, j] + a[j, i])


@kernel
def transpose(a: Matrix, out: Matrix) -> None:
    for j in range(a.shape[1]):
        for i in range(a.shape[0]):
            out[j, i] = a[i, j]
