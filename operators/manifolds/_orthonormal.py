"""What the Stiefel manifold shares with its generalization and with the Grassmannian."""

import math

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import (
    Matrix,
    combine,
    copy,
    eigh,
    eigh_workspace,
    fill,
    gemm,
    gemm_nt,
    gemm_tn,
    inverse_cholesky,
)

from .._matrices import symmetrize
from .._protocol import Shape
from ._field import RealOrComplex


class Orthonormal(RealOrComplex):
    """The n x r matrices whose columns are orthonormal in the inner product of `gram`."""

    def __init__(self, n: int, r: int, retraction: str) -> None:
        self.n = _validate.count("n", n)
        self.r = _validate.rank("the rank r", r, self.n, "n")
        self.retraction = _validate.choice("retraction", retraction, ("qr", "polar"))
        self.shape, self.is_polar = (self.n, self.r), retraction == "polar"

    def random_point(self, rng: np.random.Generator) -> Matrix:
        q, triangle = np.linalg.qr(self._gaussian(rng, self.shape))
        return np.ascontiguousarray(q * np.sign(np.diag(triangle).real))

    def normal_shape(self) -> Shape:
        return self.r, self.r

    def allocate(self, shape: Shape) -> None:
        self.square, self.root, self.multipliers = np.empty((3, self.r, self.r))
        self.moved = np.empty(shape)
        self.eigenvalues, self.work = np.empty(self.r), eigh_workspace(self.r)

    def gram(self, x: Matrix, out: Matrix) -> None:
        gemm_tn(1.0, x, x, 0.0, out)

    def hold_normal(self, x: Matrix, normal: Matrix) -> None:
        """The normal is X S, or M X S in the inner product of M, so S is X^T times it."""
        gemm_tn(1.0, x, normal, 0.0, self.multipliers)
        symmetrize(self.multipliers, self.multipliers)

    def weingarten(self, x: Matrix, normal: Matrix, v: Matrix, out: Matrix) -> None:
        gemm(-1.0, v, self.multipliers, 0.0, out)

    def invert_root(self, gram: Matrix) -> bool:
        """Replace the positive definite `gram` with its inverse square root."""
        axes, eigenvalues = self.root, self.eigenvalues
        copy(gram, axes)
        if not (eigh(axes, eigenvalues, self.work) and eigenvalues[0] > 0.0):
            return False
        for i in range(eigenvalues.size):
            factor = 1.0 / math.sqrt(math.sqrt(eigenvalues[i]))
            for j in range(eigenvalues.size):
                axes[i, j] *= factor
        gemm_tn(1.0, axes, axes, 0.0, gram)
        return True

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        combine(1.0, x, 1.0, v, self.moved)
        self.orthonormalize(self.moved, out)

    def orthonormalize(self, moved: Matrix, out: Matrix) -> None:
        """Cholesky QR or polar. Either normalizes afresh, so errors cannot accumulate."""
        gram = self.square
        for _ in range(3):
            self.gram(moved, gram)
            excess = 0.0  # |v|^2 at first, which bounds the condition number of the Gram matrix
            for i in range(gram.shape[0]):
                excess += gram[i, i] - 1.0
            if not (self.invert_root(gram) if self.is_polar else inverse_cholesky(gram)):
                break
            gemm_nt(1.0, moved, gram, 0.0, out)
            if abs(excess) < 4.0:
                return
            copy(out, moved)
        fill(math.nan, out)
