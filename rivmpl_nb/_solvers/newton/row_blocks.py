"""The diagonal blocks of the Newton matrix, one for each row of x, under a term on X X^T.

A kink of the entry (i, j) holds row i along row j alone, so sigma stiffens some directions of a row
and not others. The block of row i is the sum over j of the stiffness times x_j x_j^T. The adjoint
forms such sums of whichever matrix it was linearized at.
"""

import numpy as np

from ..._compile import is_library
from ..._linalg import Matrix, scale
from ..lagrangian.augmented_term import AugmentedTerm
from ..lagrangian.hessian import Hessian
from .preconditioners import Diagonal, Preconditioner

_LEAST_PIVOT = 1e-13  # of its diagonal entry: less is rounding


def term_with_blocks(hessian: Hessian) -> AugmentedTerm | None:
    if not all(part.is_separable for part in hessian.on_x) or hessian.lagrangian.free.size:
        return None
    for part in hessian.mapped:
        mapping = part.term.mapping
        is_own = is_library(type(mapping).__module__)  # a user's subclass may be another mapping
        if is_own and mapping.row_products and part.is_separable and not part.term.weak_convexity:
            return part
    return None


class RowBlocks(Preconditioner):
    """L D L^T, with D^-1 on the diagonal. The row of x is the last index, and the inner loop."""

    def __init__(self, part: AugmentedTerm, rest: Diagonal) -> None:
        self.point, (n, r) = rest.point, rest.point.shape
        self.part, self.rest, self.held = part, rest, rest.held
        self.nearby = part.term.stated[1].prepared((n, r))
        self.image = np.empty((0, 0)) if self.nearby.can_omit_image else part.term.scratch
        self.multiple = part.term.mapping.row_products
        self.first, self.second = np.tril_indices(r)
        self.products, self.sums = np.zeros((2, n, r))
        self.blocks, self.columns = np.empty((r, r, n)), np.empty((r, n))

    def prepare(self, damping: float) -> float:
        self.rest.prepare(damping)
        self.measure()
        self.factor(self.held)
        return True

    def factor(self, held: Matrix) -> None:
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
        x, (n, r), weights = self.point, self.point.shape, self.part.change
        scale(self.multiple, self.part.stiffness, weights)
        for start in range(0, self.first.size, r):
            count = min(r, self.first.size - start)
            for k in range(count):
                a, b = self.first[start + k], self.second[start + k]
                for i in range(n):
                    self.products[i, k] = x[i, a] * x[i, b]
            self.nearby.linearize(self.products, self.image)
            self.nearby.vjp(self.products, weights, self.sums)
            for k in range(count):
                entry = self.blocks[self.first[start + k], self.second[start + k]]
                for i in range(n):
                    entry[i] = self.sums[i, k]

    def apply(self, r: Matrix, out: Matrix) -> None:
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
