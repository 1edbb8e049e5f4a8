import math
from typing import Any

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import (
    Indices,
    Matrix,
    cholesky,
    combine,
    copy,
    dot,
    eigh,
    eigh_workspace,
    fill,
    gemm,
    gemm_nt,
    gemm_tn,
    inverse_cholesky,
    norm,
)

from .._matrices import symmetrize
from .._protocol import Shape
from ._field import RealOrComplex

# Of the norm of X + V. With less, rounding could leave a lifted eigenvalue below zero; with more,
# the worst conditioned matrices could take only short steps.
_LEAST_EIGENVALUE = 1e-13


class PositiveDefinite(RealOrComplex):
    """The symmetric positive definite n x n matrices or, if complex, the Hermitian ones.

    The retraction is X + V itself while that is at least X / 2. So it adds no curvature however
    badly X is conditioned, and keeps the zeros that a short step makes. Lower eigenvalues, relative
    to X, are lifted smoothly to between 1 / 4 and 1 / 2, and the rest of the step is kept. So it
    does not depend on the basis or its units.
    """

    has_preconditioner = True

    def __init__(self, n: int, *, dtype: Any = float) -> None:
        self._take_dtype(dtype)
        self.n = _validate.count("n", n)
        self.shape = (self.n, self.n)

    def random_point(self, rng: np.random.Generator) -> Matrix:
        samples = self._gaussian(rng, (4 * self.n, self.n))
        x = samples.conj().T @ samples / len(samples)
        return (x + x.conj().T + np.eye(self.n)) / 3.0

    def infeasibility(self, x: Matrix) -> float:
        if not (np.isfinite(x).all() and x.any()):
            return math.inf
        asymmetry = float(np.abs(x - x.conj().T).max() / np.abs(x).max())
        try:
            np.linalg.cholesky(x / 2.0 + x.conj().T / 2.0)
        except np.linalg.LinAlgError:  # the set is open, so there is no margin at its boundary
            return 1.0 + asymmetry
        return asymmetry

    def blocks(self) -> Indices:
        i, j = np.indices(self.shape).reshape(2, -1)
        row = np.maximum(i, j)
        return row * (row + 1) // 2 + np.minimum(i, j)  # the place in the lower triangle

    def allocate(self, shape: Shape) -> None:
        self.axes, self.root, self.scratch, self.whitened = (np.empty(shape) for _ in range(4))
        self.eigenvalues, self.work = np.empty(self.n), eigh_workspace(self.n)

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        symmetrize(u, out)

    def weingarten(self, x: Matrix, normal: Matrix, v: Matrix, out: Matrix) -> None:
        fill(0.0, out)

    def precondition(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        """X U X, for the affine-invariant metric."""
        gemm(1.0, x, u, 0.0, self.axes)
        gemm(1.0, self.axes, x, 0.0, out)
        symmetrize(out, out)

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        combine(1.0, x, 1.0, v, out)
        symmetrize(out, out)
        combine(-0.5, x, 1.0, out, self.axes)
        symmetrize(self.axes, self.axes)
        # A step that keeps half of x needs no lift, and Cholesky is the cheap test for that.
        if not (math.isfinite(dot(out, out)) and (cholesky(self.axes) or self.lift(x, out))):
            fill(math.nan, out)

    def _shift(self, x: Matrix, amount: float, out: Matrix) -> None:
        """The lower triangle of X + amount I."""
        symmetrize(x, out)
        for i in range(self.n):
            out[i, i] += amount
            for j in range(i + 1, self.n):
                out[i, j] = 0.0

    def lift(self, x: Matrix, out: Matrix) -> bool:
        """With X = L L^T, the eigenvalues are those of L^-1 (X + V) L^-T."""
        root, inverse, least = self.root, self.scratch, _LEAST_EIGENVALUE * norm(out)
        self._shift(x, -least, root)
        self._shift(x, 0.0 if cholesky(root) else least, root)
        copy(root, inverse)
        if not (cholesky(root) and inverse_cholesky(inverse)):
            return False
        gemm_nt(1.0, out, inverse, 0.0, self.axes)
        gemm(1.0, inverse, self.axes, 0.0, self.whitened)
        symmetrize(self.whitened, self.axes)
        if not eigh(self.axes, self.eigenvalues, self.work):
            return False
        for i in range(self.n):
            shortfall = max(0.5 - self.eigenvalues[i], 0.0)
            root_of_lift = shortfall / math.sqrt(shortfall + 0.25)
            for j in range(self.n):
                self.axes[i, j] *= root_of_lift
        gemm_nt(1.0, self.axes, root, 0.0, self.scratch)
        gemm_tn(1.0, self.scratch, self.scratch, 1.0, out)
        symmetrize(out, out)
        return True
