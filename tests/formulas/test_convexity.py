"""A problem is known to be convex only if it is."""

import numpy as np
import pytest
from scipy import sparse

import rivmpl_nb as rv
from rivmpl_nb import operators as op

X, SPACE = op.Identity(), op.Euclidean(4)
A = np.random.default_rng(0).standard_normal((6, 4))
SIGNS = np.array([1.0, -1, 1, 1, -1, 1])

CONVEX = [
    op.LeastSquares(A, SIGNS),
    np.logaddexp(0, -SIGNS * (A @ X)).sum() + 0.1 * (X**2).sum(),
    (np.exp(A @ X) - SIGNS * (A @ X)).sum(),
    np.log(np.exp(A @ X).sum() + 1.0) - X[0],
    op.logsumexp((A @ X).reshape(3, 2), axis=1).sum() - (SIGNS * (A @ X)).sum(),
    -np.log(50.0 + A @ X).sum() + (X**4).sum(),
    (sparse.csr_array(np.abs(A)) @ np.cosh(X)).sum() + op.FactoredQuadratic(A),
]
NOT_CONVEX = [
    op.FactoredQuadratic(A, -1.0),
    op.WeightedSum([op.LeastSquares(A, SIGNS)], [-1.0]),
    (SIGNS * np.logaddexp(0, A @ X)).sum(),
    (A @ np.exp(X))[0] - (A @ np.exp(X))[1],
    ((X**2 - 1.0) ** 2).sum(),
    (X**3).sum(),
    X[0] * X[1],
    op.logsumexp(-(X**2)),
    np.exp(-(X**2)).sum(),
    np.log(1.0 + X**2).sum(),
    np.log(np.exp(X / 10) - 0.1).sum(),
    np.log(np.exp(X / 10) + X + 9.0).sum(),
    -np.log(np.exp(X).sum()),
]


def least_midpoint_gap(problem):
    pairs, f = np.random.default_rng(1).uniform(-2, 2, (200, 2, 4)), problem.objective
    return min(f(a) + f(b) - 2 * f((a + b) / 2) for a, b in pairs)


@pytest.mark.parametrize("smooth", CONVEX + NOT_CONVEX, ids=str)
def test_the_rules_agree_with_midpoints(smooth):
    problem = rv.Problem(SPACE, smooth)
    assert problem._is_convex == (least_midpoint_gap(problem) >= -1e-12)


def test_the_manifold_and_every_term_count():
    assert rv.Problem(SPACE, terms=[(op.L1(), X), (op.L21(), SIGNS * (A @ X) - 1)])._is_convex
    assert not rv.Problem(op.Sphere(4), terms=[(op.L1(), X)])._is_convex
    assert not rv.Problem(SPACE, terms=[(op.MCP(1.0), X)])._is_convex
    assert not rv.Problem(SPACE, terms=[(op.L1(), X**2 - 1)])._is_convex
