"""The diagonal blocks of the Newton matrix, one for each row of x, under a term on X X^T.

A kink of the entry (i, j) holds row i along row j alone, so sigma stiffens some directions of a row
and not others. The block of row i is the sum over j of the stiffness times x_j x_j^T. The adjoint
forms such sums of whichever matrix it was linearized at.
"""

import numpy as np

from ..._compile import Compiled, Interface, is_library
from ..._linalg import Matrix, fill
from .function import Lagrangian
from .split import Split

_LEAST_PIVOT = 1e-13  # of its diagonal entry: less is rounding


class Blocks(Compiled):
    """Behind an interface, so that only the problems that have blocks compile them."""

    def factor(self, held: Matrix) -> None:
        """After the Hessian was linearized. `held` is the inverse of the rest of the diagonal."""
        raise NotImplementedError

    def solve(self, r: Matrix, out: Matrix) -> None:
        """The two may be the same."""
        raise NotImplementedError

    _interface = Interface("Blocks", [factor, solve])


def blocks_of(lagrangian: Lagrangian) -> Blocks | None:
    if not all(split.is_gradable for split in lagrangian.on_x):
        return None
    for split in lagrangian.mapped:
        mapping, regularizer = split.term.mapping, split.term.regularizer
        is_own = is_library(type(mapping).__module__)  # a user's subclass may be another mapping
        is_convex = regularizer.weak_convexity == 0.0
        if is_own and mapping.row_products and regularizer.is_separable and is_convex:
            return RowBlocks(lagrangian.point, split)
    return None


class RowBlocks(Blocks):
    """L D L^T, with D^-1 on the diagonal. The row of x is the last index, and the inner loop."""

    def __init__(self, point: Matrix, split: Split) -> None:
        self.point, self.split, (n, r) = point, split, point.shape
        self.multiple = split.term.mapping.row_products
        self.first, self.second = np.tril_indices(r)
        self.products, self.sums = np.zeros((2, n, r))
        self.blocks, self.columns = np.empty((r, r, n)), np.empty((r, n))

    def factor(self, held: Matrix) -> None:
        self.measure()
        blocks, (n, r), unscaled = self.blocks, held.shape, self.columns
        for a in range(r):
            for b in range(a):
                entry, kept, pivot = blocks[a, b], unscaled[b], blocks[b, b]
                for k in range(b):
                    self.subtract(unscaled[k], blocks[b, k], entry)
                for i in range(n):
                    kept[i] = entry[i]
                    entry[i] *= pivot[i]
            pivot, least = blocks[a, a], unscaled[a]
            for i in range(n):
                least[i] = max(1.0 / held[i, a], _LEAST_PIVOT * pivot[i])
                pivot[i] += least[i]
            for k in range(a):
                self.subtract(unscaled[k], blocks[a, k], pivot)
            for i in range(n):
                pivot[i] = 1.0 / max(pivot[i], least[i])

    def measure(self) -> None:
        split, x, (n, r) = self.split, self.point, self.point.shape
        fill(self.multiple, split.term.scratch)
        split.stiffen(split.term.scratch, split.change)
        for start in range(0, self.first.size, r):
            count = min(r, self.first.size - start)
            for k in range(count):
                a, b = self.first[start + k], self.second[start + k]
                for i in range(n):
                    self.products[i, k] = x[i, a] * x[i, b]
            split.pull_elsewhere(self.products, split.change, self.sums)
            for k in range(count):
                entry = self.blocks[self.first[start + k], self.second[start + k]]
                for i in range(n):
                    entry[i] = self.sums[i, k]

    def solve(self, r: Matrix, out: Matrix) -> None:
        blocks, columns, (n, width) = self.blocks, self.columns, r.shape
        for a in range(width):
            column = columns[a]
            for i in range(n):
                column[i] = r[i, a]
            for b in range(a):
                self.subtract(blocks[a, b], columns[b], column)
        for a in range(width - 1, -1, -1):
            column, pivot = columns[a], blocks[a, a]
            for i in range(n):
                column[i] *= pivot[i]
            for b in range(a + 1, width):
                self.subtract(blocks[b, a], columns[b], column)
            for i in range(n):
                out[i, a] = column[i]

    def subtract(self, left: Matrix, right: Matrix, out: Matrix) -> None:
        for i in range(out.size):
            out[i] -= left[i] * right[i]
