from typing import Any

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix, copy, gemm, gemm_nt, gemm_tn

from .._protocol import Mapping, NormMapping, Shape, require_rows
from ._residual_norm import residual_norm


class ProjectionResidual(Mapping):
    """F(X) = (I - X X^T) L, for a `factor` L, dense or sparse.

    Its Frobenius norm is the same for every L with L L^T = S, such as S^(1/2) or, where S = B^T B,
    the transposed data B^T.
    """

    has_hvp = has_vjp_change = True

    def __init__(self, factor: Any) -> None:
        self.factor = _validate.matrix("factor", factor)

    def check_shape(self, shape: Shape) -> None:
        require_rows(self, shape, self.factor.shape[0], "the rows of factor")

    def output_shape(self, shape: Shape) -> Shape:
        return shape[0], self.factor.shape[1]

    def norm_only(self, shape: Shape) -> NormMapping | None:
        return residual_norm(self.factor, shape[1], symplectic=False)

    def allocate(self, shape: Shape) -> None:
        if not isinstance(self.factor, np.ndarray):  # F is dense, and as large
            self.factor = self.factor.toarray()
        self.coordinates, self.scratch, self.pulled = np.empty((3, shape[1], self.factor.shape[1]))

    def apply(self, x: Matrix, out: Matrix) -> None:
        gemm_tn(1.0, x, self.factor, 0.0, self.scratch)
        copy(self.factor, out)
        gemm(-1.0, x, self.scratch, 1.0, out)

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.apply(x, out)
        copy(self.scratch, self.coordinates)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        gemm_tn(1.0, v, self.factor, 0.0, self.scratch)
        gemm(-1.0, x, self.scratch, 0.0, out)
        gemm(-1.0, v, self.coordinates, 1.0, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        gemm_tn(1.0, x, w, 0.0, self.scratch)
        gemm_nt(-1.0, self.factor, self.scratch, 0.0, out)
        gemm_nt(-1.0, w, self.coordinates, 1.0, out)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        gemm_tn(1.0, v, self.factor, 0.0, self.scratch)
        gemm_tn(1.0, v, w, 0.0, self.pulled)
        gemm_nt(-1.0, w, self.scratch, 0.0, out)
        gemm_nt(-1.0, self.factor, self.pulled, 1.0, out)

    def vjp_change(self, x: Matrix, w: Matrix, v: Matrix, dw: Matrix, out: Matrix) -> None:
        gemm_tn(1.0, x, dw, 0.0, self.pulled)
        gemm_nt(-1.0, dw, self.coordinates, 0.0, out)
        gemm_tn(1.0, v, w, 1.0, self.pulled)
        gemm_nt(-1.0, w, self.scratch, 1.0, out)  # `jvp` left V^T L there
        gemm_nt(-1.0, self.factor, self.pulled, 1.0, out)
