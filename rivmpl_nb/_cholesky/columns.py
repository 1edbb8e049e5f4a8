"""Solves with a sparse factor for all the columns of a matrix at once."""

import numpy as np

from .._compile import Compiled
from .._linalg import Matrix, flat, row_scale, sparse_row
from .graph import offsets
from .sparse import SparseCholesky


class ColumnSolver(Compiled):
    """It copies L and its transpose by rows, so that each row of a solution is one sparse sum."""

    def __init__(self, factor: SparseCholesky, width: int) -> None:
        from scipy import sparse

        self.n, self.order = n, _ = factor.n, factor.order
        self.panels, self.inverses = factor.panels, factor.inverses
        # Column j of L, from its diagonal down.
        owner = factor.owner
        within, heights = np.arange(n) - factor.firsts[owner], np.diff(factor.row_starts)[owner]
        self.upper_starts = starts = offsets(lengths := heights - within)
        along = np.arange(starts[-1]) - np.repeat(starts[:-1] - within, lengths)
        rows = factor.rows[np.repeat(factor.row_starts[owner], lengths) + along]
        self.upper_sources = (
            np.repeat(factor.panel_starts[owner] + within * heights, lengths) + along
        )
        lower = sparse.csc_array((self.upper_sources, rows, starts), (n, n)).tocsr()
        self.lower_starts, self.lower_sources = lower.indptr.astype(np.int64), lower.data
        self.upper_columns, self.lower_columns = (
            indices.astype(np.uint32) for indices in (rows, lower.indices)
        )
        self.lower, self.upper = np.empty((2, len(rows)))
        self.x = np.empty((n, width))

    def read(self) -> None:
        """After each factorization. A row's own entry stands where the diagonal was."""
        lower, upper, panels = flat(self.lower), flat(self.upper), flat(self.panels)
        lower_sources, upper_sources = flat(self.lower_sources), flat(self.upper_sources)
        for p in range(len(self.lower)):
            lower[p], upper[p] = -panels[lower_sources[p]], -panels[upper_sources[p]]
        for j in range(self.n):
            lower[self.lower_starts[j + 1] - 1], upper[self.upper_starts[j]] = 1.0, self.inverses[j]

    def solve(self, r: Matrix, out: Matrix) -> None:
        x, order = self.x, flat(self.order)
        lower = self.lower_starts, self.lower_columns, self.lower
        upper = self.upper_starts, self.upper_columns, self.upper
        for j in range(self.n):
            row_scale(1.0, r, order[j], x, j)
        for j in range(self.n):
            sparse_row(1.0, lower, x, x, j)
        for j in range(self.n - 1, -1, -1):
            sparse_row(1.0, upper, x, x, j)
        for j in range(self.n):
            row_scale(1.0, x, j, out, order[j])
