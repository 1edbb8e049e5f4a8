"""Convex problems, for skglm, scikit-learn and Clarabel."""

import numpy as np
from scipy import sparse
from sklearn import covariance

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from ...benchmarks.suites.case import Setting, X
from .match import Match


def correlated(samples: int, features: int, rng: np.random.Generator) -> np.ndarray:
    a = rng.standard_normal((samples, features))
    for j in range(1, features):
        a[:, j] = 0.6 * a[:, j - 1] + 0.8 * a[:, j]
    return a


def lasso(samples: int, features: int, share: float, setting: Setting) -> Match:
    """The weight is a share of the least at which the answer is zero."""
    from skglm import Lasso

    rng = setting.rng
    a = correlated(samples, features, rng)
    b = a[:, rng.choice(features, 40)].sum(axis=1) + rng.standard_normal(samples)
    lam, by_columns = share * abs(a.T @ b).max(), np.asfortranarray(a)
    problem = rv.Problem(op.Euclidean(features), ((a @ X - b) ** 2).sum() / 2, [(op.L1(lam), X)])
    model = Lasso(lam / samples, fit_intercept=False, tol=1e-7)
    return Match(problem, None, lambda: problem.objective(model.fit(by_columns, b).coef_))


def logistic(samples: int, features: int, setting: Setting) -> Match:
    from skglm import SparseLogisticRegression

    rng, relevant = setting.rng, features // 10
    a = sparse.random_array(
        (samples, features), density=30 / features, random_state=rng, format="csr"
    )
    scores = a[:, :relevant] @ (5 * rng.standard_normal(relevant))
    y = np.sign(scores + 0.3 * rng.standard_normal(samples))
    lam, by_columns = 0.025 * abs(a.T @ y).max(), sparse.csc_matrix(a)
    loss = np.logaddexp(0, -y * (a @ X)).sum()
    problem = rv.Problem(op.Euclidean(features), loss, [(op.L1(lam), X)])
    model = SparseLogisticRegression(lam / samples, fit_intercept=False, tol=1e-8)
    return Match(problem, None, lambda: problem.objective(model.fit(by_columns, y).coef_.T))


def graphical_lasso(n: int, setting: Setting, lam: float = 0.1) -> Match:
    s = np.cov(correlated(2 * n, n, setting.rng).T)
    terms = [(op.WeightedL1(lam * (1 - np.eye(n))), X)]
    problem = rv.Problem(op.PositiveDefinite(n), (s * X).sum() - np.linalg.slogdet(X)[1], terms)

    def peer() -> float:
        return problem.objective(covariance.graphical_lasso(s, lam, tol=1e-6, enet_tol=1e-8)[1])

    return Match(problem, np.eye(n), peer)


def trend(n: int, setting: Setting, lam: float = 500) -> Match:
    """l1 trend filtering. The peer's time includes CVXPY's."""
    import cvxpy as cp

    slopes = np.repeat(setting.rng.standard_normal(20), n // 20)
    y, x = np.cumsum(slopes) / 100 + setting.rng.standard_normal(n), cp.Variable(n)
    second = sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n)).tocsr()

    def peer() -> float:
        objective = cp.sum_squares(x - y) / 2 + lam * cp.norm1(second @ x)
        return cp.Problem(cp.Minimize(objective)).solve("CLARABEL")

    problem = rv.Problem(op.Euclidean(n), ((X - y) ** 2).sum() / 2, [(op.L1(lam), second @ X)])
    return Match(problem, y, peer)
