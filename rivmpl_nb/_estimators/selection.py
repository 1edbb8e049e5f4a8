"""Choosing features: those that a solve keeps, or a given number of them."""

import numpy as np

from .._linalg import Matrix
from .._solvers.result import Result
from .covariance import NO_VARIANCE, Covariance

_MOST_EXCHANGES = 50


def n_kept(result: Result) -> int:
    return int(result.z[0].any(axis=1).sum())


def heaviest(result: Result, count: int) -> np.ndarray:
    """The longest rows of x. Those that the penalty has not removed come first."""
    return _largest(np.linalg.norm(result.x, axis=1) + result.z[0].any(axis=1), count)


def best_features(covariance: Covariance, result: Result, count: int) -> np.ndarray:
    """`count` features that explain much variance, and no less than the heaviest of `result`.

    As the weight rises, the features that a solve keeps can drop from thousands to a few at once,
    and the heaviest before that are only a start. Those that ordinary PCA favours are another.
    """
    rank = result.x.shape[1]
    plain = _largest(_shares(covariance, covariance.principal_axes(rank)), count)
    found = [_exchanged(covariance, start, rank) for start in (heaviest(result, count), plain)]
    return max(found, key=lambda pair: pair[0])[1]


def axes_on(covariance: Covariance, features: np.ndarray, rank: int) -> Matrix:
    """The principal axes of these features alone, with zeros for the others."""
    selected = covariance.restricted(features)
    axes, loadings = selected.principal_axes(rank), np.zeros((covariance.n_features, rank))
    # An iterative eigensolver leaves some correlation, which this rotation removes.
    loadings[features] = axes @ np.linalg.eigh(selected.of_scores(axes))[1]
    return loadings


def _exchanged(covariance: Covariance, features: np.ndarray, rank: int) -> tuple[float, np.ndarray]:
    """Alternate between the scores of the features and the features that best fit the scores."""
    best = 0.0, features
    for _ in range(_MOST_EXCHANGES):
        shares = _shares(covariance, axes_on(covariance, features, rank))
        variance = float(shares[features].sum())
        if variance <= best[0] * (1 + 1e-9):
            break
        best, features = (variance, features), _largest(shares, len(features))
    return best


def _shares(covariance: Covariance, axes: Matrix) -> np.ndarray:
    """The variance of each feature that the uncorrelated scores of `axes` explain."""
    products = covariance.times(axes)
    variances = (axes * products).sum(axis=0)
    live = variances > NO_VARIANCE * variances.max()
    return ((products[:, live] / np.sqrt(variances[live])) ** 2).sum(axis=1)


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    return np.sort(np.argsort(-values, kind="stable")[:count])
