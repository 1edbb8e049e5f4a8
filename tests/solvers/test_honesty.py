"""Success means a right answer, on data in its own units and on ill-conditioned problems."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import datasets

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from tests.stress.truth import Poisson

from .test_methods import METHODS


def orthonormal(n, r, seed=0):
    return np.linalg.qr(np.random.default_rng(seed).standard_normal((n, r)))[0]


def lasso(load):
    a, b = load(return_X_y=True)
    x = cp.Variable(a.shape[1])
    minimum = cp.Problem(cp.Minimize(cp.sum_squares(a @ x - b) / 2 + cp.norm1(x))).solve("CLARABEL")
    terms = [(op.L1(1.0), op.Identity())]
    return rv.Problem(op.Euclidean(a.shape[1]), op.LeastSquares(a, b), terms), minimum, x.value


def eigenvalues(n, condition, offset=0.0):
    q, values = orthonormal(n, n), np.geomspace(1, condition, n)
    matrix = q * values @ q.T
    smooth = op.TraceQuadratic((matrix + matrix.T) / 2, offset=offset)
    return rv.Problem(op.Stiefel(n, 3), smooth), values[:3].sum(), q[:, :3]


@pytest.mark.parametrize("load", [datasets.load_wine, datasets.load_breast_cancer])
def test_a_lasso_on_raw_data_finds_the_minimum_and_its_zeros(load):
    problem, minimum, best = lasso(load)
    result = rv.solve(problem, np.zeros(problem.shape))
    assert result.success and result.nit < 1000
    assert result.fun == pytest.approx(minimum, rel=1e-6)
    assert_allclose(result.x.ravel(), best, atol=1e-4 * np.abs(best).max())
    a, b = load(return_X_y=True)
    assert_array_equal(result.z[0].ravel() == 0, np.abs(a.T @ (a @ best - b)) < 0.999)


@pytest.mark.parametrize("method", METHODS)
def test_no_method_calls_small_residuals_a_success(method):
    problem, minimum, _ = lasso(datasets.load_wine)
    limit = 30 if method == "rialm" else 3000
    result = rv.solve(problem, np.zeros(problem.shape), method, max_iter=limit)
    assert not result.success or result.fun == pytest.approx(minimum, rel=1e-5)
    assert result.success == (result.stationarity <= 1e-6)


def test_the_published_scales_show_an_error_that_the_residuals_hide():
    problem, minimum, _ = eigenvalues(40, 1e8)
    start = orthonormal(40, 40)[:, :6] @ orthonormal(6, 3)  # a mixture of the six lowest
    result = rv.solve(problem, start, "radmm", max_iter=5)
    gradient = 2 * problem.smooth.matrix @ result.x
    tangent = np.linalg.norm(gradient - result.x @ (result.x.T @ gradient))
    assert result.fun > 1.01 * minimum and tangent < 1e-6 * 1e8
    assert not result.success
    assert result.stationarity == pytest.approx(tangent / result.gradient_scale, rel=1e-6)


@pytest.mark.parametrize("offset", [0.0, 1e9])
@pytest.mark.parametrize("condition", [1e4, 1e8, 1e10])
def test_the_lowest_eigenvectors_settle_whatever_is_added_to_f(condition, offset):
    problem, minimum, basis = eigenvalues(40, condition, offset)
    result = rv.solve(problem, orthonormal(40, 3, 1))
    assert result.success
    assert result.fun == pytest.approx(minimum + offset, rel=1e-5)
    assert np.linalg.norm(result.x - basis @ (basis.T @ result.x)) < 1e-3


def test_beyond_float64_the_status_says_so():
    result = rv.solve(eigenvalues(20, 1e14)[0], orthonormal(20, 3, 1))
    assert result.status is rv.Status.PRECISION_LIMIT and not result.success
    assert "rescale" in result.message and result.stationarity > 1e-6


def test_a_start_where_the_exponential_is_astronomical():
    rng = np.random.default_rng(0)
    a = rng.standard_normal((200, 40))
    counts = 1.0 * rng.poisson(np.exp(a[:, :3] @ np.full((3, 1), 0.3)))
    x = cp.Variable((40, 1))
    loss = cp.sum(cp.exp(a @ x) - cp.multiply(counts, a @ x)) / 200
    minimum = cp.Problem(cp.Minimize(loss + 0.1 * cp.norm1(x))).solve("CLARABEL")
    problem = rv.Problem(op.Euclidean(40), Poisson(a, counts), [(op.L1(0.1), op.Identity())])
    result = rv.solve(problem, np.full((40, 1), 4.0))
    assert result.success and result.fun == pytest.approx(minimum, rel=1e-6)


def test_columns_in_other_units_need_no_dense_factor():
    """Too large for one, and separable, so that the answer has a closed form."""
    rng, n = np.random.default_rng(0), 5000
    units, b = 1e6 ** rng.uniform(-0.5, 0.5, (n, 1)), rng.standard_normal((n, 1))
    best = (units * b - np.clip(units * b, -0.01, 0.01)) / units**2
    smooth = op.LeastSquares(sparse.diags_array(units.ravel()), b)
    result = rv.solve(rv.Problem(op.Euclidean(n), smooth, [(op.L1(0.01), op.Identity())]), 0 * b)
    assert result.success
    assert np.linalg.norm(units * (result.z[0] - best)) < 1e-4 * np.linalg.norm(b)


def test_the_estimates_are_near_the_true_errors():
    problem, minimum, basis = eigenvalues(30, 100.0)
    result = rv.solve(problem, orthonormal(30, 3, 1), "manpl", tol=1e-4)
    outside = np.linalg.norm(result.x - basis @ (basis.T @ result.x)) / np.linalg.norm(basis)
    assert result.success
    assert result.gap == pytest.approx(result.fun - minimum, rel=0.01)
    assert 0.9 * outside < result.distance < 2 * outside  # the fitted units can only add to it
    assert np.isnan(rv.solve(problem, orthonormal(30, 3, 1), max_iter=1).gap)


@pytest.mark.parametrize(
    ("n", "r", "published"),
    [(64, 4, 1.424), (128, 4, 1.885), (256, 4, 2.489), (512, 4, 3.286), (256, 8, 4.98)],
)
def test_compressed_modes_reach_the_published_objectives(n, r, published):
    """As the ManPQN and RPN-CG papers report them, to the digits that they give."""
    second = sparse.diags_array([1.0, 1, -2, 1, 1], offsets=[1 - n, -1, 0, 1, n - 1], shape=(n, n))
    energy = op.TraceQuadratic(-0.5 * (n / 50) ** 2 * second)
    problem = rv.Problem(op.Stiefel(n, r), energy, [(op.L1(0.1), op.Identity())])
    result = rv.solve(problem, orthonormal(n, r))
    assert result.success
    assert round(result.fun, len(str(published)) - 2) == published


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("norm", [op.L1(1.0), op.LInfinity(1.0)], ids=["l1", "max"])
def test_an_exact_fit_is_not_cut_short_by_the_condition_of_the_normal_equations(norm, seed):
    """A factor of those resolves only eight digits of a Hilbert matrix. The minimum is 0."""
    units = 10 ** np.random.default_rng(seed).uniform(-3, 3, (50, 1))
    hilbert = 1 / (np.arange(50)[:, None] + np.arange(50) + 1)
    problem = rv.Problem(op.Euclidean(50), terms=[(norm, op.Affine(hilbert * units.T))])
    result = rv.solve(problem, 1 / units)
    assert result.success and result.fun < 5e-10
