"""Kinds of problem that the plain iteration crawls on. The limits count steps, not time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.covariance import graphical_lasso

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from tests.operators.kernels import twin


@pytest.mark.parametrize("penalty", [op.MCP(0.3, gamma=2.5), op.SCAD(0.3)], ids=repr)
def test_a_majorant_lies_above_its_penalty_and_has_its_slope(penalty):
    rng = np.random.default_rng(0)
    at = rng.standard_normal((30, 2))
    theta, majorant = twin(penalty, at.shape), twin(penalty.majorant(), at.shape)
    majorant.touch_at(at)

    def excess(move):
        return (
            majorant.value(at + move)
            - majorant.value(at)
            - theta.value(at + move)
            + theta.value(at)
        )

    for move in rng.standard_normal((20, *at.shape)):
        assert min(excess(size * move) for size in (0.01, 0.3, 3.0)) >= -1e-12
        assert excess(1e-6 * move) < 1e-10


def test_a_penalty_that_bends_far_more_than_f_does_not_shorten_the_steps():
    data = 1e-3 * rv.datasets.unit_columns(20, 40, random_state=0)
    terms = [(op.SCAD(1e-7), op.RowDifferences())]
    problem = rv.Problem(op.Stiefel(40, 2), op.FactoredQuadratic(data, -1.0), terms)
    assert rv.solve(problem, random_state=0, max_iter=500).success


def test_strong_and_weak_modes_converge_alike():
    snapshots = rv.datasets.wave_snapshots(100, 60).snapshots
    assert rv.solve(rv.problems.symplectic_decomposition(snapshots, 10, 0.0), max_iter=200).success
    # At this rank, spans far apart differ by 1e-11 in the objective, so only that can be asked for.
    problem = rv.problems.symplectic_decomposition(snapshots, 12, 0.0)
    target = 0.0617519101  # 1e-9 above what release 0.2.0 finds
    assert rv.solve(problem, max_iter=200, target=target).fun <= target


def test_an_exact_fit_is_certified_without_a_subproblem():
    snapshots = rv.datasets.wave_snapshots(100, 60).snapshots
    result = rv.solve(rv.problems.symplectic_decomposition(snapshots, 22, 0.0))
    assert result.success and result.n_cg == 0 and not result.z[0].any()
    assert 0 < result.fun < 1e-6 * np.linalg.norm(snapshots)


def test_a_solution_at_zero_is_certified():
    smooth = op.LeastSquares(np.diag([1.0, 0.3, 0.1]), 0.0)
    result = rv.solve(rv.Problem(op.Euclidean(3), smooth), random_state=0)
    assert result.success
    assert_allclose(result.x, 0.0, atol=1e-9)


DATA = rv.datasets.unit_columns(30, 100, random_state=0)


@pytest.mark.parametrize(
    ("method", "options"),
    [("manpl", {"step_size": 1e-25}), ("radmm", {"penalty": 1e25}), ("rialm", {"penalty": 1e25})],
)
def test_a_prox_that_is_lost_in_rounding_certifies_nothing(method, options):
    problem = rv.problems.sparse_pca(DATA, 3, 0.5)  # its start is stationary for f alone
    result = rv.solve(problem, method=method, max_iter=20, options=rv.Options(**options))
    assert not result.success
    z, xi = result.z[0], result.xi[0]
    assert_allclose(xi[z != 0], 0.5 * np.sign(z[z != 0]), rtol=1e-6)
    assert np.all(np.abs(xi[z == 0]) <= 0.5)


@pytest.mark.parametrize("rho", [1e3, 1e7, 1e9])
def test_an_overwhelming_weight_does_not_excuse_the_rest(rho):
    exact = rv.solve(rv.problems.group_sparse_pca(DATA, 3, 0.5, 1.0))  # its rho term vanishes
    result = rv.solve(rv.problems.group_sparse_pca(DATA, 3, 0.5, rho))
    assert result.success or rho > 1e3
    assert not result.success or result.fun == pytest.approx(exact.fun, rel=1e-6)


@pytest.mark.parametrize("rho", [0.0, 0.5])
def test_squares_that_underflow_certify_nothing(rho):
    result = rv.solve(rv.problems.group_sparse_pca(1e-100 * DATA, 3, 0.5e-200, rho))
    assert not result.success


def test_twelve_points_on_a_sphere_form_an_icosahedron():
    terms = [(op.Max(), op.OffDiagonalGram(np.eye(3)))]
    result = rv.solve(rv.Problem(op.Oblique(3, 12), terms=terms), random_state=0)
    assert result.success
    assert result.fun == pytest.approx(5**-0.5, rel=1e-5)


def test_many_changing_kinks_take_few_newton_steps():
    terms = [(op.LInfinity(), op.OffDiagonalGram(np.eye(8)))]
    result = rv.solve(rv.Problem(op.Oblique(8, 40), terms=terms), random_state=0)
    assert result.success
    assert result.n_cg < 5000
    assert np.diff(result.history.fun).max() <= 1e-14


@pytest.mark.parametrize("seed", [5, 7])
def test_a_loose_tol_is_met_while_the_zeros_still_change(seed):
    def standard(a):
        return (a - a.mean(axis=0)) / np.linalg.norm(a - a.mean(axis=0), axis=0)

    rng = np.random.default_rng(seed)
    u, _, vt = np.linalg.svd(standard(rng.standard_normal((50, 1000))), full_matrices=False)
    data = standard(u * (np.sort(rng.standard_normal(50) ** 4) + 1e-5) @ vt)
    start = np.linalg.qr(rng.standard_normal((1000, 10)))[0]
    assert rv.solve(rv.problems.sparse_pca(data, 10, 1.0), start, tol=1e-4).success


@pytest.mark.parametrize("seed", range(4))
def test_a_packing_with_loose_points_ends_at_a_vertex(seed):
    terms = [(op.Max(), op.OffDiagonalGram(np.eye(3)))]
    result = rv.solve(rv.Problem(op.Oblique(3, 60), terms=terms), random_state=seed)
    assert result.success and result.n_inner + result.n_cg < 20_000
    bound = (1 / np.tan(60 / 58 * np.pi / 6) ** 2 - 1) / 2  # Fejes Toth's
    assert bound < result.fun < bound + 0.015


@pytest.mark.parametrize(("spread", "scale"), [(0, 1), (0, 100), (0, 0.01), (0.5, 1), (2, 1)])
def test_the_graphical_lasso_does_not_depend_on_units(spread, scale):
    rng, n = np.random.default_rng(0), 25
    covariance = np.cov(
        np.cumsum(rng.standard_normal((3 * n, n)), axis=1).T / np.c_[1 : n + 1] ** 0.5
    )
    expected = graphical_lasso(covariance, 0.1, tol=1e-7, enet_tol=1e-10, max_iter=1000)[1]
    units = np.outer(*[scale * 10 ** rng.uniform(-spread, spread, n)] * 2)
    x = op.Identity()
    likelihood = (covariance * units * x).sum() - np.linalg.slogdet(x)[1]
    penalty = op.WeightedL1(0.1 * units * (1 - np.eye(n)))
    result = rv.solve(rv.Problem(op.PositiveDefinite(n), likelihood, [(penalty, x)]), np.eye(n))
    assert result.success
    assert np.linalg.norm(result.x * units - expected) < 1e-3 * np.linalg.norm(expected)
