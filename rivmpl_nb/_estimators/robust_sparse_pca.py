import dataclasses

import numpy as np

from .. import _validate, problems
from .. import operators as op
from .._linalg import EPS, Matrix
from .._problem import Problem
from .._solvers.result import Result
from .base import with_exact_zeros
from .covariance import Covariance
from .pca import SparsePCA
from .selection import best_features


class RobustSparsePCA(SparsePCA):
    """Orthonormal components, each with its own zeros, that allow for error in the covariance.

    It solves `problems.robust_sparse_pca`. "Robust" is in the distributional sense: the model
    guards against a shift of the distribution, not against gross outliers. Sparse input stays
    sparse if `rho` is 0, or if its mostly zero features have mean zero. Otherwise the robust term
    needs a dense factor of the covariance.

    Args:
        n_components: the number of components.
        lam: the weight of the l1 penalty, in units of variance. The default follows the data.
        rho: the weight of the robust term, in the units of the data. The default is twice the
            standard error of the mean, `2 * sqrt(total variance / n_samples)`.
        max_features: the most features that the components may use together, in place of `lam`.
        tol, max_iter: as in `solve`.
        verbose: show a progress bar.

    Attributes:
        components_: unit rows, orthogonal to about `tol`, each with its largest entry positive.
        explained_variance_, explained_variance_ratio_: what each component's scores add to those
            before it, in falling order. Variance that correlated scores share counts once.
        support_: a mask of the features that are used.
        mean_: the mean of each feature.
        lam_, rho_, result_, n_iter_: the weights that were used, and the last solve.
    """

    _PENALTY_SHARE = 0.5

    def __init__(
        self,
        n_components: int = 2,
        *,
        lam: float | None = None,
        rho: float | None = None,
        max_features: int | None = None,
        tol: float = 1e-6,
        max_iter: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.lam = lam
        self.rho = rho
        self.max_features = max_features
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose

    def _prepare(self, covariance: Covariance) -> Covariance:
        if self.rho is None:
            self.rho_ = 2.0 * float(np.sqrt(covariance.trace() / covariance.n_samples))
        else:
            self.rho_ = _validate.nonnegative("rho", self.rho)
        if np.vdot(covariance.center, covariance.center) <= EPS * covariance.trace():
            return dataclasses.replace(covariance, center=np.zeros_like(covariance.center))
        return covariance.dense() if self.rho_ else covariance

    def _penalty(self, x: Matrix) -> float:
        return float(np.abs(x).sum())

    def _problem(self, covariance: Covariance, lam: float) -> Problem:
        if covariance.center.any():  # then rho is 0, and the model needs no factor
            total = op.FactoredQuadratic(covariance.center, weight=0.0, offset=covariance.trace())
            return Problem(
                op.Stiefel(covariance.n_features, self.n_components),
                smooth=op.WeightedSum([total, covariance.negated_variance()]),
                terms=[(op.L1(lam), op.Identity())],
            )
        return problems.robust_sparse_pca(
            data=covariance.factor, rank=self.n_components, lam=lam, rho=self.rho_
        )

    def _loadings(
        self, covariance: Covariance, lam: float, result: Result
    ) -> tuple[Matrix, float, Result]:
        loadings = with_exact_zeros(result.x, result.z[0])
        if self.max_features is not None and loadings.any(axis=1).sum() > self.max_features:
            # No weight gave exactly max_features. Cutting rows would spoil the orthogonality, so
            # choose the features and solve again on those.
            features = best_features(covariance, result, self.max_features)
            selected = covariance.restricted(features)
            axes = selected.principal_axes(self.n_components)
            lam = min(lam, self._default_weight(selected, axes))
            result = self._solve(self._problem(selected, lam), axes)
            loadings = np.zeros_like(loadings)
            loadings[features] = with_exact_zeros(result.x, result.z[0])
        return loadings / np.linalg.norm(loadings, axis=0), lam, result
