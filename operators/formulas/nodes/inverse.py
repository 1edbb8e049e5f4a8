"""Functions of a square matrix that come from its LU factors. They are NaN where it is singular."""

import math

import numpy as np

from rivmpl_nb._compile import compiled_as, kernel
from rivmpl_nb._linalg import (
    Indices,
    Matrix,
    cholesky,
    cholesky_inverse,
    copy,
    dot,
    fill,
    gemm,
    gemm_nt,
    gemm_tn,
    scale,
    solve_in_place,
)

from ..._protocol import Mapping, Shape


@kernel
def _invert(x: Matrix, factors: Matrix, pivots: Indices, out: Matrix) -> None:
    copy(x, factors)
    fill(0.0, out)
    for i in range(out.shape[0]):
        out[i, i] = 1.0
    if not solve_in_place(factors, out, pivots):
        fill(math.nan, out)


@kernel
def _sum_of_log_pivots(x: Matrix, factors: Matrix) -> float:
    total = 0.0
    for i in range(factors.shape[0]):
        total += np.log(abs(factors[i, i]))
    return total


@compiled_as(_sum_of_log_pivots)
def _log_determinant(x: Matrix, factors: Matrix) -> float:
    """After `solve_in_place`, which leaves the factors of x behind only when it is compiled."""
    return np.linalg.slogdet(x)[1]


@kernel
def _log_determinant_if_definite(x: Matrix, factor: Matrix) -> float:
    """By Cholesky's method, which takes half the time. NaN unless x is symmetric and definite."""
    for i in range(x.shape[0]):
        for j in range(i):
            if x[i, j] != x[j, i]:
                return math.nan
    copy(x, factor)
    return 2.0 * _sum_of_log_pivots(x, factor) if cholesky(factor) else math.nan


class Inverse(Mapping):
    has_hvp = True

    def working_entries(self, shape: Shape) -> int:
        return 3 * math.prod(shape)

    def allocate(self, shape: Shape) -> None:
        self.inverse, self.scratch, self.pulled = np.empty((3, *shape))
        self.pivots = np.empty(shape[0], dtype=np.int64)

    def apply(self, x: Matrix, out: Matrix) -> None:
        _invert(x, self.scratch, self.pivots, out)

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.apply(x, out)
        copy(out, self.inverse)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        gemm(1.0, self.inverse, v, 0.0, self.scratch)
        gemm(-1.0, self.scratch, self.inverse, 0.0, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        gemm_tn(1.0, self.inverse, w, 0.0, self.scratch)
        gemm_nt(-1.0, self.scratch, self.inverse, 0.0, out)

    def hold_weights(self, x: Matrix, w: Matrix) -> None:
        self.vjp(x, w, self.pulled)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        """The adjoint G changes by -(V X^-1)^T G - G (X^-1 V)^T."""
        gemm(1.0, v, self.inverse, 0.0, self.scratch)
        gemm_tn(-1.0, self.scratch, self.pulled, 0.0, out)
        gemm(1.0, self.inverse, v, 0.0, self.scratch)
        gemm_nt(-1.0, self.pulled, self.scratch, 1.0, out)


class LogDeterminant(Inverse):
    """F(X) = log |det X|. `inverse` holds its gradient, the inverse of X^T."""

    def output_shape(self, shape: Shape) -> Shape:
        return 1, 1

    def allocate(self, shape: Shape) -> None:
        super().allocate(shape)
        self.row = np.zeros((1, shape[1]))

    def apply(self, x: Matrix, out: Matrix) -> None:
        out[0, 0] = _log_determinant_if_definite(x, self.scratch)
        if not math.isnan(out[0, 0]):
            return
        copy(x, self.scratch)
        fill(0.0, self.row)
        is_regular = solve_in_place(self.scratch, self.row, self.pivots)
        out[0, 0] = _log_determinant(x, self.scratch) if is_regular else math.nan

    def linearize(self, x: Matrix, out: Matrix) -> None:
        inverse = self.inverse
        out[0, 0] = _log_determinant_if_definite(x, inverse)
        if not math.isnan(out[0, 0]):
            cholesky_inverse(inverse)
            return
        _invert(x, self.scratch, self.pivots, inverse)
        out[0, 0] = math.nan if math.isnan(inverse[0, 0]) else _log_determinant(x, self.scratch)
        for i in range(inverse.shape[0]):
            for j in range(i):
                inverse[i, j], inverse[j, i] = inverse[j, i], inverse[i, j]

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        out[0, 0] = dot(self.inverse, v)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        scale(w[0, 0], self.inverse, out)

    def hold_weights(self, x: Matrix, w: Matrix) -> None:
        pass

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        gemm_nt(1.0, self.inverse, v, 0.0, self.scratch)
        gemm(-w[0, 0], self.scratch, self.inverse, 0.0, out)
