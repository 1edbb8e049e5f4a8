"""Ready-made models. Each is a short composition of operators, with a good default start."""

from functools import partial
from typing import Any

import numpy as np

from . import _starts, _validate
from . import operators as op
from ._linalg import Matrix
from ._problem import Problem, Published
from .operators.mappings._residual_norm import gram_factor, squared_norm

__all__ = [
    "group_sparse_pca",
    "robust_sparse_pca",
    "sparse_pca",
    "sparse_spectral_clustering",
    "symplectic_decomposition",
]


def sparse_spectral_clustering(laplacian: Any, rank: int, lam: float) -> Problem:
    """tr(X^T L X) + lam * l1(X X^T), over n x rank matrices with orthonormal columns."""
    laplacian = _validate.symmetric("laplacian", laplacian)
    return Problem(
        _stiefel(laplacian.shape[0], rank, "the number of samples"),
        smooth=op.TraceQuadratic(laplacian),
        terms=[(op.L1(_validate.nonnegative("lam", lam)), op.OuterProduct())],
        start=partial(_starts.eigenvectors, laplacian, rank, False),
    )


def sparse_pca(data: Any, rank: int, lam: float) -> Problem:
    """-|B X|^2 + lam * l1(X). `data` is B as given, samples by features: it is not centred."""
    data = _validate.matrix("data", data)
    problem = Problem(
        _stiefel(data.shape[1], rank, "the number of features"),
        smooth=op.FactoredQuadratic(data, weight=-1.0),
        terms=[(op.L1(_validate.nonnegative("lam", lam)), op.Identity())],
        start=partial(_starts.principal_axes, data, rank),
    )
    return _as_published(problem, _PCA)


def group_sparse_pca(data: Any, rank: int, lam: float, rho: float) -> Problem:
    """-|B X|^2 + lam * l21(X) + rho * l1(the off-diagonal of X^T B^T B X).

    The second term drops whole features, and the third decorrelates the scores. `data` is B as
    given, samples by features: it is not centred.
    """
    data = _validate.matrix("data", data)
    problem = Problem(
        _stiefel(data.shape[1], rank, "the number of features"),
        smooth=op.FactoredQuadratic(data, weight=-1.0),
        terms=[
            (op.L21(_validate.nonnegative("lam", lam)), op.Identity()),
            (op.L1(_validate.nonnegative("rho", rho)), op.OffDiagonalGram(data)),
        ],
        start=partial(_starts.principal_axes, data, rank),
    )
    return _as_published(problem, _PCA)


def robust_sparse_pca(
    covariance: Any = None,
    rank: int | None = None,
    lam: float | None = None,
    rho: float | None = None,
    *,
    data: Any = None,
) -> Problem:
    """tr((I - X X^T) S) + lam * l1(X) + rho * |(I - X X^T) S^(1/2)|.

    Give either the `covariance` S, or `data` B, samples by features, for S = B^T B without
    forming it.
    """
    if (covariance is None) == (data is None):
        raise ValueError("give exactly one of covariance and data")
    data = _covariance_factor(covariance) if data is None else _validate.matrix("data", data)
    if data.shape[0] > data.shape[1] and isinstance(data, np.ndarray):
        data = np.ascontiguousarray(np.linalg.qr(data, mode="r"))  # the same S from fewer rows
    manifold = _stiefel(data.shape[1], rank, "the number of features")
    problem = Problem(
        manifold,
        smooth=op.FactoredQuadratic(data, weight=-1.0, offset=squared_norm(data)),
        terms=[
            (op.L1(_validate.nonnegative("lam", lam)), op.Identity()),
            (op.Frobenius(_validate.nonnegative("rho", rho)), op.ProjectionResidual(data.T)),
        ],
        start=partial(_starts.principal_axes, data, manifold.r),
    )
    return _as_published(problem, _PCA)


def symplectic_decomposition(snapshots: Any, rank: int, lam: float) -> Problem:
    """|X X^+ A - A| + lam * l1(X), over symplectic 2n x 2 rank matrices.

    Each column of `snapshots`, A, is a state: n positions and then n momenta.
    """
    residual = op.SymplecticResidual(snapshots)
    rows, lam = len(residual.snapshots), _validate.nonnegative("lam", lam)
    rank = _validate.rank("rank", rank, rows // 2, "half the number of rows of snapshots")
    problem = Problem(
        op.SymplecticStiefel(rows, 2 * rank),
        terms=[(op.Frobenius(1.0), residual), (op.L1(lam), op.Identity())],
        start=partial(_starts.symplectic_basis, residual.snapshots, rank),
    )
    return _as_published(problem, _SPARSE_SYMPLECTIC if lam else _SYMPLECTIC)


_PCA = Published(rivmpl_ftol=5e-8)
_SYMPLECTIC = Published(rivmpl_ftol=1e-7)
_SPARSE_SYMPLECTIC = Published(rivmpl_ftol=1e-6)


def _as_published(problem: Problem, settings: Published) -> Problem:
    problem._published = settings
    return problem


def _stiefel(n: int, rank: Any, meaning: str) -> op.Stiefel:
    return op.Stiefel(n, _validate.rank("rank", rank, n, meaning))


def _covariance_factor(covariance: Any) -> Matrix:
    """B with B^T B = covariance and as few rows as its rank."""
    covariance = _validate.dense("covariance", _validate.symmetric("covariance", covariance))
    factor, size = gram_factor(covariance), np.abs(covariance).max()
    if np.abs(factor.T @ factor - covariance).max() <= 1e-10 * size:
        return factor
    values, vectors = np.linalg.eigh(covariance)  # slightly indefinite, as from float32, or worse
    if values[0] < -1e-6 * max(values[-1], size):
        raise ValueError(
            f"covariance must be positive semidefinite, but has the eigenvalue {values[0]:.3g}"
        )
    return np.ascontiguousarray((vectors * np.sqrt(values.clip(0))).T[values > 0])
