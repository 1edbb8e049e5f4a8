"""A preconditioner for the residual X C - A, where C = K^T A and X K^T is a projection.

Moving X within its span changes nothing. Moving it by V = (I - X K^T) V changes the residual by
about V C, so dividing by C C^T evens out the curvature between strong and weak modes.
"""

import numpy as np

from rivmpl_nb._compile import Compiled
from rivmpl_nb._linalg import Matrix, copy, gemm, gemm_onto, gemm_tn, inverse_cholesky

from .._protocol import Shape
from .._symplectic import conjugate

_EVEN = 4.0  # mean(eigenvalues) * mean(1 / eigenvalues) of a Gram matrix that needs no scaling


class ModeScaling(Compiled):
    def __init__(self, shape: Shape, symplectic: bool) -> None:
        self.symplectic = symplectic
        self.residual = 0.0  # its norm. Its square is the curvature that C C^T leaves out.
        self.gram, self.inverse, self.square = np.empty((3, shape[1], shape[1]))  # gram is C C^T
        self.k, self.outside = np.empty((2, *shape))

    def apply(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        if not self.invert():
            copy(u, out)
            return
        if self.symplectic:
            conjugate(x, self.k)
        k, square = self.k if self.symplectic else x, self.square
        gemm_tn(1.0, x, u, 0.0, square)
        gemm_onto(-1.0, k, square, 1.0, u, self.outside)
        gemm(1.0, self.outside, self.inverse, 0.0, out)
        gemm_tn(1.0, k, out, 0.0, square)
        gemm(-1.0, x, square, 1.0, out)

    def invert(self) -> bool:
        """Whether scaling is possible and worth its cost."""
        factor, size = self.square, self.gram.shape[0]
        copy(self.gram, factor)
        mean = inverse_mean = 0.0
        for i in range(size):
            factor[i, i] += self.residual**2
            mean += factor[i, i] / size
        if not inverse_cholesky(factor):
            return False
        gemm_tn(1.0, factor, factor, 0.0, self.inverse)
        for i in range(size):
            inverse_mean += self.inverse[i, i] / size
        return mean * inverse_mean > _EVEN
