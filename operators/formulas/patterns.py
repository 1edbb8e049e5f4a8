"""Patterns of a formula's steps, and their products, beyond what the catalogue's need."""

from typing import Any

import numpy as np

from rivmpl_nb._linalg import Indices

from .._patterns import fits, from_rows, of_nonzeros
from .._protocol import Pattern, Shape

SMALL = 2_000_000  # entries that any pattern may have
_PER_VARIABLE = 100
_REPEATS = 20  # how often a product may come upon each entry of the largest pattern


def limit(variables: int) -> int:
    return max(SMALL, _PER_VARIABLE * variables)


def from_table(indices: Indices, columns: int) -> Pattern:
    """The last axis lists the columns of each row."""
    return from_rows(np.arange(0, indices.size + 1, indices.shape[-1]), indices.ravel(), columns)


def from_pairs(rows: Any, columns: Any, shape: tuple[int, int]) -> Pattern:
    """The two arrays of indices broadcast, and pairs may repeat."""
    from scipy import sparse

    rows, columns = (indices.ravel() for indices in np.broadcast_arrays(rows, columns))
    return sparse.csr_array((np.ones(rows.size, dtype=np.bool_), (rows, columns)), shape=shape)


def diagonal(size: int) -> Pattern:
    return from_rows(np.arange(size + 1), np.arange(size), size)


def of_factor(matrix: Any, shape: Shape) -> Pattern:
    """Of a constant that multiplies each row or column. A narrow full one keeps those apart."""
    pattern, is_narrow = of_nonzeros(matrix, shape), matrix.shape[1] <= _PER_VARIABLE
    if pattern is None and is_narrow and isinstance(matrix, np.ndarray) and matrix.size <= SMALL:
        return from_table(np.tile(np.arange(matrix.shape[1]), (len(matrix), 1)), matrix.shape[1])
    return pattern


def on_each_row(pattern: Pattern, shape: Shape) -> Pattern:
    """Of X -> X A^T, from that of A."""
    count = shape[0]
    if pattern is None or not fits(pattern.nnz * count, shape):
        return None
    indices = pattern.shape[1] * np.arange(count)[:, None] + pattern.indices
    starts = np.r_[0, np.tile(np.diff(pattern.indptr), count).cumsum()]
    return from_rows(starts, indices.ravel(), pattern.shape[1] * count)


def rows_of(pattern: Pattern, start: int, count: int) -> Pattern:
    if count == pattern.shape[0]:
        return pattern
    starts = pattern.indptr[start : start + count + 1]
    return from_rows(starts - starts[0], pattern.indices[starts[0] : starts[-1]], pattern.shape[1])


def stacked(parts: list[Pattern]) -> Pattern:
    if len(parts) == 1:
        return parts[0]
    starts = np.concatenate([[0], *(np.diff(part.indptr) for part in parts)]).cumsum()
    return from_rows(starts, np.concatenate([part.indices for part in parts]), parts[0].shape[1])


def product(a: Pattern, b: Pattern, most: int) -> Pattern:
    """None if it has more than `most` entries, which is found out before they are stored."""
    if a.nnz == a.shape[0] == a.shape[1]:
        counting = np.arange(a.nnz + 1)
        if np.array_equal(a.indices, counting[:-1]) and np.array_equal(a.indptr, counting):
            return b
    lengths = np.diff(b.indptr)
    if a.nnz * int(lengths.max()) <= most or (work := (met := lengths[a.indices]).sum()) <= most:
        return a @ b
    longest = np.maximum.reduceat(met, a.indptr[:-1][np.diff(a.indptr) > 0])
    if work > _REPEATS * most or longest.sum() > most:
        return None
    # Only the product tells how many entries coincide, so it is formed a few rows at a time.
    done = np.r_[0, met.cumsum()][a.indptr]
    ends = np.unique(np.r_[0, np.searchsorted(done, np.arange(0, work, most // 2)), a.shape[0]])
    parts, entries = [], 0
    for start, count in zip(ends, np.diff(ends), strict=False):
        parts.append(rows_of(a, start, count) @ b)
        if (entries := entries + parts[-1].nnz) > most:
            return None
    return stacked(parts)
