import math

import numpy as np

from rivmpl_nb._linalg import Matrix

from ..._patterns import fits
from ..._protocol import Mapping, Pattern, Shape
from .. import patterns
from .entrywise import passed_on, weighted


class LogSumExp(Mapping):
    """log(sum(exp(t))) of each row, without overflow."""

    has_hvp = True

    def output_shape(self, shape: Shape) -> Shape:
        return shape[0], 1

    def working_entries(self, shape: Shape) -> int:
        return math.prod(shape)

    def allocate(self, shape: Shape) -> None:
        self.shares = np.empty(shape)  # the softmax of each row, which is its gradient

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        return patterns.from_table(np.arange(math.prod(shape)).reshape(shape), math.prod(shape))

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        size = math.prod(shape)
        if not fits(size * shape[1], shape):
            return None
        return patterns.from_table(np.arange(size).reshape(shape).repeat(shape[1], axis=0), size)

    def of_row(self, row: Matrix, shares: Matrix, stores: bool) -> float:
        top, others = 0, 0.0
        for j in range(row.size):
            if row[j] > row[top] or math.isnan(row[j]):
                top = j
        for j in range(row.size):
            share = 1.0 if row[j] == row[top] else np.exp(row[j] - row[top])
            others += share if j != top else 0.0
            if stores:
                shares[j] = share
        if stores:
            for j in range(row.size):
                shares[j] /= 1.0 + others
        return row[top] + np.log1p(others)

    def apply(self, x: Matrix, out: Matrix) -> None:
        for i in range(x.shape[0]):
            out[i, 0] = self.of_row(x[i], self.shares[i], False)

    def linearize(self, x: Matrix, out: Matrix) -> None:
        for i in range(x.shape[0]):
            out[i, 0] = self.of_row(x[i], self.shares[i], True)

    def mean_of_row(self, v: Matrix, i: int) -> float:
        total = 0.0
        for j in range(v.shape[1]):
            total += weighted(self.shares[i, j], v[i, j])
        return total

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        for i in range(x.shape[0]):
            out[i, 0] = self.mean_of_row(v, i)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        for i in range(x.shape[0]):
            for j in range(x.shape[1]):
                out[i, j] = passed_on(self.shares[i, j], w[i, 0])

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        for i in range(x.shape[0]):
            mean = self.mean_of_row(v, i)
            for j in range(x.shape[1]):
                out[i, j] = weighted(w[i, 0], weighted(self.shares[i, j], v[i, j] - mean))
