"""Tells what a factor would cost, before anything of its size is made."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .colouring import Colouring
from .dense import DenseCholesky
from .graph import Compression
from .ordering import eliminate
from .protocol import Cholesky
from .sparse import SparseCholesky
from .symbolic import Structure

_SMALL = 32  # unknowns that are read and factored many times in the time of an analysis
_FULL = 2 / 3  # the share of the entries beyond which sparsity saves next to nothing
_MOST_INDEXED = 2**29  # entries of a triangle of the matrix, for 32-bit indices


class Plan(NamedTuple):
    colours: int  # the products that it takes to read the matrix
    entries: int  # of L, with its diagonal
    flops: float  # of one factorization: the sum of the squared lengths of L's columns
    build: Callable[[], Cholesky]


def analyze(n: int, pattern: Any, most_entries: float, most_flops: float) -> Plan | None:
    """The plan for an n x n matrix, or None if its factor would exceed a limit.

    `pattern` is a symmetric `csr_array`, whose diagonal is implied, or None for a dense matrix.
    """
    if n < 1:
        raise ValueError(f"n must be positive, not {n}")
    if pattern is not None and pattern.shape != (n, n):
        raise ValueError(f"pattern must have shape {(n, n)}, not {pattern.shape}")
    n = int(n)
    dense = Plan(n, n * (n + 1) // 2, n * (n + 1) * (2 * n + 1) / 6, lambda: DenseCholesky(n))
    fits = dense.entries <= most_entries and dense.flops <= most_flops
    if pattern is None or (fits and (n <= _SMALL or pattern.nnz > _FULL * n * n)):
        return dense if fits else None
    return analyze_sparse(n, pattern.tocsr(), most_entries, most_flops)


def analyze_sparse(n: int, pattern: Any, most_entries: float, most_flops: float) -> Plan | None:
    """The plan builds a `SparseCholesky`, however full the pattern is."""
    if not (pattern.has_canonical_format and pattern.data.all()):
        pattern = pattern.copy()
        pattern.sum_duplicates()
        pattern.eliminate_zeros()
    least = max(pattern.nnz / 2, n)
    if least > min(most_entries, _MOST_INDEXED) or least**2 / n > most_flops:
        return None
    columns = Compression(pattern)
    graph = columns.graph()
    in_triangle = n + (pattern.nnz - np.count_nonzero(pattern.diagonal())) // 2
    tree = eliminate(graph, in_triangle, (most_entries, most_flops))
    if tree is None:
        return None
    colouring = Colouring(graph, columns, tree.order[::-1]).done()

    def build() -> Cholesky:
        return SparseCholesky(Structure(columns, tree, colouring.colours).done())

    return Plan(colouring.result, int(tree.cost[0]), float(tree.cost[1]), build)
