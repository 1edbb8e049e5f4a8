"""What the two sparse PCA estimators share: the weight, the order, the variance and the maps."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .. import _validate
from .._linalg import Matrix
from .._many import counted
from .._problem import Problem
from .._solvers.result import Result
from .base import Estimator, checked_coordinates
from .covariance import NO_VARIANCE, Covariance
from .selection import n_kept

_SEARCH_STEPS = 16
_SEARCH_RESOLUTION = 1.01
_SEARCH_CEILING = (
    256.0  # times the default weight, far beyond where one feature a component is left
)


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
        if self.lam is None:
            lam = self._default_weight(covariance, axes)
        else:
            lam = _validate.nonnegative("lam", self.lam)
        if self.max_features is None:
            result = self._solve(self._problem(covariance, lam), axes)
        else:
            lam, result = self._search(lambda lam: self._problem(covariance, lam), axes, lam)
        loadings, lam, result = self._loadings(covariance, lam, result)

        order, self.explained_variance_ = _added_variance(covariance.of_scores(loadings))
        self.explained_variance_ratio_ = self.explained_variance_ / total
        self.components_ = _with_positive_peaks(loadings.T[order])
        self.mean_, self.n_components_ = mean, rank
        self.support_ = self.components_.any(axis=0)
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

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _prepare(self, covariance: Covariance) -> Covariance:
        """Settle the model's other weights, and give the covariance the form that it needs."""
        return covariance

    def _penalty(self, x: Matrix) -> float:
        raise NotImplementedError

    def _problem(self, covariance: Covariance, lam: float) -> Problem:
        raise NotImplementedError

    def _loadings(
        self, covariance: Covariance, lam: float, result: Result
    ) -> tuple[Matrix, float, Result]:
        """Unit columns with exact zeros, within `max_features`, and their weight and solve."""
        raise NotImplementedError

    def _default_weight(self, covariance: Covariance, axes: Matrix) -> float:
        variances = covariance.of_scores(axes).diagonal()
        # Unlike the plain mean, the geometric one does not let a dominant component erase the rest.
        typical = np.exp(np.log(variances[variances > NO_VARIANCE * variances.max()]).mean())
        return float(self._PENALTY_SHARE * len(variances) * typical / self._penalty(axes))

    def _search(
        self, build: Callable[[float], Problem], axes: Matrix, lam: float
    ) -> tuple[float, Result]:
        """Bisect for the largest weight that keeps at least `max_features` features.

        Every solve starts on the dense side, because a feature that has left seldom returns.
        """
        assert self.max_features is not None
        low, high, ceiling = 0.0, np.inf, _SEARCH_CEILING * lam
        dense = self._solve(build(low), axes, quiet=True)
        for _ in counted(iter(range(_SEARCH_STEPS)), None, bool(self.verbose)):
            narrow = high <= _SEARCH_RESOLUTION * low
            if n_kept(dense) <= self.max_features or narrow or lam > ceiling:
                break
            result = self._solve(build(lam), dense, quiet=True)
            if n_kept(result) >= self.max_features:
                low, dense = lam, result
            else:
                high = lam
            lam = 2 * low if high == np.inf else np.sqrt(low) * np.sqrt(high) or high / 2
        return float(low), dense


def _added_variance(covariance: Matrix) -> tuple[list[int], np.ndarray]:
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
