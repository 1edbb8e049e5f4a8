"""What the norms of the singular values share: one SVD, and the Jacobian of shrinking them."""

import math

import numpy as np

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import (
    Matrix,
    copy,
    fill,
    gemm,
    gemm_nt,
    gemm_tn,
    singular_values,
    svd,
    svd_workspace,
)

from .._matrices import transpose
from .._protocol import Shape
from ._weighted import Weighted


@kernel
def _same(a: Matrix, b: Matrix) -> bool:
    left, right = a.ravel(), b.ravel()
    for i in range(left.size):
        if left[i] != right[i]:
            return False
    return True


@kernel
def _scale_rows(factors: Matrix, a: Matrix) -> None:
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            a[i, j] *= factors[i]


class OfSingularValues(Weighted):
    def allocate(self, shape: Shape) -> None:
        # Kernels work on z or its transpose, whichever is wide: k x n, and equal to U diag(s) V^T.
        k, n = sorted(shape)
        self.is_tall = shape[0] > shape[1]
        self.wide, self.other, self.vt, self.kept_vt = np.empty((4, k, n))
        self.u, self.kept_u, self.core, self.same_side, self.crossed = np.empty((5, k, k))
        self.sigma, self.factors, self.ratios = np.empty((3, k))
        self.work, self.integers = svd_workspace(k, n)
        # A Newton step asks for the prox, for its value and for the Jacobian: one SVD serves all.
        self.factorized, self.shrunk = np.full((2, *shape), math.nan)
        self.shrunk_norm = 0.0

    def widen(self, z: Matrix, out: Matrix) -> None:
        if self.is_tall:
            transpose(z, out)
        else:
            copy(z, out)

    def assemble(self, u: Matrix, wide: Matrix, out: Matrix) -> None:
        """out = u wide, in the orientation of z"""
        if self.is_tall:
            transpose(u, self.core)
            gemm_tn(1.0, wide, self.core, 0.0, out)
        else:
            gemm(1.0, u, wide, 0.0, out)

    def factorize(self, z: Matrix) -> None:
        if not _same(z, self.factorized):
            copy(z, self.factorized)
            self.widen(z, self.wide)
            if not svd(self.wide, self.u, self.sigma, self.vt, self.work, self.integers):
                fill(math.nan, self.sigma)

    def with_factors(self, out: Matrix) -> None:
        """The factorized matrix, with `factors` for its singular values."""
        copy(self.vt, self.wide)
        _scale_rows(self.factors, self.wide)
        self.assemble(self.u, self.wide, out)

    def norm_of(self, sigma: Matrix) -> float:
        raise NotImplementedError

    def value(self, z: Matrix) -> float:
        if _same(z, self.shrunk):
            return self.weight * self.shrunk_norm
        self.widen(z, self.wide)
        if not singular_values(self.wide, self.factors, self.work, self.integers):
            return math.nan
        return self.weight * self.norm_of(self.factors)

    def finish_prox(self, out: Matrix) -> None:
        self.with_factors(out)
        copy(out, self.shrunk)
        self.shrunk_norm = self.norm_of(self.factors)

    def linearize_shrinking(self, threshold: float) -> None:
        """The divided differences of s -> max(s - threshold, 0), continued as an odd function."""
        copy(self.u, self.kept_u)
        copy(self.vt, self.kept_vt)
        sigma, ratios = self.sigma, self.ratios
        same_side, crossed = self.same_side, self.crossed
        for i in range(sigma.size):
            a = max(sigma[i] - threshold, 0.0)
            ratios[i] = a / sigma[i] if a > 0.0 else 0.0
            for j in range(sigma.size):
                b = max(sigma[j] - threshold, 0.0)
                symmetric = skew = 0.0
                if a + b > 0.0:
                    symmetric = 1.0 if min(a, b) > 0.0 else (a - b) / (sigma[i] - sigma[j])
                    skew = (a + b) / (sigma[i] + sigma[j])
                same_side[i, j] = 0.5 * (symmetric + skew) - ratios[i]
                crossed[i, j] = 0.5 * (symmetric - skew)

    def shrinking_jacobian(self, d: Matrix, out: Matrix) -> None:
        rotated, core, same_side, crossed = self.other, self.core, self.same_side, self.crossed
        self.widen(d, self.wide)
        gemm_tn(1.0, self.kept_u, self.wide, 0.0, rotated)
        gemm_nt(1.0, rotated, self.kept_vt, 0.0, core)
        for i in range(core.shape[0]):
            for j in range(i + 1):
                lower, upper = core[i, j], core[j, i]
                core[i, j] = same_side[i, j] * lower + crossed[i, j] * upper
                core[j, i] = same_side[j, i] * upper + crossed[j, i] * lower
        _scale_rows(self.ratios, rotated)
        gemm(1.0, core, self.kept_vt, 1.0, rotated)
        self.assemble(self.kept_u, rotated, out)
