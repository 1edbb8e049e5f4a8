"""Quadratic forms of many small factors, which are stacked so that one product serves them all."""

from typing import Any

import numpy as np

from rivmpl_nb._linalg import Matrix
from rivmpl_nb._validate import is_sparse

from .. import _patterns
from .._matrices import data_matrix
from .._protocol import Mapping, Pattern, Shape


class StackedForms(Mapping):
    """F(X) is the column of weight * |B_k X|^2 + offsets[k]."""

    has_hvp = has_vjp_change = True

    def __init__(self, factors: list[Any], weight: float, offsets: Matrix) -> None:
        self.weight, self.offsets = weight, offsets
        self.bounds = np.cumsum([0, *(factor.shape[0] for factor in factors)], dtype=np.int64)
        if any(map(is_sparse, factors)):
            from scipy import sparse

            self.stacked = sparse.vstack(list(map(sparse.csr_array, factors)), format="csr")
        else:
            self.stacked = np.vstack(factors)

    def output_shape(self, shape: Shape) -> Shape:
        return len(self.bounds) - 1, 1

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        if (rows := _patterns.of_data(self.stacked, shape)) is None:
            return None
        forms = _patterns.from_rows(rows.indptr[self.bounds], rows.indices, shape[0])
        forms.sum_duplicates()
        return _patterns.on_whole_rows(forms, shape)

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        return _patterns.of_gram(self.stacked, shape)

    def allocate(self, shape: Shape) -> None:
        self.data = data_matrix(self.stacked)
        self.scores, self.scratch = np.empty((2, self.stacked.shape[0], shape[1]))

    def products(self, weight: float, a: Matrix, b: Matrix, out: Matrix) -> None:
        left, right, bounds, r = a.ravel(), b.ravel(), self.bounds, a.shape[1]
        for k in range(out.size):
            total = 0.0
            for i in range(r * bounds[k], r * bounds[k + 1]):
                total += left[i] * right[i]
            out[k, 0] = weight * total

    def forms(self, x: Matrix, scores: Matrix, out: Matrix) -> None:
        self.data.multiply(x, 1.0, scores)
        self.products(self.weight, scores, scores, out)
        for k in range(out.size):
            out[k, 0] += self.offsets[k, 0]

    def apply(self, x: Matrix, out: Matrix) -> None:
        self.forms(x, self.scratch, out)

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.forms(x, self.scores, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.data.multiply(v, 1.0, self.scratch)
        self.products(2.0 * self.weight, self.scores, self.scratch, out)

    def pull_back(self, w: Matrix, scores: Matrix, out: Matrix) -> None:
        """`scores` may be the scratch."""
        entries, weighted, bounds, r = (
            scores.ravel(),
            self.scratch.ravel(),
            self.bounds,
            out.shape[1],
        )
        for k in range(w.size):
            for i in range(r * bounds[k], r * bounds[k + 1]):
                weighted[i] = w[k, 0] * entries[i]
        self.data.multiply_transposed(self.scratch, 2.0 * self.weight, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        self.pull_back(w, self.scores, out)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        self.data.multiply(v, 1.0, self.scratch)
        self.pull_back(w, self.scratch, out)

    def vjp_change(self, x: Matrix, w: Matrix, v: Matrix, dw: Matrix, out: Matrix) -> None:
        scores, along, bounds, r = (
            self.scores.ravel(),
            self.scratch.ravel(),
            self.bounds,
            x.shape[1],
        )
        for k in range(w.size):
            for i in range(r * bounds[k], r * bounds[k + 1]):
                along[i] = w[k, 0] * along[i] + dw[k, 0] * scores[i]  # `jvp` left B v there
        self.data.multiply_transposed(self.scratch, 2.0 * self.weight, out)
