"""Every method and inner solver, through `solve`."""

import dataclasses
import time

import numpy as np
import pytest
from scipy.io import loadmat
from sklearn.linear_model import Lasso

import rivmpl_nb as rv
from rivmpl_nb import datasets, graphs, problems
from rivmpl_nb import operators as op

METHODS = ["rivmpl", "rivmpl-paper", "manpl", "radmm", "rialm", "rada"]
SPLITTING = ["radmm", "rialm", "rada"]
VARIANTS = [pytest.param(method, None, id=method) for method in METHODS] + [
    pytest.param("rivmpl", inner, id=inner) for inner in ("dfg", "dfg-averaged")
]
DATA = datasets.unit_columns(20, 60, random_state=0)


def laplacian(cells):
    return graphs.normalized_laplacian(graphs.affinity(cells))


def clustering(unit=1.0):
    cells = datasets.synthetic_cells(40, 3, random_state=0)[0]
    return problems.sparse_spectral_clustering(unit * laplacian(cells), 3, 2e-3 * unit)


def group_pca(unit=1.0):
    return problems.group_sparse_pca(unit**0.5 * DATA, 3, 0.6 * unit, 0.5)


def robust_pca(unit=1.0):
    return problems.robust_sparse_pca(unit * DATA.T @ DATA, 3, 0.3 * unit, 0.5 * unit**0.5)


def symplectic(unit=1.0):
    snapshots = datasets.symplectic_snapshots(10, 30, random_state=0)
    return problems.symplectic_decomposition(unit * snapshots, 2, 1e-2 * unit)


MODELS = [clustering, group_pca, robust_pca, symplectic]


def random_start(problem):
    return problem.manifold.random_point(np.random.default_rng(1))


