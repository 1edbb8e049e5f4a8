import numpy as np

from .. import operators as op
from .._linalg import Matrix
from .._problem import Problem
from .._solvers.result import Result
from .covariance import Covariance
from .pca import SparsePCA
from .selection import axes_on, best_features, heaviest, n_kept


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
        tol, max_iter: as in `solve`.
        verbose: show a progress bar.

    Attributes:
        components_: orthonormal rows, by falling variance, each with its largest entry positive.
        explained_variance_, explained_variance_ratio_: of each component's scores.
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
    ) -> None:
        self.n_components = n_components
        self.lam = lam
        self.max_features = max_features
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose

    def _penalty(self, x: Matrix) -> float:
        return float(np.linalg.norm(x, axis=1).sum())

    def _problem(self, covariance: Covariance, lam: float) -> Problem:
        # `problems.group_sparse_pca` also penalizes correlated scores. Rotating X removes that term
        # and changes neither of these, so the two models select the same features.
        return Problem(
            op.Stiefel(covariance.n_features, self.n_components),
            smooth=covariance.negated_variance(),
            terms=[(op.L21(lam), op.Identity())],
        )

    def _loadings(
        self, covariance: Covariance, lam: float, result: Result
    ) -> tuple[Matrix, float, Result]:
        if self.max_features is None:
            features = heaviest(result, max(n_kept(result), self.n_components))
        else:
            features = best_features(covariance, result, self.max_features)
        return axes_on(covariance, features, self.n_components), lam, result
