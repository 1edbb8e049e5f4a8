"""Ordinary problems with a known answer, which invite a wrong verdict."""

import numpy as np
from scipy import optimize, special

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from .case import Case, X

N = 6
NOT_NEGATIVE, SUM_IS_ONE = (op.Box(0), X), (op.Box(1, 1), X.sum())

_rng = np.random.default_rng(0)
RETURNS, PRICES = _rng.random(N), 1 + _rng.random(N)
ROOT = _rng.standard_normal((3 * N, 3 * N))
COUNTS = 1 + _rng.random(N)
AXES = np.linalg.qr(_rng.standard_normal((N, N)))[0]


def off_the_simplex(x: np.ndarray) -> float:
    return abs(x.sum() - 1)


def unbounded_orthant() -> Case:
    problem = rv.Problem(op.Euclidean(N), X.sum(), [(op.Box(upper=0), X)])
    return Case(problem, -np.ones(N), -np.inf)


def unbounded_portfolio() -> Case:
    return Case(rv.Problem(op.Euclidean(N), -RETURNS @ X, [SUM_IS_ONE]), None, -np.inf)


def unbounded_l1() -> Case:
    return Case(rv.Problem(op.Euclidean(N), 2 * X.sum(), [(op.L1(), X)]), None, -np.inf)


def infeasible() -> Case:
    apart = [NOT_NEGATIVE, (op.Box(upper=-1), PRICES @ X)]
    return Case(rv.Problem(op.Euclidean(N), (X**2).sum(), apart), None, np.inf)


def poisson_units() -> Case:
    """The exponential overflows just outside the bounds."""
    t = np.linspace(0, 1, 20)
    y, a = np.exp(3 - t), np.c_[np.ones_like(t), -1e6 * t]
    problem = rv.Problem(op.Euclidean(2), (np.exp(a @ X) - y * (a @ X)).sum(), [NOT_NEGATIVE])
    return Case(problem, [2.0, 0.0], (y - y * np.log(y)).sum())


def start_at_the_maximum() -> Case:
    spectrum = np.arange(1.0, 5 * N + 1)
    problem = rv.Problem(op.Stiefel(5 * N, 3), -(spectrum[:, None] * X**2).sum())
    return Case(problem, np.eye(5 * N, 3), -spectrum[-3:].sum())


def start_at_zero() -> Case:
    problem = rv.Problem(op.Euclidean(3 * N, 2), ((X @ X.T - ROOT @ ROOT.T) ** 2).sum())
    return Case(problem, np.zeros((3 * N, 2)), (np.linalg.svd(ROOT)[1][2:] ** 4).sum())


def balanced_cycle() -> Case:
    """Without the constraint, the minimum is where its violation is largest."""
    lengths = ((X - np.roll(X, 1, axis=0)) ** 2).sum()
    problem = rv.Problem(op.Oblique(N, 3, axis=1), lengths, [(op.Box(0, 0), X.sum(axis=0))])
    return Case(problem, None, 4 * N * np.sin(np.pi / N) ** 2, lambda x: abs(x.mean(axis=0)).max())


def concave_in_a_box() -> Case:
    problem = rv.Problem(op.Euclidean(N), -np.exp(X).sum(), [(op.Box(0, 5), X)])
    return Case(problem, None, -N * np.exp(5), lambda x: max(x.max() - 5, -x.min()))


def logarithms() -> Case:
    problem = rv.Problem(op.Euclidean(N), -COUNTS @ np.log(X), [NOT_NEGATIVE, SUM_IS_ONE])
    return Case(problem, None, -COUNTS @ np.log(COUNTS / COUNTS.sum()), off_the_simplex)


def entropy(n: int = 1000) -> Case:
    """No bound keeps x positive."""
    s = np.random.default_rng(0).standard_normal(n)
    p = special.softmax(s * optimize.brentq(lambda k: special.softmax(k * s) @ s - 1, 0, 5))
    moments = [SUM_IS_ONE, (op.Box(1, 1), s @ X)]
    problem = rv.Problem(op.Euclidean(n), (X * np.log(n * X)).sum(), moments)
    return Case(problem, np.full(n, 1 / n), p @ np.log(n * p), off_the_simplex)


def covariance_units() -> Case:
    c = 1e6 * (AXES * np.geomspace(1, 100, N)) @ AXES.T
    problem = rv.Problem(op.PositiveDefinite(N), np.trace(c @ X) - np.linalg.slogdet(X)[1])
    return Case(problem, None, N + np.linalg.slogdet(c)[1])


def basis_pursuit(n: int = 1500) -> Case:
    rng = np.random.default_rng(0)
    a, planted = rng.standard_normal((300, n)), np.zeros(n)
    planted[:60] = rng.standard_normal(60)
    problem = rv.Problem(op.Euclidean(n), terms=[(op.L1(), X), (op.Box(0, 0), a @ X - a @ planted)])
    return Case(problem, None, abs(planted).sum(), lambda x: abs(x[:, 0] - planted).max())


TRAPS = (
    *(unbounded_orthant, unbounded_portfolio, unbounded_l1, infeasible, poisson_units),
    *(start_at_the_maximum, start_at_zero, balanced_cycle, concave_in_a_box, logarithms),
    *(entropy, covariance_units, basis_pursuit),
)
CASES = {trap.__name__.replace("_", "-"): lambda setting, trap=trap: trap() for trap in TRAPS}
