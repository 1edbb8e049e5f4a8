"""Units, saddles, bounds and the statuses of problems without a minimum, on known answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, sparse

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb._solvers.lagrangian import verified

X = op.Identity()


def python_smooth(value, gradient):
    return op.PythonSmooth(
        lambda x: float(value(x.ravel())), lambda x: gradient(x.ravel())[:, None]
    )


@pytest.mark.parametrize("units", [(1, 1), (1e6, 1e-6), (1e-8, 1e3)])
def test_a_fit_without_second_derivatives_does_not_depend_on_its_units(units):
    t, truth, units = np.linspace(80, 800, 14), np.array([240.0, 5.5e-4]), np.array(units)

    def residual(p):
        return p[0] * -np.expm1(-p[1] * t)

    def gradient(x):
        p = x / units
        jacobian = np.array([-np.expm1(-p[1] * t), p[0] * t * np.exp(-p[1] * t)])
        return 2 * jacobian @ (residual(p) - residual(truth)) / units

    fit = python_smooth(lambda x: np.sum((residual(x / units) - residual(truth)) ** 2), gradient)
    result = rv.solve(rv.Problem(op.Euclidean(2), fit), np.array([500, 1e-4]) * units)
    assert result.success
    assert_allclose(result.x.ravel() / units, truth, rtol=1e-5)


@pytest.mark.parametrize("method", ["rivmpl", "manpl", "rialm"])
def test_a_start_on_wrong_eigenvectors_is_left(method):
    problem = rv.Problem(op.Stiefel(8, 2), op.TraceQuadratic(np.diag(np.arange(8.0, 0, -1))))
    result = rv.solve(problem, np.eye(8, 2), method)
    assert result.success and result.fun == pytest.approx(3.0, rel=1e-5)


def test_a_saddle_in_a_corner_of_the_bounds_is_left():
    signs = np.array([[1.0], [-1.0], [2.0]])
    problem = rv.Problem(op.Euclidean(3), (signs * X**2).sum(), [(op.Box(0, 2), X)])
    assert_allclose(rv.solve(problem, np.zeros(3)).x.ravel(), [0, 2, 0], atol=1e-9)


def test_no_operator_is_called_outside_the_bounds():
    lower, weights, seen = np.array([0.5, 1e-3, 3.0]), np.array([0.1, 2.0, 1.0]), []

    def gradient(x):
        seen.append(x.copy())
        return 1 - weights / x

    barrier = python_smooth(lambda x: (gradient(x), np.sum(x - weights * np.log(x)))[1], gradient)
    result = rv.solve(rv.Problem(op.Euclidean(3), barrier, [(op.Box(lower), X)]), -np.ones(3))
    assert result.success and (np.array(seen) >= lower).all()
    assert_allclose(result.x.ravel(), [0.5, 2.0, 3.0], rtol=1e-5)
    assert (result.x[0, 0], result.x[2, 0]) == (0.5, 3.0)


def test_a_large_row_hides_no_small_one():
    rows = np.array([[1e9, 0.0], [0.0, 1e-9]])
    problem = rv.Problem(op.Euclidean(2), (X**2).sum(), [(op.Box([1e9, 2e-9]), rows @ X)])
    result = rv.solve(problem, np.zeros(2))
    assert result.success
    assert_allclose(result.x.ravel(), [1, 2], rtol=1e-5)


def test_a_program_in_two_parts_of_which_one_starts_at_its_solution():
    """Units cannot spread from the curved part, which is at zero, to the other."""
    rng = np.random.default_rng(0)
    a, cost = rng.uniform(0.1, 1, (8, 20)), -rng.uniform(0.1, 1, 20)
    rows = linalg.block_diag(a, [[1.0, -1.0]])
    objective = (np.r_[cost, 0, 0][:, None] * X).sum() + (X[20:] ** 2).sum()
    terms = [(op.Box(0), X), (op.Box(None, np.r_[np.ones(8), 0]), rows @ X)]
    result = rv.solve(rv.Problem(op.Euclidean(22), objective, terms), np.r_[np.ones(20), 0, 0])
    assert result.success
    assert result.fun == pytest.approx(optimize.linprog(cost, a, np.ones(8)).fun, rel=1e-5)


def along_a_skew_ray(*terms):
    """The quadratic is flat along (1, 3, 0), where the linear part falls."""
    flat = np.array([[3.0, -1.0, 0.0], [0.0, 0.0, 1.0]])
    return rv.Problem(op.Euclidean(3), ((flat @ X - 1) ** 2).sum() - X.sum(), terms)


ROWS_ALONG_THE_RAY = [(op.Box(0), X), (op.Box(1, 2), np.array([[3.0, -1, 1]]) @ X)]


@pytest.mark.parametrize(
    ("terms", "method"), [([], "rivmpl"), ([], "rialm"), (ROWS_ALONG_THE_RAY, "rivmpl")]
)
def test_an_objective_that_falls_without_end_is_unbounded(terms, method):
    result = rv.solve(along_a_skew_ray(*terms), np.ones(3), method, max_iter=300)
    assert result.status is rv.Status.UNBOUNDED and not result.success


def test_a_distant_limit_is_not_taken_for_none():
    problem = along_a_skew_ray((op.Box(None, 1e9), np.array([[1.0, 3.0, 0.0]]) @ X))
    result = rv.solve(problem, np.ones(3))
    assert result.status is not rv.Status.UNBOUNDED
    assert result.fun == pytest.approx(-4e8, rel=1e-5)


def test_a_ray_does_not_make_an_infeasible_problem_unbounded():
    rows = np.array([[3.0, -1.0, 1.0], [-3.0, 1.0, -1.0]])
    result = rv.solve(along_a_skew_ray((op.Box([1, 1]), rows @ X)), np.ones(3))
    assert result.status is rv.Status.INFEASIBLE
    assert result.fun == pytest.approx(along_a_skew_ray().objective(result.x))


def test_a_default_start_is_sought_where_the_problem_is_finite():
    problem = rv.Problem(op.Euclidean(30), (X - np.log(X)).sum())
    assert_allclose(rv.solve(problem, random_state=0).x, 1.0, rtol=1e-4)
    given = rv.solve(problem, -np.ones(30))
    assert given.status is rv.Status.NUMERICAL_FAILURE and "start" in given.message


@pytest.mark.parametrize("decades", [0, 3])
def test_definite_matrices_do_not_depend_on_their_conditioning(decades):
    rng = np.random.default_rng(1)
    axes = np.linalg.qr(rng.standard_normal((12, 12)))[0] * np.logspace(0, decades, 12)
    covariance = axes @ axes.T
    problem = rv.Problem(op.PositiveDefinite(12), (covariance * X).sum() - np.linalg.slogdet(X)[1])
    result = rv.solve(problem, np.eye(12) / np.trace(covariance))
    assert result.success and result.n_cg < 300
    assert_allclose(axes.T @ result.x @ axes, np.eye(12), atol=1e-3)


def test_max_iter_bounds_the_cg_steps_in_x_too(monkeypatch):
    """Or a problem without a minimum, whose every Newton step takes thousands, runs for hours."""
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(30, 30))
    problem = rv.Problem(op.Grassmann(900, 5), op.TraceQuadratic(sparse.kronsum(line, line)))
    whole = rv.solve(problem, random_state=0)
    monkeypatch.setattr(verified, "_LEAST_CG", 0)
    monkeypatch.setattr(verified, "_PATIENCE", 0)
    monkeypatch.setattr(verified, "_CG_PER_ITERATION", 0.01)
    result = rv.solve(problem, max_iter=1000, random_state=0)
    assert whole.success and result.status is rv.Status.MAX_ITER and result.nit < whole.nit
