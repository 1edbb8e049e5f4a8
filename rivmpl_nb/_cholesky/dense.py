"""LAPACK's factor of a matrix that is read column by column."""

import math

import numpy as np

from .._linalg import Matrix, cholesky, cholesky_solve
from .protocol import Cholesky


class DenseCholesky(Cholesky):
    def __init__(self, n: int) -> None:
        self.n = n
        self.matrix, self.lower = np.zeros((n, n)), np.zeros((n, n))
        self.is_removed = np.zeros(n, dtype=bool)

    def seed(self, out: Matrix, colour: float) -> None:
        indicator = out.ravel()
        for i in range(self.n):
            indicator[i] = 0.0
        indicator[int(colour)] = 1.0

    def read(self, product: Matrix, colour: float) -> None:
        column, i = product.ravel(), int(colour)
        for j in range(i + 1):
            self.matrix[i, j] = column[j]

    def diagonal(self, out: Matrix) -> None:
        entries = out.ravel()
        for i in range(self.n):
            entries[i] = self.matrix[i, i]

    def factor(self, shift: Matrix) -> float:
        shifts, matrix, lower, is_removed = shift.ravel(), self.matrix, self.lower, self.is_removed
        for i in range(self.n):
            is_removed[i] = shifts[i] == math.inf
            for j in range(i):
                lower[i, j] = 0.0 if is_removed[i] or is_removed[j] else matrix[i, j]
            lower[i, i] = 1.0 if is_removed[i] else matrix[i, i] + shifts[i]
            if not 0.0 < lower[i, i] < math.inf:
                return 0.0
        return 1.0 if cholesky(lower) else 0.0

    def solve(self, r: Matrix, out: Matrix) -> None:
        given, x = r.ravel(), out.ravel()
        for i in range(self.n):
            x[i] = 0.0 if self.is_removed[i] else given[i]
        cholesky_solve(self.lower, out)
