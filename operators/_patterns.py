"""Builds sparsity patterns. Each function passes on a None, and gives one in place of a pattern
that is too large to be of use for an x of this `shape`.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from rivmpl_nb._linalg import Indices
from rivmpl_nb._validate import is_sparse

from ._protocol import Pattern, Shape

_MOST_ENTRIES, _MOST_PER_UNKNOWN = 2_000_000, 100  # the larger limit holds
_MOSTLY_ZERO = 0.25  # the share of nonzeros up to which an array counts as sparse
_SAMPLED_ROWS = 16


def fits(entries: float, shape: Shape) -> bool:
    return entries <= max(_MOST_ENTRIES, _MOST_PER_UNKNOWN * math.prod(shape))


def from_rows(starts: Indices, columns: Indices, width: int) -> Pattern:
    """Row i has the `columns` from starts[i] up to starts[i + 1]."""
    from scipy.sparse import csr_array

    entries = np.ones(len(columns), dtype=np.bool_)
    return csr_array((entries, columns, starts), shape=(len(starts) - 1, width))


def empty(shape: Shape) -> Pattern:
    """Of a Hessian that is zero."""
    size = math.prod(shape)
    return from_rows(np.zeros(size + 1, dtype=np.int64), np.zeros(0, dtype=np.int64), size)


def shifted_diagonals(rows: int, offsets: list[int], shape: Shape) -> Pattern:
    """Of a Jacobian whose row i has the columns i + offsets."""
    columns = np.add.outer(np.arange(rows), offsets).ravel()
    return from_rows(len(offsets) * np.arange(rows + 1), columns, math.prod(shape))


def of_data(matrix: Any, shape: Shape) -> Pattern:
    """Of a result of `_validate.matrix`, if that is stored as a sparse matrix."""
    if not (is_sparse(matrix) and fits(matrix.nnz, shape)):
        return None
    return from_rows(matrix.indptr.copy(), matrix.indices.copy(), matrix.shape[1])


def of_nonzeros(matrix: Any, shape: Shape) -> Pattern:
    """Like `of_data`, and of an array that is mostly zeros. A few rows rule out a dense one."""
    if not isinstance(matrix, np.ndarray):
        return of_data(matrix, shape)
    for part in (matrix[:: 1 + len(matrix) // _SAMPLED_ROWS], matrix):
        count = int(np.count_nonzero(part))
        if count > _MOSTLY_ZERO * part.size or not fits(count, shape):
            return None
    from scipy.sparse import csr_array

    return csr_array(matrix != 0.0)


def on_each_column(pattern: Pattern, shape: Shape) -> Pattern:
    """Of X -> A X, from that of A."""
    r = shape[1]
    if pattern is None or not fits(pattern.nnz * r, shape):
        return None
    if r == 1:
        return pattern
    repeated = pattern[np.repeat(np.arange(pattern.shape[0]), r)]
    column_in_x = np.repeat(np.arange(repeated.shape[0]) % r, np.diff(repeated.indptr))
    columns = r * repeated.indices.astype(np.int64) + column_in_x
    return from_rows(repeated.indptr, columns, math.prod(shape))


def on_whole_rows(pattern: Pattern, shape: Shape) -> Pattern:
    """Of a Jacobian, from the rows of X on which each entry depends."""
    r = shape[1]
    if pattern is None or not fits(pattern.nnz * r, shape):
        return None
    columns = np.add.outer(r * pattern.indices.astype(np.int64), np.arange(r)).ravel()
    return from_rows(r * pattern.indptr.astype(np.int64), columns, math.prod(shape))


def transposed(pattern: Pattern) -> Pattern:
    return None if pattern is None else pattern.T.tocsr()


def product(left: Pattern, right: Pattern, shape: Shape) -> Pattern:
    if left is None or right is None:
        return None
    most_in_row = np.minimum(left @ np.diff(right.indptr).astype(float), right.shape[1])
    return left @ right if fits(most_in_row.sum(), shape) else None


def of_gram(factor: Any, shape: Shape) -> Pattern:
    """Of X -> B^T B X, for a result B of `_validate.matrix`."""
    pattern = of_data(factor, shape)
    return on_each_column(product(transposed(pattern), pattern, shape), shape)


def union(patterns: Iterable[Pattern], shape: Shape) -> Pattern:
    """Of a sum of one or more matrices. It takes no more from `patterns` once it knows of None."""
    total = None
    for pattern in patterns:
        if pattern is None:
            return None
        total = pattern if total is None else total + pattern
        if not fits(total.nnz, shape):
            return None
    return total
