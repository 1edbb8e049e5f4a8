"""For a small x: the Newton matrix itself, formed and factored. It serves several Newton steps."""

import math

import numpy as np

from ..._compile import Compiled, kernel
from ..._linalg import Matrix, axpy, cholesky, combine, fill
from ..cost import Cost
from ..model.run import Run
from .hessian import Hessian

# Shares of the diagonal that are added until a matrix is definite. It is only a preconditioner,
# so too much costs CG steps, and too little costs factorizations.
_LEAST_SHIFT, _SHIFT_GROWTH, _SHIFTS = 1e-14, 30.0, 16


class DenseFactor(Compiled):
    def __init__(self, hessian: Hessian, run: Run, cost: Cost) -> None:
        self.hessian, self.lagrangian, self.run = hessian, hessian.lagrangian, run
        size = hessian.normal.size if cost.factoring < math.inf else 0
        self.matrix, self.diagonal = np.empty((size, size)), np.empty((size, 1))
        self.rows = (
            self.matrix.reshape(size, *hessian.normal.shape) if size else np.empty((0, 0, 0))
        )
        self.cost, self.shift, self.is_ready = cost.factoring, 0.0, False

    def form(self, ridge: float, axis: Matrix, tangent: Matrix) -> None:
        """One product for each entry of x. The matrices are scratch."""
        lagrangian, hessian, size = self.lagrangian, self.hessian, self.diagonal.size
        self.is_ready = False
        for j in range(size):
            if self.run.aborted():
                return
            fill(0.0, axis)
            axis.ravel()[j] = 1.0
            lagrangian.manifold.project(lagrangian.point, axis, tangent)
            hessian.multiply(tangent, ridge, False, self.rows[j])
            combine(1.0, axis, -1.0, tangent, axis)
            axpy(hessian.metric.typical, axis, self.rows[j])  # normal directions need any curvature
        least = max(self.shift / _SHIFT_GROWTH**2, _LEAST_SHIFT)
        self.shift = factor_shifted(self.matrix, least, hessian.metric.diagonal, self.diagonal)
        self.is_ready = self.shift < math.inf
        self.shift = self.shift if self.is_ready else 0.0
        lagrangian.work += self.cost - size


@kernel
def factor_shifted(matrix: Matrix, shift: float, units: Matrix, diagonal: Matrix) -> float:
    """Cholesky's factor of the symmetric part. Returns the shift that it took, or infinity.

    LAPACK works in the lower triangle, so the upper one and `diagonal` keep the matrix meanwhile.
    """
    size, least = matrix.shape[0], units.ravel()
    for i in range(size):
        diagonal[i, 0] = matrix[i, i]
        for j in range(i):
            matrix[j, i] = 0.5 * (matrix[i, j] + matrix[j, i])
    for _ in range(_SHIFTS):
        for i in range(size):
            matrix[i, i] = diagonal[i, 0] + shift * max(diagonal[i, 0], least[i])
            for j in range(i):
                matrix[i, j] = matrix[j, i]
        if cholesky(matrix):
            return shift
        shift *= _SHIFT_GROWTH
    return math.inf
