"""Skipping the zero rows of x gives the answer and the certificate of the whole problem."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import Lasso

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb._compile import instantiate
from rivmpl_nb._solvers.front.request import Request
from rivmpl_nb._solvers.reductions import working_rows

N = 400


@pytest.fixture(autouse=True)
def runs(monkeypatch):
    """The number of rows in each run."""
    monkeypatch.setattr(working_rows, "_LEAST_ENTRIES", 0)
    monkeypatch.setattr(working_rows, "_LEAST_ROWS", 0)
    rows, run = [], Request.run
    monkeypatch.setattr(Request, "run", lambda r, p, *a: rows.append(p.shape[0]) or run(r, p, *a))
    return rows


def lasso(seed, regularizer=op.L1):
    rng = np.random.default_rng(seed)
    a = rng.standard_normal((60, N)) + 0.3 * rng.standard_normal((60, 1))
    b = a[:, :6] @ rng.uniform(1, 2, 6) + 0.1 * rng.standard_normal(60)
    terms = [(regularizer(30.0), op.Identity())]
    problem = rv.Problem(op.Euclidean(N), op.LeastSquares(a, b), terms, start=np.zeros(N))
    return problem, Lasso(0.5, fit_intercept=False, tol=1e-14, max_iter=10**5).fit(a, b).coef_


def spiked(seed):
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((80, N))
    data[:, :20] += rng.standard_normal((80, 2)) @ rng.standard_normal((2, 20))
    return data / np.sqrt(80)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("starts_too_small", [False, True])
def test_a_lasso_agrees_with_coordinate_descent(seed, starts_too_small, runs, monkeypatch):
    problem, best = lasso(seed)
    if starts_too_small:  # without a row that the solution needs

        def pause(self, parts):
            self.first = self._start_on(np.arange(1, 9), parts.run.x)
            return True

        monkeypatch.setattr(working_rows.WorkingRows, "_has_few_rows", pause)
    result = rv.solve(problem)
    assert result.success
    assert runs[1] < N
    assert len(runs) >= 3 + starts_too_small
    np.testing.assert_allclose(result.x[:, 0], best, atol=1e-4)
    np.testing.assert_array_equal(result.z[0][:, 0] != 0, best != 0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_certificate_is_that_of_the_whole_problem(seed, form, runs):
    data, lam = spiked(seed), 3.0
    result = rv.solve(rv.problems.sparse_pca(form(data), 2, lam))
    assert result.success
    assert min(runs) <= N / 2
    x, z, xi = result.x, result.z[0], result.xi[0]
    force = xi - 2 * data.T @ (data @ x)
    tangent = force - x @ (x.T @ force + force.T @ x) / 2
    assert np.linalg.norm(tangent) <= 1e-6 * np.linalg.norm(2 * data.T @ (data @ x))
    assert np.linalg.norm(x - z) <= 1e-6 * np.linalg.norm(x)
    np.testing.assert_allclose(xi[z != 0], lam * np.sign(z[z != 0]))
    assert np.abs(xi).max() <= lam * (1 + 1e-9)
    assert result.fun == pytest.approx(lam * np.abs(x).sum() - ((data @ x) ** 2).sum())
    assert len(result.history) == result.nit + 1
    assert np.diff(result.history.fun).max() <= 1e-12 * abs(result.fun)


@pytest.mark.parametrize("model", ["group", "robust", "symplectic"])
def test_the_whole_problem_confirms_the_answer(model, runs, monkeypatch):
    snapshots = rv.datasets.symplectic_snapshots(N // 2, 60, kind=2, random_state=0)
    problem = {
        "group": lambda: rv.problems.group_sparse_pca(spiked(0), 2, 3.0, 0.5),
        "robust": lambda: rv.problems.robust_sparse_pca(data=spiked(0), rank=2, lam=3.0, rho=0.5),
        "symplectic": lambda: rv.problems.symplectic_decomposition(snapshots, 2, 1e-2),
    }[model]()
    result = rv.solve(problem)
    assert result.success
    assert min(runs) <= N / 2
    assert result.fun == pytest.approx(problem.objective(result.x))
    monkeypatch.setattr(working_rows, "_LEAST_ROWS", N + 1)
    tighter = rv.solve(problem, result.x, tol=1e-8)
    assert tighter.fun == pytest.approx(result.fun, rel=1e-6)
    assert np.linalg.norm(tighter.x - result.x) <= 1e-3 * np.linalg.norm(result.x)


def test_limits_and_the_callback_span_the_runs(runs):
    problem, seen = lasso(0)[0], []
    whole = rv.solve(problem, callback=seen.append)
    assert [at.nit for at in seen] == list(range(1, whole.nit + 1))
    assert all(at.fun == pytest.approx(problem.objective(at.x)) for at in seen)
    last = whole.nit - 3
    for limit, status in [
        ({"max_iter": last}, rv.Status.MAX_ITER),
        ({"callback": lambda at: at.nit == last}, rv.Status.CALLBACK),
        ({"target": seen[last - 1].fun}, rv.Status.TARGET_REACHED),
    ]:
        runs.clear()
        result = rv.solve(problem, **limit)
        assert min(runs) < N
        assert result.status in (status, rv.Status.CONVERGED)
        assert result.success == (result.stationarity <= 1e-6)
        assert result.nit <= last
        assert result.fun == pytest.approx(problem.objective(result.x))


def test_a_subclass_is_not_taken_for_its_parent(runs):
    class Mine(op.L21):
        pass

    assert rv.solve(lasso(0, Mine)[0]).success
    assert runs == [N]


def test_each_operator_on_rows_has_the_value_of_the_whole():
    rng, rows = np.random.default_rng(0), np.array([1, 4, 5, 8])
    x = np.zeros((9, 2))
    x[rows] = rng.standard_normal((4, 2))
    for form, per_row in itertools.product((np.asarray, sparse.csr_array), (1, 9)):
        a, weights = rng.standard_normal((9, 9)), rng.random((per_row, 2))
        for whole in [
            op.Linear(weights),
            op.WeightedL1(weights),
            op.ElasticNet(1.0, 2.0),
            op.LeastSquares(form(a), weights, 3.0),
            op.TraceQuadratic(form(a + a.T), 2.0, 1.0),
            op.FactoredQuadratic(form(a), 2.0, 1.0),
        ]:
            part = instantiate(whole.on_rows(rows).prepared((4, 2)))
            expected = instantiate(whole.prepared(x.shape)).value(x)
            assert part.value(x[rows]) == pytest.approx(expected)
        affine = instantiate(op.Affine(form(a), weights).on_rows(rows).prepared((4, 2)))
        affine.apply(x[rows], image := np.empty((9, 2)))
        np.testing.assert_allclose(image, a @ x - weights)
