"""Convex problems whose l1 terms tie neighbours, which take Newton's method alone 100s of steps."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import rivmpl_nb as rv
from rivmpl_nb import operators as op

X, N = op.Identity(), 2000


def differences(order):
    matrix = sparse.eye_array(N, format="csr")
    for _ in range(order):
        matrix = matrix[1:] - matrix[:-1]
    return matrix


@pytest.mark.parametrize(("order", "weight"), [(1, 5.0), (2, 300.0), (3, 1000.0)])
@pytest.mark.parametrize("unit", [1.0, 1e-6])
def test_trend_filtering_takes_a_few_dozen_steps(order, weight, unit):
    rng, d, x = np.random.default_rng(order), differences(order), cp.Variable(N)
    y = np.cumsum(np.repeat(rng.standard_normal(20), N // 20)) / 100 + rng.standard_normal(N)
    least = cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + weight * cp.norm1(d @ x)))
    terms = [(op.L1(weight * unit), d @ X)]
    result = rv.solve(rv.Problem(op.Euclidean(N), ((X - unit * y) ** 2).sum() / 2, terms), unit * y)
    assert result.success and result.n_inner < 80
    assert result.fun == pytest.approx(unit**2 * least.solve("CLARABEL"), rel=1e-5)


def test_with_two_terms_and_an_f_that_is_not_quadratic():
    rng, d, x = np.random.default_rng(0), differences(1), cp.Variable((N, 1))
    counts = rng.poisson(np.repeat(5 * rng.random(20), N // 20))[:, None]
    objective = cp.sum(cp.exp(x) - cp.multiply(counts, x)) + 20 * cp.norm1(d @ x)
    least = cp.Problem(cp.Minimize(objective + 0.5 * cp.norm1(x))).solve("CLARABEL")
    terms = [(op.L1(20), d @ X), (op.L1(0.5), X)]
    problem = rv.Problem(op.Euclidean(N), (np.exp(X) - counts * X).sum(), terms)
    result = rv.solve(problem, random_state=0)
    assert result.success and result.n_inner < 100
    assert result.fun == pytest.approx(least, rel=1e-5)


def test_an_objective_without_a_minimum_is_not_a_success():
    problem = rv.Problem(op.Euclidean(N), X.sum(), [(op.L1(1.0), differences(1) @ X)])
    assert rv.solve(problem, random_state=0).status is rv.Status.UNBOUNDED
