import dataclasses
from collections.abc import Iterator

import numpy as np

from .. import _validate, problems
from .. import operators as op
from .._linalg import EPS, Matrix
from .._problem import Problem
from .._solvers.result import Result
from .base import with_exact_zeros
from .covariance import Covariance
from .pca import SparsePCA, added_variance

_KEPT_VARIANCE = 0.99  # with max_features, of what ordinary PCA explains on the same features
_DECORRELATION = 0.1  # a lower weight leaves scores correlated, and a higher one costs zeros
_MOST_HALVINGS = 6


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
            They are those that `GroupSparsePCA` selects. The components get zeros of their own
            only as far as they keep 99% of the variance that it explains.
        tol, max_iter, n_threads: as in `solve`.
        verbose: show a progress bar.

    Attributes:
        components_: unit rows, orthogonal to about `tol`, each with its largest entry positive.
        explained_variance_, explained_variance_ratio_: what each component's scores add to those
            before it, in falling order. Variance that correlated scores share counts once.
        span_variance_ratio_: the share of the variance that `inverse_transform` restores. It
            exceeds the sum of those ratios if the scores are correlated.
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
        n_threads: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.lam = lam
        self.rho = rho
        self.max_features = max_features
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose
        self.n_threads = n_threads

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

    def _loadings(self, covariance: Covariance, result: Result) -> Matrix:
        loadings = with_exact_zeros(result.x, result.z[0])
        return loadings / np.linalg.norm(loadings, axis=0)

    def _within_max_features(
        self, covariance: Covariance, axes: Matrix
    ) -> tuple[Matrix, float, Result]:
        """Select the features, and give each component the zeros that cost little variance."""
        features = self._selected(covariance, axes)[0]
        selected = covariance.restricted(features)
        if selected.center.any():
            selected = selected.dense()
        start = selected.principal_axes(self.n_components)
        enough = _KEPT_VARIANCE * selected.of_scores(start).trace()
        loadings = np.zeros_like(axes)
        for lam, problem in self._ever_milder(selected, self._default_weight(selected, start)):
            result = self._solve(problem, start, quiet=True)
            loadings[features] = self._loadings(selected, result)
            explained = added_variance(selected.of_scores(loadings[features]))[1].sum()
            if lam == 0 or explained >= enough:
                break
        return loadings, lam, result

    def _ever_milder(self, covariance: Covariance, lam: float) -> Iterator[tuple[float, Problem]]:
        """Models with falling weights, down to ordinary PCA.

        However small its weight, the l1 norm turns the components within their span, and their
        scores then share much of their variance. So all but the first penalize that too.
        """
        yield lam, self._problem(covariance, lam)
        correlation = op.L1(_DECORRELATION), op.OffDiagonalGram(covariance.factor)
        for weight in (lam / 2**halvings for halvings in range(_MOST_HALVINGS + 1)):
            model = self._problem(covariance, weight)
            terms = [*model.terms, correlation]
            yield weight, Problem(model.manifold, smooth=model.smooth, terms=terms)
        yield 0.0, self._problem(covariance, 0.0)
