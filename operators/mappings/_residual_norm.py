"""The norm of the residual X K^T A - A, as a 1 x 1 matrix, without forming the residual.

K is X itself, or the transpose of its symplectic inverse. With P = A^T X and Q = A^T K, the square
of the norm is |A|^2 - 2 <P, Q> + <X^T X, Q^T Q>. That sum cancels as the fit becomes exact.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg import lapack

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Indices, Matrix, axpy, combine, copy, dot, gemm, gemm_tn, scale
from rivmpl_nb._matrix_free import MatrixFree
from rivmpl_nb._validate import is_sparse

from .._matrices import columns_of, data_matrix, symmetrize
from .._protocol import NormMapping, Shape
from .._symplectic import conjugate
from ._mode_scaling import ModeScaling

_LEAST_RESIDUAL = 0.03  # of |A|: the cancellation then costs at most three digits
_OVERSAMPLING = 10
_COMPRESSION_LIMIT = 50  # times the rank: up to here a Gram matrix costs less than ten iterations


def squared_norm(data: Any) -> float:
    if isinstance(data, MatrixFree):
        return data.squared_norm()
    entries = data.data if is_sparse(data) else data.ravel()
    return float(entries @ entries)


def residual_norm(data: Any, rank: int, symplectic: bool) -> NormMapping | None:
    """None unless A is far from every matrix of this rank, judged by a random sketch of it."""
    energy, width = squared_norm(data), rank + _OVERSAMPLING
    sketch = data @ np.random.default_rng(0).standard_normal((data.shape[1], width))
    if not 1e-200 < energy < 1e200:
        return None
    if np.linalg.eigvalsh(sketch.T @ sketch)[:-rank].sum() / width <= _LEAST_RESIDUAL**2 * energy:
        return None
    if isinstance(data, MatrixFree):
        return ResidualNorm(data.T, energy, symplectic)
    if is_sparse(data):
        return ResidualNorm(data.T.tocsr(), energy, symplectic)
    if min(data.shape) <= _COMPRESSION_LIMIT * rank:
        data = _fewest_columns(data)
    return ResidualNorm(np.ascontiguousarray(data.T), energy, symplectic)


def _fewest_columns(data: Matrix) -> Matrix:
    """A matrix with the same A A^T, to rounding, and as many columns as its rank."""
    if data.shape[1] > data.shape[0]:
        return gram_factor(data @ data.T).T
    factor = gram_factor(data.T @ data)
    return data @ np.linalg.qr(factor.T)[0] if len(factor) < data.shape[1] else data


def gram_factor(gram: Matrix) -> Matrix:
    """B with B^T B = gram and as few rows as its rank, by pivoted Cholesky."""
    triangle, pivots, rank, _ = lapack.dpstrf(gram)
    factor = np.zeros((max(rank, 1), len(gram)))
    factor[:rank, pivots - 1] = np.triu(triangle[:rank])
    return factor


@kernel
def _gram_change(a: Matrix, change: Matrix, out: Matrix) -> None:
    """out = a^T change + change^T a"""
    gemm_tn(2.0, a, change, 0.0, out)
    symmetrize(out, out)


class ResidualNorm(NormMapping):
    has_preconditioner = has_hvp = True

    def __init__(self, transposed_data: Any, energy: float, symplectic: bool) -> None:
        self.transposed_data, self.symplectic = transposed_data, symplectic
        self.largest_summand = energy

    def on_rows(self, rows: Indices) -> "ResidualNorm | None":
        kept = columns_of(self.transposed_data, rows)
        return None if kept is None else ResidualNorm(kept, self.largest_summand, self.symplectic)

    def allocate(self, shape: Shape) -> None:
        self.data = data_matrix(self.transposed_data)
        self.p, self.q, self.kept_q = np.empty((3, self.transposed_data.shape[0], shape[1]))
        self.x_gram, self.q_gram, self.kept_x_gram = np.empty((3, shape[1], shape[1]))
        self.gradient, self.first, self.second = np.empty((3, *shape))
        self.scaling = ModeScaling(shape, self.symplectic)  # it keeps Q^T Q and the norm

    def find_scores(self, x: Matrix) -> None:
        """P and Q, which are linear in x."""
        self.data.multiply(x, 1.0, self.p)
        if self.symplectic:
            conjugate(x, self.first)
            self.data.multiply(self.first, 1.0, self.q)
        else:
            copy(self.p, self.q)

    def pull_back(self, factor: float, out: Matrix) -> None:
        """The adjoint of `find_scores`, for the gradient -q in P and the gradient p in Q."""
        if self.symplectic:
            self.data.multiply_transposed(self.p, factor, self.first)
            conjugate(self.first, self.second)
            self.data.multiply_transposed(self.q, -factor, out)
            axpy(1.0, self.second, out)
        else:
            combine(1.0, self.p, -1.0, self.q, self.p)
            self.data.multiply_transposed(self.p, factor, out)

    def apply(self, x: Matrix, out: Matrix) -> None:
        self.find_scores(x)
        gemm_tn(1.0, x, x, 0.0, self.x_gram)
        gemm_tn(1.0, self.q, self.q, 0.0, self.q_gram)
        square = self.largest_summand - 2.0 * dot(self.p, self.q) + dot(self.x_gram, self.q_gram)
        out[0, 0] = math.sqrt(abs(square))

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.apply(x, out)
        copy(self.q_gram, self.scaling.gram)
        self.scaling.residual = out[0, 0]
        copy(self.q, self.kept_q)
        copy(self.x_gram, self.kept_x_gram)
        factor = 1.0 / out[0, 0]
        gemm(1.0, self.q, self.x_gram, -1.0, self.p)
        self.pull_back(factor, self.gradient)
        gemm(factor, x, self.q_gram, 1.0, self.gradient)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        out[0, 0] = dot(self.gradient, v)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        scale(w[0, 0], self.gradient, out)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        """The derivative along v of each step of `linearize`."""
        factor = w[0, 0] / self.scaling.residual
        self.find_scores(v)
        _gram_change(x, v, self.x_gram)
        _gram_change(self.kept_q, self.q, self.q_gram)
        gemm(1.0, self.q, self.kept_x_gram, -1.0, self.p)
        gemm(1.0, self.kept_q, self.x_gram, 1.0, self.p)
        self.pull_back(factor, out)
        gemm(factor, v, self.scaling.gram, 1.0, out)
        gemm(factor, x, self.q_gram, 1.0, out)
        axpy(-factor * dot(self.gradient, v), self.gradient, out)

    def precondition(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        self.scaling.apply(x, u, out)
