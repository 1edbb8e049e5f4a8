import numpy as np

from .._linalg import Matrix
from .._problem import Problem
from .._solvers.result import Result
from .covariance import Covariance
from .pca import SparsePCA
from .selection import axes_on, group_problem, heaviest, n_kept


class GroupSparsePCA(SparsePCA):
    """Principal components that share a small set of features, and have uncorrelated scores.

    It selects the features by minimizing `-tr(X^T S X) + lam * l21(X)` for the covariance S. The
    components are the principal axes of those features, so the penalty does not shrink them.
    Sparse input stays sparse.

    Args:
        n_components: the number of components.
        lam: the weight of the penalty, in units of variance. The default follows the data.
        max_features: the number of features to keep, in place of `lam`. The solve's choice is
            then improved by exchanging features.
        tol, max_iter, n_threads: as in `solve`.
        verbose: show a progress bar.

    Attributes:
        components_: orthonormal rows, by falling variance, each with its largest entry positive.
        explained_variance_, explained_variance_ratio_: of each component's scores.
        span_variance_ratio_: the sum of those ratios, since the scores are uncorrelated.
        support_: a mask of the features that are used.
        mean_: the mean of each feature.
        lam_, result_, n_iter_: the weight that was used, and the solve that selected the features.
    """

    _PENALTY_SHARE = 1.0

    def __init__(
        self,
        n_components: int = 2,
        *,
        lam: float | None = None,
        max_features: int | None = None,
        tol: float = 1e-6,
        max_iter: int | None = None,
        verbose: bool = False,
        n_threads: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.lam = lam
        self.max_features = max_features
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose
        self.n_threads = n_threads

    def _penalty(self, x: Matrix) -> float:
        return float(np.linalg.norm(x, axis=1).sum())

    def _problem(self, covariance: Covariance, lam: float) -> Problem:
        return group_problem(covariance, self.n_components, lam)

    def _loadings(self, covariance: Covariance, result: Result) -> Matrix:
        features = heaviest(result, max(n_kept(result), self.n_components))
        return axes_on(covariance, features, self.n_components)

    def _within_max_features(
        self, covariance: Covariance, axes: Matrix
    ) -> tuple[Matrix, float, Result]:
        features, lam, result = self._selected(covariance, axes)
        return axes_on(covariance, features, self.n_components), lam, result
