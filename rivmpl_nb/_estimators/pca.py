"""What the two sparse PCA estimators share: the weight, the order, the variance and the maps."""

from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .. import _validate
from .._linalg import Matrix
from .._problem import Problem
from .._solvers.result import Result
from .base import Estimator, checked_coordinates
from .covariance import NO_VARIANCE, Covariance
from .selection import best_features, search, typical_variance


class SparsePCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    n_components: int
    lam: float | None
    max_features: int | None
    # At the default weight, the penalty of the principal axes is this share of their variance.
    _PENALTY_SHARE: ClassVar[float]

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the components of `X`, samples by features. `y` is ignored."""
        X = self._checked(X, ensure_min_samples=2)
        rank = _validate.rank("n_components", self.n_components, X.shape[1], "n_features")
        if self.max_features is not None:
            if self.lam is not None:
                raise ValueError("give lam or max_features, not both")
            if _validate.count("max_features", self.max_features) < rank:
                raise ValueError(
                    f"max_features must be at least n_components, {rank}, got {self.max_features}"
                )
        mean = X.sum(axis=0) / X.shape[0]
        covariance = Covariance.of(X, mean)
        total = covariance.trace()
        if not np.isfinite(total):
            raise ValueError("the variance of X overflows; scale the data down")
        if total <= 0:
            raise ValueError("X has no variance: all of its samples are the same")

        covariance = self._prepare(covariance)
        axes = covariance.principal_axes(rank)
        if self.max_features is not None:
            loadings, lam, result = self._within_max_features(covariance, axes)
        else:
            given = self._default_weight(covariance, axes) if self.lam is None else self.lam
            lam = _validate.nonnegative("lam", given)
            result = self._solve(self._problem(covariance, lam), axes)
            loadings = self._loadings(covariance, result)

        order, self.explained_variance_ = added_variance(covariance.of_scores(loadings))
        self.explained_variance_ratio_ = self.explained_variance_ / total
        self.components_ = _with_positive_peaks(loadings.T[order])
        self.mean_, self.n_components_ = mean, rank
        self.support_ = self.components_.any(axis=0)
        self._span_covariance = covariance.of_scores(self._span())
        self.span_variance_ratio_ = min(float(self._span_covariance.trace() / total), 1.0)
        self._record(result, lam)
        return self

    def transform(self, X: Any) -> Matrix:
        """The scores of the samples, `(X - mean_) @ components_.T`."""
        check_is_fitted(self, "components_")
        X = self._checked(X, reset=False)
        if _validate.is_sparse(X):
            return X @ self.components_.T - self.mean_ @ self.components_.T
        return (X - self.mean_) @ self.components_.T

    def inverse_transform(self, X: Any) -> Matrix:
        """The samples that have the scores `X`, and lie in the span of the components."""
        check_is_fitted(self, "components_")
        scores = checked_coordinates(X, self.n_components_)
        # Exact zeros leave the components orthonormal only to within tol.
        gram = self.components_ @ self.components_.T
        return scores @ np.linalg.pinv(gram, hermitian=True) @ self.components_ + self.mean_

    def score(self, X: Any, y: Any = None) -> float:
        """The mean log-likelihood of the samples under probabilistic PCA, as in `PCA.score`.

        The Gaussian has the training covariance in the span of the components, and spreads the
        rest of the variance evenly outside it. On held-out samples, too many components or
        features lower this score, as too few do.
        """
        check_is_fitted(self, "components_")
        X, span = self._checked(X, reset=False), self._span()
        (n, p), rank = X.shape, span.shape[1]
        # Estimators that were pickled before they had a score know only the variances.
        inside = getattr(self, "_span_covariance", np.diag(self.explained_variance_[:rank]))
        total = self.explained_variance_.sum() / self.explained_variance_ratio_.sum()
        variances, turn = np.linalg.eigh(inside)
        floor = NO_VARIANCE * total
        noise = max((total - variances.sum()) / max(p - rank, 1), floor)
        variances, span = variances.clip(floor), span @ turn

        if _validate.is_sparse(X):
            scores = X @ span - self.mean_ @ span
            stored = X.data - self.mean_[X.indices]
            zeros = n - np.bincount(X.indices, minlength=p)
            squares = stored @ stored + zeros @ self.mean_**2
        else:
            centred = X - self.mean_
            scores, squares = centred @ span, np.vdot(centred, centred)
        outside = max(squares - np.vdot(scores, scores), 0.0) if rank < p else 0.0
        distance = ((scores**2 / variances).sum() + outside / noise) / n
        volume = np.log(variances).sum() + (p - rank) * np.log(noise) + p * np.log(2 * np.pi)
        return float(-0.5 * (distance + volume))

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _span(self) -> Matrix:
        """The components as exactly orthonormal columns."""
        return np.linalg.qr(self.components_.T)[0]

    def _prepare(self, covariance: Covariance) -> Covariance:
        """Settle the model's other weights, and give the covariance the form that it needs."""
        return covariance

    def _penalty(self, x: Matrix) -> float:
        raise NotImplementedError

    def _problem(self, covariance: Covariance, lam: float) -> Problem:
        raise NotImplementedError

    def _loadings(self, covariance: Covariance, result: Result) -> Matrix:
        """Unit columns with exact zeros."""
        raise NotImplementedError

    def _within_max_features(
        self, covariance: Covariance, axes: Matrix
    ) -> tuple[Matrix, float, Result]:
        """The loadings, and their weight and solve."""
        raise NotImplementedError

    def _default_weight(self, covariance: Covariance, axes: Matrix) -> float:
        return self._PENALTY_SHARE * typical_variance(covariance, axes) / self._penalty(axes)

    def _selected(self, covariance: Covariance, axes: Matrix) -> tuple[np.ndarray, float, Result]:
        """`max_features` features, with the weight and the solve that they started from."""
        assert self.max_features is not None
        solve = partial(self._solve, quiet=True)
        lam, result = search(covariance, axes, self.max_features, solve, bool(self.verbose))
        return best_features(covariance, axes, result, self.max_features), lam, result


def added_variance(covariance: Matrix) -> tuple[list[int], np.ndarray]:
    """The scores in greedy order, and the variance of each that those before it do not explain."""
    rest, floor = covariance.copy(), NO_VARIANCE * covariance.max()
    left, order, added = list(range(len(rest))), list[int](), np.zeros(len(rest))
    while left:
        best = max(left, key=lambda j: max(rest[j, j], floor))
        if rest[best, best] > floor:
            added[len(order)] = rest[best, best]
            rest -= np.outer(rest[best], rest[best] / rest[best, best])
        order.append(best)
        left.remove(best)
    return order, added


def _with_positive_peaks(components: Matrix) -> Matrix:
    """Make each row's largest entry positive. Among near ties the first decides, not rounding."""
    size = np.abs(components)
    peaks = (size >= 0.9999 * size.max(axis=1, keepdims=True)).argmax(axis=1)
    signs = np.sign(components[np.arange(len(components)), peaks])
    return components * signs[:, None] + 0.0  # adding zero turns -0.0 into 0.0
