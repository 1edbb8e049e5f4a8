import math

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix, combine, copy, fill, gemm, gemm_nt, gemm_tn, inverse_cholesky

from .._protocol import Manifold, Shape


@kernel
def symmetrize(a: Matrix, out: Matrix) -> None:
    """out = (a + a^T) / 2. The two may be the same matrix."""
    for i in range(a.shape[0]):
        for j in range(i + 1):
            out[i, j] = out[j, i] = 0.5 * (a[i, j] + a[j, i])


class Stiefel(Manifold):
    """The n x r matrices with orthonormal columns, X^T X = I, with the QR retraction."""

    def __init__(self, n: int, r: int) -> None:
        self.n = _validate.count("n", n)
        self.r = _validate.rank("the rank r", r, self.n, "n")
        self.shape = (self.n, self.r)

    def random_point(self, rng: np.random.Generator) -> Matrix:
        q, triangle = np.linalg.qr(rng.standard_normal(self.shape))
        return np.ascontiguousarray(q * np.sign(np.diag(triangle)))

    def infeasibility(self, x: Matrix) -> float:
        return float(np.abs(x.T @ x - np.eye(self.r)).max())

    def normal_shape(self) -> Shape:
        return self.r, self.r

    def allocate(self, shape: Shape) -> None:
        self.square, self.moved = np.empty((self.r, self.r)), np.empty(shape)

    def normal_coordinates(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        gemm_tn(1.0, x, u, 0.0, out)
        symmetrize(out, out)

    def normal_vector(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        symmetrize(coordinates, self.square)
        gemm(1.0, x, self.square, 0.0, out)

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        self.normal_coordinates(x, u, self.square)
        copy(u, out)
        gemm(-1.0, x, self.square, 1.0, out)

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        """Cholesky QR. It normalizes x + v afresh, so rounding errors cannot accumulate."""
        moved, gram = self.moved, self.square
        combine(1.0, x, 1.0, v, moved)
        for _ in range(3):
            gemm_tn(1.0, moved, moved, 0.0, gram)
            excess = 0.0  # |v|^2 at first, which bounds the condition number of the Gram matrix
            for i in range(gram.shape[0]):
                excess += gram[i, i] - 1.0
            if not inverse_cholesky(gram):
                break
            gemm_nt(1.0, moved, gram, 0.0, out)
            if abs(excess) < 4.0:
                return
            copy(out, moved)
        fill(math.nan, out)
