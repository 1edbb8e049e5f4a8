"""Choosing features: those that a solve keeps, or a given number of them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import operators as op
from .._linalg import Matrix
from .._many import counted
from .._problem import Problem
from .._solvers.result import Result
from .covariance import NO_VARIANCE, Covariance

_MOST_EXCHANGES = 50
_SEARCH_STEPS = 16
_SEARCH_RESOLUTION = 1.01
_SEARCH_CEILING = 256.0  # times the first weight: far beyond where one feature a component is left


def group_problem(covariance: Covariance, rank: int, lam: float) -> Problem:
    # `problems.group_sparse_pca` also penalizes correlated scores. Rotating X removes that term
    # and changes neither of these, so the two models select the same features.
    problem = Problem(
        op.Stiefel(covariance.n_features, rank),
        smooth=covariance.negated_variance(),
        terms=[(op.L21(lam), op.Identity())],
    )
    # No rotation changes the objective, which needs no test here. On Stiefel, Newton's method can
    # slide along those rotations until it gives up.
    problem.manifold = op.Grassmann(*problem.shape)
    return problem


def typical_variance(covariance: Covariance, axes: Matrix) -> float:
    """The number of axes times the geometric mean of their variances.

    Unlike the plain mean, that one does not let a dominant component erase the rest.
    """
    variances = covariance.of_scores(axes).diagonal()
    live = variances[variances > NO_VARIANCE * variances.max()]
    return float(len(variances) * np.exp(np.log(live).mean()))


def search(
    covariance: Covariance,
    axes: Matrix,
    count: int,
    solve: Callable[[Problem, Any], Result],
    progress: bool,
) -> tuple[float, Result]:
    """Bisect for the largest weight of the `group_problem` that keeps at least `count` features.

    Every solve starts on the dense side, because a feature that has left seldom returns.
    """
    lam = typical_variance(covariance, axes) / np.linalg.norm(axes, axis=1).sum()
    low, high, ceiling, rank = 0.0, np.inf, _SEARCH_CEILING * lam, axes.shape[1]
    dense = solve(group_problem(covariance, rank, low), axes)
    for _ in counted(iter(range(_SEARCH_STEPS)), None, progress):
        if n_kept(dense) <= count or high <= _SEARCH_RESOLUTION * low or lam > ceiling:
            break
        result = solve(group_problem(covariance, rank, lam), dense)
        if n_kept(result) >= count:
            low, dense = lam, result
        else:
            high = lam
        lam = 2 * low if high == np.inf else np.sqrt(low) * np.sqrt(high) or high / 2
    return float(low), dense


def n_kept(result: Result) -> int:
    return int(result.z[0].any(axis=1).sum())


def heaviest(result: Result, count: int) -> np.ndarray:
    """The longest rows of x. Those that the penalty has not removed come first."""
    return _largest(np.linalg.norm(result.x, axis=1) + result.z[0].any(axis=1), count)


def best_features(covariance: Covariance, axes: Matrix, result: Result, count: int) -> np.ndarray:
    """`count` features that explain much variance, and no less than the heaviest of `result`.

    As the weight rises, the features that a solve keeps can drop from thousands to a few at once,
    and the heaviest before that are only a start. The others are the features with the most
    variance, the largest loadings on the principal `axes`, and the most variance along those.
    """
    merits = covariance.diagonal(), (axes**2).sum(axis=1), _shares(covariance, axes)
    starts = [heaviest(result, count), *(_largest(merit, count) for merit in merits)]
    found = [_exchanged(covariance, start, axes.shape[1]) for start in starts]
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
