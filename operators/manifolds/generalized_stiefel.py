import warnings
from typing import Any

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix, gemm, gemm_tn
from rivmpl_nb._matrix_free import MatrixFree

from .._matrices import data_matrix
from .._protocol import Shape
from ._lyapunov import LyapunovProjection
from ._orthonormal import Orthonormal

_LARGEST_DENSE = 1000  # up to this size, a LinearOperator is tested through its entries


class GeneralizedStiefel(Orthonormal, LyapunovProjection):
    """The n x r matrices with X^T M X = I, for a positive definite `matrix` M, dense or sparse.

    `retraction` is "qr" or "polar". The normal space is {M X S: S symmetric}.
    """

    def __init__(self, matrix: Any, r: int, retraction: str = "qr") -> None:
        self.matrix = _validate.symmetric("matrix", matrix)
        super().__init__(self.matrix.shape[0], r, retraction)
        if not _is_positive_definite(self.matrix):
            raise ValueError("matrix must be positive definite; add a multiple of the identity")

    def random_point(self, rng: np.random.Generator) -> Matrix:
        x: np.ndarray = super().random_point(rng)
        for _ in range(2):  # the second pass removes the rounding of an ill-conditioned first
            x = np.linalg.solve(np.linalg.cholesky(x.T @ (self.matrix @ x)), x.T).T
        return np.ascontiguousarray(x)

    def infeasibility(self, x: Matrix) -> float:
        return float(np.abs(x.T @ (self.matrix @ x) - np.eye(self.r)).max())

    def allocate(self, shape: Shape) -> None:
        super().allocate(shape)
        self.allocate_normal_space(shape, parity=1.0)
        self.metric, self.product = data_matrix(self.matrix, symmetric=True), np.empty(shape)

    def gram(self, x: Matrix, out: Matrix) -> None:
        self.metric.multiply(x, 1.0, self.product)
        gemm_tn(1.0, x, self.product, 0.0, out)

    def linearize(self, x: Matrix) -> None:
        self.metric.multiply(x, 1.0, self.normals)
        self.factorize_normal_space()

    def weingarten(self, x: Matrix, normal: Matrix, v: Matrix, out: Matrix) -> None:
        gemm(-1.0, v, self.multipliers, 0.0, self.product)
        self.metric.multiply(self.product, 1.0, out)


def _is_positive_definite(matrix: Any) -> bool:
    """Whether elimination without row exchanges meets only positive pivots."""
    if isinstance(matrix, MatrixFree):
        if matrix.shape[0] > _LARGEST_DENSE:
            return _lowest_curvature(matrix) > 0.0
        matrix = matrix.toarray()
    try:
        if _validate.is_sparse(matrix):
            from scipy.sparse.linalg import splu

            factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
            if not np.array_equal(factors.perm_r, factors.perm_c):
                return False
            return bool(factors.U.diagonal().min() > 0.0)
        np.linalg.cholesky(matrix)
    except (np.linalg.LinAlgError, RuntimeError):  # SuperLU's way to report a zero pivot
        return False
    return True


def _lowest_curvature(matrix: MatrixFree) -> float:
    """An upper bound on the least eigenvalue, up to a factor. It can miss one just below zero."""
    from scipy.sparse.linalg import lobpcg

    block = np.random.default_rng(0).standard_normal((matrix.shape[0], 1))
    size = np.linalg.norm(matrix @ block) / np.linalg.norm(block) or 1.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a bound needs no convergence
        return float(lobpcg(lambda x: matrix @ x / size, block, largest=False, maxiter=200)[0][0])
