"""Dense, sparse and matrix-free data behind one interface, for operators that accept any."""

from typing import Any

import numpy as np

from rivmpl_nb._compile import Compiled, Interface, kernel
from rivmpl_nb._linalg import Indices, Matrix, axpy, gemm, gemm_tn, sparse_row
from rivmpl_nb._linalg import matrix_vector as on_vector
from rivmpl_nb._matrix_free import MatrixFree
from rivmpl_nb._threads import threaded
from rivmpl_nb._validate import is_sparse

# Costs, in entries of a row: of one that is read out of order, and of a loop of unknown length.
_DENSE_SKIP, _LOOP = 16, 10
_SHORT_ROW = 32  # entries, and rows for each of them: beyond either, tiles are as fast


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


class DenseOnVectors(DenseMatrix):
    def __init__(self, entries: Matrix) -> None:
        self.entries, self.used = entries, np.empty(entries.shape[1], dtype=np.int64)

    def multiply(self, x: Matrix, factor: float, out: Matrix) -> None:
        a, count = self.entries, on_vector.list_nonzeros(x, self.used)
        if _DENSE_SKIP * count < x.size:
            work = _DENSE_SKIP * count * len(a)
            on_vector.dot_rows_at(len(a), work, factor, a, x, self.used[:count], out)
        else:
            on_vector.dot_rows(-(-len(a) // 4), a.size, factor, a, x, out)

    def multiply_transposed(self, w: Matrix, factor: float, out: Matrix) -> None:
        a = self.entries
        on_vector.add_rows(-(-out.size // on_vector.PIECE), a.size, factor, a, w, out)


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


class SparseOnVectors(SparseMatrix):
    """A product adds up columns in place of rows if that takes far fewer or longer loops."""

    def __init__(self, csr: Any, symmetric: bool) -> None:
        super().__init__(csr, symmetric)
        self.used = np.empty(max(csr.shape), dtype=np.int64)

    def multiply(self, x: Matrix, factor: float, out: Matrix) -> None:
        own = self.starts, self.columns, self.entries
        self.times(own, (self.t_starts, self.t_columns, self.t_entries), x, factor, out)

    def multiply_transposed(self, w: Matrix, factor: float, out: Matrix) -> None:
        own = self.starts, self.columns, self.entries
        self.times((self.t_starts, self.t_columns, self.t_entries), own, w, factor, out)

    def times(self, rows: Any, columns: Any, x: Matrix, factor: float, out: Matrix) -> None:
        count, by_rows = on_vector.list_nonzeros(x, self.used), self.entries.size + _LOOP * out.size
        if 2 * count * (self.entries.size / x.size + _LOOP) < by_rows:
            on_vector.add_sparse_rows(factor, columns, x, self.used[:count], out)
        else:
            _multiply_rows(out.size, self.work(out), factor, rows, x, out)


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


def data_matrix(matrix: Any, symmetric: bool = False, width: int = 0) -> DataMatrix:
    """`matrix` is a result of `_validate.matrix`. `width` is that of all its operands, if known."""
    if isinstance(matrix, MatrixFree):
        return PythonMatrix(matrix)
    if is_sparse(matrix):
        return (SparseOnVectors if width == 1 else SparseMatrix)(matrix, symmetric)
    is_wide = matrix.shape[1] >= max(_SHORT_ROW, matrix.shape[0] / _SHORT_ROW)
    return (DenseOnVectors if width == 1 and is_wide else DenseMatrix)(matrix)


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
