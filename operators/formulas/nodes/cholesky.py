"""The Cholesky factor of each matrix of a stack, or NaN where it is not positive definite."""

import math

import numpy as np

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import (
    Matrix,
    cholesky,
    copy,
    fill,
    gemm,
    gemm_nt,
    gemm_tn,
    inverse_cholesky,
)

from ..._protocol import Shape
from ._stack import OnStack, fold_lower, layer, mirror_lower


@kernel
def _keep_lower(diagonal_factor: float, a: Matrix) -> None:
    for i in range(a.shape[0]):
        a[i, i] *= diagonal_factor
        for j in range(i):
            a[j, i] = 0.0


class Cholesky(OnStack):
    """Like NumPy's, it reads the lower triangle alone.

    With T(M) the lower triangle of M with half its diagonal, L changes by L T(L^-1 V L^-T).
    """

    def allocate(self, shape: Shape) -> None:
        super().allocate(shape)
        self.factors, self.inverses = np.empty((2, *shape))

    def apply(self, x: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            factor = layer(out, k)
            mirror_lower(layer(x, k), factor)
            if cholesky(factor):
                _keep_lower(1.0, factor)
            else:
                fill(math.nan, factor)

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.apply(x, out)
        copy(out, self.factors)
        for k in range(self.count):
            inverse = layer(self.inverses, k)
            mirror_lower(layer(x, k), inverse)
            if not inverse_cholesky(inverse):
                fill(math.nan, inverse)

    def relative_change(self, k: int, v: Matrix, out: Matrix) -> None:
        """out = T(L^-1 V L^-T)"""
        mirror_lower(layer(v, k), out)
        gemm(1.0, layer(self.inverses, k), out, 0.0, self.first)
        gemm_nt(1.0, self.first, layer(self.inverses, k), 0.0, out)
        _keep_lower(0.5, out)

    def pull_back(self, k: int, out: Matrix) -> None:
        """Replace M with L^-T M L^-1, as a derivative by the lower triangle."""
        gemm_tn(1.0, layer(self.inverses, k), out, 0.0, self.first)
        gemm(1.0, self.first, layer(self.inverses, k), 0.0, out)
        fold_lower(out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            self.relative_change(k, v, self.second)
            gemm(1.0, layer(self.factors, k), self.second, 0.0, layer(out, k))
            _keep_lower(1.0, layer(out, k))

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            gemm_tn(1.0, layer(self.factors, k), layer(w, k), 0.0, layer(out, k))
            _keep_lower(0.5, layer(out, k))
            self.pull_back(k, layer(out, k))

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        """With A the relative change and P = T(L^T W), pull back T(A^T L^T W) - A^T P - P A."""
        change, weights = self.second, self.third
        for k in range(self.count):
            result = layer(out, k)
            self.relative_change(k, v, change)
            gemm_tn(1.0, layer(self.factors, k), layer(w, k), 0.0, weights)
            gemm_tn(1.0, change, weights, 0.0, result)
            _keep_lower(0.5, result)
            _keep_lower(0.5, weights)
            gemm_tn(-1.0, change, weights, 1.0, result)
            gemm(-1.0, weights, change, 1.0, result)
            self.pull_back(k, result)
