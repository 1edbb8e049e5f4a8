"""Finding the span first, and turning it, gives the answer and the certificate of group PCA."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb._solvers.front.request import Request
from rivmpl_nb._solvers.reductions import working_rows
from rivmpl_nb._solvers.reductions.free_basis import FreeBasis

LAM, RHO = 1.2, 0.5


@pytest.fixture
def runs(monkeypatch):
    """The manifold of each run."""
    manifolds, run = [], Request.run
    monkeypatch.setattr(
        Request, "run", lambda r, p, *a: manifolds.append(p.manifold) or run(r, p, *a)
    )
    return manifolds


def used_spans(runs):
    return any(isinstance(manifold, op.Grassmann) for manifold in runs)


def spiked(seed, features=60):
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((40, features))
    data[:, :12] += rng.standard_normal((40, 3)) @ rng.standard_normal((3, 12))
    return data / np.sqrt(40)


def objective(data, x, lam=LAM):
    gram = x.T @ data.T @ data @ x
    correlation = np.abs(gram - np.diag(np.diag(gram))).sum()
    return -np.trace(gram) + lam * np.linalg.norm(x, axis=1).sum() + RHO * correlation


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_certificate_is_that_of_the_whole_problem(seed, form, runs):
    data = spiked(seed)
    result = rv.solve(rv.problems.group_sparse_pca(form(data), 3, LAM, RHO))
    assert result.success and used_spans(runs)
    x, (z, _), (xi, eta) = result.x, result.z, result.xi
    kept, pulled = z.any(axis=1), data.T @ data @ x
    assert 0 < kept.sum() < len(x) and np.linalg.norm(x - z) <= 1e-6 * np.linalg.norm(x)
    assert np.linalg.norm(xi, axis=1).max() <= LAM + 1e-12 and np.abs(eta).max() <= RHO
    directions = z[kept] / np.linalg.norm(z[kept], axis=1, keepdims=True)
    np.testing.assert_allclose(xi[kept], LAM * directions, atol=1e-9)
    force = xi - 2 * pulled + pulled @ (eta + eta.T - 2 * np.diag(np.diag(eta)))
    tangent = force - x @ (x.T @ force + force.T @ x) / 2
    assert np.linalg.norm(tangent) <= 1e-6 * np.linalg.norm(2 * pulled)
    assert result.fun == pytest.approx(objective(data, x), rel=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_a_solve_of_the_whole_problem(seed, monkeypatch):
    problem = rv.problems.group_sparse_pca(spiked(seed), 3, LAM, RHO)
    result = rv.solve(problem)
    monkeypatch.setattr(FreeBasis, "applies", lambda *_: False)
    whole = rv.solve(problem, tol=1e-8)
    assert result.fun == pytest.approx(whole.fun, rel=1e-6)
    np.testing.assert_allclose(result.x, whole.x, atol=2e-4)


def test_without_sparsity_it_finds_the_principal_axes():
    data = spiked(0)
    problem = rv.problems.group_sparse_pca(data, 3, 0.0, RHO)
    result = rv.solve(problem, problem.manifold.random_point(np.random.default_rng(0)))
    cosines = np.abs(np.linalg.svd(data)[2][:3] @ result.x)
    assert result.success
    np.testing.assert_allclose(cosines.max(axis=1), 1.0, atol=1e-7)


def test_a_solution_keeps_its_order_and_signs():
    problem = rv.problems.group_sparse_pca(spiked(1), 3, LAM, RHO)
    result = rv.solve(problem, tol=1e-8)
    shuffled = result.x[:, [2, 0, 1]] * [1.0, -1.0, -1.0]
    np.testing.assert_allclose(rv.solve(problem, shuffled).x, shuffled, atol=1e-6)
    np.testing.assert_allclose(rv.solve(problem, result).x, result.x, atol=1e-12)


@pytest.mark.parametrize("limit", [0, 1, 4])
def test_the_history_and_the_callback_are_those_of_the_whole_problem(limit):
    data, seen = spiked(2), []
    problem = rv.problems.group_sparse_pca(data, 3, LAM, RHO)
    x0 = problem.manifold.random_point(np.random.default_rng(0))
    result = rv.solve(problem, x0, max_iter=limit, callback=seen.append)
    assert result.status is rv.Status.MAX_ITER and result.nit == len(seen) == limit
    expected = [objective(data, x) for x in [x0, *(at.x for at in seen)]]
    np.testing.assert_allclose(result.history.fun, expected, rtol=1e-10)
    np.testing.assert_allclose([at.fun for at in seen], expected[1:], rtol=1e-10)
    np.testing.assert_allclose(result.x, seen[-1].x if seen else x0, atol=1e-12)


@pytest.mark.parametrize("limit", [{"max_time": 0}, {"target": 1e9}])
def test_a_solve_that_ends_at_once_returns_the_start(limit):
    problem = rv.problems.group_sparse_pca(spiked(2), 3, LAM, RHO)
    x0 = problem.manifold.random_point(np.random.default_rng(0))
    result = rv.solve(problem, x0, **limit)
    assert not result.success and result.fun == pytest.approx(objective(spiked(2), x0))
    np.testing.assert_allclose(result.x, x0, atol=1e-14)


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
def test_nearly_equal_variances_still_get_their_own_axes(gap):
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.standard_normal((30, 30)))[0]
    data = np.sqrt([1.0, 1.0 - gap, *np.linspace(0.9, 0.1, 28)])[:, None] * axes
    problem = rv.problems.group_sparse_pca(data, 2, 0.0, RHO)
    result = rv.solve(problem, problem.manifold.random_point(rng))
    assert result.success and np.sort(np.abs(axes[:2] @ result.x).ravel())[1] <= 1e-3


def test_zero_rows_are_skipped_too(runs, monkeypatch):
    monkeypatch.setattr(working_rows, "_LEAST_ENTRIES", 0)
    data = spiked(0, 600)
    result = rv.solve(rv.problems.group_sparse_pca(data, 3, 4.0, RHO))
    assert result.success and any(isinstance(m, op.Grassmann) and m.n <= 300 for m in runs)
    assert result.fun == pytest.approx(objective(data, result.x, 4.0), rel=1e-12)


def test_an_error_of_the_span_counts_as_much_as_it_turns_the_basis(runs, monkeypatch):
    monkeypatch.setattr(FreeBasis, "_stretch", lambda *_: 1.0)
    result = rv.solve(rv.problems.group_sparse_pca(spiked(0), 3, LAM, RHO))
    assert result.success and result.distance <= 1e-4
    assert [type(manifold) for manifold in runs] == [op.Grassmann, op.Stiefel, op.Stiefel]


class Tilted(op.L21):
    pass


@pytest.mark.parametrize(
    "change",
    [
        {"on_x": op.L1(LAM)},
        {"on_x": Tilted(LAM)},
        {"smooth": op.Linear(spiked(0)[:3].T)},
        {"on_gram": op.Max(RHO)},
        {"data": aslinearoperator(spiked(0))},
    ],
)
def test_other_problems_are_solved_whole(change, runs):
    smooth, data = op.FactoredQuadratic(spiked(0), -1.0), change.get("data", spiked(0))
    terms = [
        (change.get("on_x", op.L21(LAM)), op.Identity()),
        (change.get("on_gram", op.L1(RHO)), op.OffDiagonalGram(data)),
    ]
    problem = rv.Problem(op.Stiefel(60, 3), change.get("smooth", smooth), terms)
    rv.solve(problem, max_iter=2, random_state=0)
    assert runs and not used_spans(runs)