def near(problem, x, distance):
    """x moved by about this much, within its manifold."""
    n = len(x)
    square = np.random.default_rng(2).standard_normal((n, n))
    if isinstance(problem.manifold, op.SymplecticStiefel):
        generator = (np.eye(n, k=n // 2) - np.eye(n, k=-n // 2)) @ (square + square.T)
    else:
        generator = square - square.T
    generator *= 0.5 * distance / np.linalg.norm(generator @ x)
    return np.linalg.solve(np.eye(n) - generator, x + generator @ x)


@pytest.mark.parametrize(("method", "inner"), VARIANTS)
def test_every_method_reaches_the_published_objective_on_treutlein(data_folder, method, inner):
    cells = loadmat(data_folder / "Data_Treutlin.mat")["in_X"]
    problem = problems.sparse_spectral_clustering(laplacian(cells), 5, 1e-4)
    options = rv.Options(inner_solver=inner)
    result = rv.solve(problem, random_start(problem), method, options=options)
    assert round(result.fun, 4) == 3.9205
    assert result.success or method == "rivmpl-paper"


@pytest.mark.parametrize("build", MODELS)
@pytest.mark.parametrize(("method", "inner"), VARIANTS)
def test_methods_agree_from_a_start_near_the_solution(build, method, inner):
    problem = build()
    solution = rv.solve(problem, tol=1e-8, random_state=0)
    start = near(problem, solution.x, 0.02)
    assert problem.objective(start) > solution.fun + 1e-5 * abs(solution.fun)
    result = rv.solve(problem, start, method, options=rv.Options(inner_solver=inner, ftol=0.0))
    assert result.fun == pytest.approx(solution.fun, rel=2e-6)
    assert result.fun == pytest.approx(problem.objective(result.x), rel=1e-12)
    assert problem.manifold.infeasibility(result.x) < 1e-12


@pytest.mark.parametrize("build", MODELS)
@pytest.mark.parametrize("method", SPLITTING)
def test_defaults_do_not_depend_on_the_units(build, method):
    # The default start depends on the units by rounding, which can lead RADA to another minimum.
    start = rv.solve(build(), None, method, max_iter=0).x if method == "rada" else None
    reference = rv.solve(build(), start, method, random_state=0)
    assert reference.success
    for unit in (2.0**-40, 2.0**40):
        result = rv.solve(build(unit), start, method, random_state=0)
        assert result.success
        assert result.fun / unit == pytest.approx(reference.fun, rel=2e-6)
        assert result.n_inner + result.nit < 2 * (reference.n_inner + reference.nit)


@pytest.mark.parametrize("method", SPLITTING)
def test_success_survives_an_independent_check_of_the_certificate(method):
    lam, tol = 0.3, 1e-8
    result = rv.solve(problems.sparse_pca(DATA, 3, lam), method=method, tol=tol)
    x, (z,), (xi,) = result.x, result.z, result.xi
    gradient = xi - 2 * DATA.T @ (DATA @ x)
    tangent = gradient - x @ (x.T @ gradient + gradient.T @ x) / 2
    assert result.success
    assert np.linalg.norm(tangent) <= tol * result.gradient_scale
    assert np.linalg.norm(x - z) <= tol * result.term_scales[0]
    assert 0 < np.count_nonzero(z) < z.size
    np.testing.assert_allclose(xi[z != 0], lam * np.sign(z[z != 0]))
    assert np.abs(xi).max() <= lam * (1 + 1e-9)


@pytest.mark.parametrize("method", SPLITTING)
def test_a_composition_started_at_zero_matches_a_convex_solver(method):
    rng = np.random.default_rng(0)
    a, b = rng.standard_normal((40, 15)), rng.standard_normal(40)
    terms = [(op.L1(4.0), op.Identity())]
    problem = rv.Problem(op.Euclidean(15), op.LeastSquares(a, b), terms)
    result = rv.solve(problem, np.zeros(15), method, tol=1e-9)
    expected = Lasso(4.0 / len(a), fit_intercept=False, tol=1e-13).fit(a, b).coef_
    assert result.success
    np.testing.assert_allclose(result.x.ravel(), expected, atol=1e-7)


@pytest.mark.parametrize("method", SPLITTING)
def test_without_terms_the_eigenvalue_optimum_is_reached(method):
    problem = problems.sparse_pca(DATA, 3, 0.0)
    result = rv.solve(problem, random_start(problem), method)
    assert result.success
    assert result.fun == pytest.approx(-np.sum(np.linalg.svd(DATA)[1][:3] ** 2), rel=1e-9)


def test_radmm_with_fixed_parameters_follows_its_published_updates():
    rho, gamma, eta, lam = 5.0, 1e-2, 0.02, 0.3
    problem = problems.sparse_pca(DATA, 3, lam)
    x = start = random_start(problem)
    multiplier = np.zeros_like(x)
    for _ in range(25):
        shifted, threshold = x + multiplier / rho, lam * (gamma + 1 / rho)
        y = shifted - shifted.clip(-threshold, threshold)
        z = (y / gamma + multiplier + rho * x) / (1 / gamma + rho)
        multiplier = multiplier + rho * (x - z)
        g = multiplier + rho * (x - z) - 2 * DATA.T @ (DATA @ x)
        q, r = np.linalg.qr(x - eta * (g - x @ (x.T @ g + g.T @ x) / 2))
        x = q * np.sign(np.diag(r))
    options = rv.Options(penalty=rho, smoothing=gamma, step_size=eta)
    result = rv.solve(problem, start, "radmm", max_iter=25, options=options)
    np.testing.assert_allclose(result.x, x, atol=1e-12)


def test_rialm_does_not_stop_at_a_subproblem_that_needs_no_step():
    problem = group_pca()
    options = rv.Options(penalty=1.5, growth=1.5, inner_tol=1e3, ftol=1e-6)
    result = rv.solve(problem, method="rialm", options=options)
    assert result.n_subproblems > result.nit > 1
    assert result.fun < problem.objective(problem._default_start(np.random.default_rng(0))) - 0.1


@pytest.mark.parametrize("method", SPLITTING)
def test_a_warm_start_reuses_the_multipliers(method):
    problem = group_pca()
    again = rv.solve(problem, rv.solve(problem, tol=1e-10), method)
    assert again.success
    assert again.nit == 0


@pytest.mark.parametrize("method", METHODS)
def test_history_and_callback_see_every_iteration(method):
    problem, seen = group_pca(), []
    start = random_start(problem)
    result = rv.solve(problem, start, method, max_iter=12, callback=seen.append)
    assert (result.status, result.success, result.nit) == (rv.Status.MAX_ITER, False, 12)
    assert [state.nit for state in seen] == list(range(1, 13))
    objectives = [problem.objective(x) for x in [start, *(state.x for state in seen)]]
    np.testing.assert_allclose(result.history.fun, objectives, rtol=1e-12)
    np.testing.assert_array_equal(seen[-1].x, result.x)
    assert result.history.stationarity[-1] == result.stationarity > 1e-6
    np.testing.assert_array_equal(rv.solve(problem, start, method, max_iter=12).x, result.x)


@pytest.mark.parametrize("method", METHODS)
def test_limits_stop_a_solve_without_success(method):
    problem = group_pca()
    start = random_start(problem)
    target = problem.objective(start) - 5.0

    def interrupt(state):
        raise KeyboardInterrupt

    limits = {
        rv.Status.MAX_ITER: {"max_iter": 0},
        rv.Status.MAX_TIME: {"max_time": 0.02, "callback": lambda state: time.sleep(0.03)},
        rv.Status.TARGET_REACHED: {"target": target},
        rv.Status.CALLBACK: {"callback": lambda state: state.nit == 2},
        rv.Status.INTERRUPTED: {"callback": interrupt},
        rv.Status.SMALL_CHANGE: {"options": rv.Options(ftol=1e-2)},
    }
    results = {status: rv.solve(problem, start, method, **kw) for status, kw in limits.items()}
    for status, result in results.items():
        assert (result.status, result.success) == (status, False)
        assert result.fun == pytest.approx(problem.objective(result.x), rel=1e-12)
    assert results[rv.Status.TARGET_REACHED].fun <= target
    assert results[rv.Status.CALLBACK].nit == 2


@pytest.mark.parametrize("method", SPLITTING)
def test_an_unreachable_tolerance_ends_in_a_stall(method):
    result = rv.solve(group_pca(), method=method, tol=0.0, max_iter=10**9)
    assert result.status is rv.Status.STALLED
    assert result.stationarity < 1e-8


class Cliff:
    """Falls with x, and is NaN beyond 1."""

    def value(self, x):
        return -x[0, 0] if x[0, 0] <= 1.0 else np.nan

    def gradient(self, x, out):
        out[0, 0] = -1.0


@pytest.mark.parametrize(
    ("method", "options"),
    [("radmm", None), ("radmm", rv.Options(step_size=0.3)), ("rialm", None), ("rada", None)],
)
def test_a_nan_leaves_the_last_good_point(method, options):
    result = rv.solve(rv.Problem(op.Euclidean(1), Cliff()), [0.5], method, options=options)
    assert result.status in (rv.Status.NUMERICAL_FAILURE, rv.Status.STALLED)
    assert 0.5 < result.x[0, 0] <= 1.0
    assert result.fun == -result.x[0, 0]


SETTINGS = {
    "accelerate": (False, {"rivmpl", "rivmpl-paper"}),
    "ftol": (1e-3, set(METHODS)),
    "mu_max": (1.0, {"rivmpl", "rivmpl-paper"}),
    "gamma": (1e-3, {"rivmpl", "rivmpl-paper"}),
    "inner_solver": ("newton-cg", {"rivmpl", "rivmpl-paper", "manpl"}),
    "step_size": (1e-2, {"manpl", "radmm"}),
    "penalty": (5.0, {"radmm", "rialm"}),
    "smoothing": (0.0, {"radmm"}),
    "growth": (2.0, {"rialm"}),
    "inner_tol": (1e-2, {"rialm"}),
}


@pytest.mark.parametrize("name", [field.name for field in dataclasses.fields(rv.Options)])
def test_a_setting_is_refused_by_the_methods_that_do_not_use_it(name):
    value, users = SETTINGS[name]
    options = rv.Options(**{name: value})
    for method in METHODS:
        if method in users:
            assert rv.solve(group_pca(), method=method, max_iter=1, options=options).nit == 1
        else:
            with pytest.raises(ValueError, match=f"'{method}' does not use {name}"):
                rv.solve(group_pca(), method=method, options=options)


@pytest.mark.parametrize(
    "setting", [{"penalty": 0}, {"smoothing": -1}, {"growth": 1}, {"inner_tol": np.nan}]
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        rv.Options(**setting)


def test_smoothing_must_keep_the_prox_of_a_weakly_convex_term_defined():
    problem = rv.Problem(op.Stiefel(4, 2), terms=[(op.MCP(1.0, gamma=2.0), op.Identity())])
    with pytest.raises(ValueError, match="smoothing must be below"):
        rv.solve(problem, method="radmm", options=rv.Options(smoothing=1.0))
