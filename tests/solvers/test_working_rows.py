"""Skipping the zero rows of x gives the answer and the certificate of the whole problem."""

import itertools

import numpy as np
import pytest
from scipy import sparse, special
from scipy.optimize import linprog
from sklearn.linear_model import Lasso

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb._compile import instantiate
from rivmpl_nb._solvers.front.request import Request
from rivmpl_nb._solvers.reductions import working_rows
from rivmpl_nb.operators.formulas.restriction import on_rows

N, X = 400, op.Identity()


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
    problem = rv.Problem(op.Euclidean(N), op.LeastSquares(a, b), terms)
    return problem, Lasso(0.5, fit_intercept=False, tol=1e-14, max_iter=10**5).fit(a, b).coef_


def spiked(seed):
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((80, N))
    data[:, :20] += rng.standard_normal((80, 2)) @ rng.standard_normal((2, 20))
    return data / np.sqrt(80)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("first", [2, 100])
def test_a_lasso_agrees_with_coordinate_descent(seed, first, runs, monkeypatch):
    problem, best = lasso(seed)
    monkeypatch.setattr(working_rows, "_FIRST", first)
    monkeypatch.setattr(working_rows, "_FIRST_SHARE", 0.0)
    result = rv.solve(problem)
    assert result.success
    assert runs[0] <= first
    assert max(runs) <= N / 2
    np.testing.assert_allclose(result.x[:, 0], best, atol=1e-4)
    np.testing.assert_array_equal(result.z[0][:, 0] != 0, best != 0)
    assert np.diff(result.history.fun).max() <= 1e-12 * result.fun


def test_a_given_start_is_kept_and_an_earlier_result_saves_work(runs):
    problem, best = lasso(0)
    dense = np.random.default_rng(0).standard_normal(N)
    result = rv.solve(problem, dense)
    assert result.history.fun[0] == pytest.approx(problem.objective(dense))
    assert runs[0] == N > runs[-1]
    np.testing.assert_allclose(result.x[:, 0], best, atol=1e-4)
    runs.clear()
    again = rv.solve(problem, result)
    assert again.success
    assert again.nit <= 1
    assert max(runs) < N


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sparse.csr_array])
def test_a_formula_with_an_intercept_is_certified_as_a_whole(form, runs):
    rng, lam = np.random.default_rng(0), 3.0
    a = rng.standard_normal((80, N - 1)) * (rng.random((80, N - 1)) < 0.5)
    y, weights = np.sign(a[:, :5].sum(axis=1) + 0.5), np.r_[np.full(N - 1, lam), 0.0]
    loss = np.logaddexp(0, -y * (form(a) @ X[:-1] + X[-1])).sum() + 0.05 * (X**2).sum()
    result = rv.solve(rv.Problem(op.Euclidean(N), loss, [(op.WeightedL1(weights), X)]))
    assert result.success
    assert max(runs) <= N / 2
    x, z, xi = result.x[:, 0], result.z[0][:, 0], result.xi[0][:, 0]
    slopes = -y * special.expit(-y * (a @ x[:-1] + x[-1]))
    gradient = np.r_[a.T @ slopes, slopes.sum()] + 0.1 * x
    assert np.linalg.norm(gradient + xi) <= 1e-6 * np.linalg.norm(gradient)
    assert np.linalg.norm(x - z) <= 1e-6 * np.linalg.norm(x)
    np.testing.assert_allclose(xi[z != 0], (weights * np.sign(z))[z != 0], atol=1e-9)
    assert (np.abs(xi) <= weights + 1e-9).all()


def test_the_force_of_another_term_brings_rows_in(runs):
    rng, lam = np.random.default_rng(0), 9.0
    a = rng.standard_normal((40, N))
    b = a[:, -4:].sum(axis=1) + 0.1 * rng.standard_normal(40)
    terms = [(op.L1(), a @ X - b), (op.L1(lam), X), (op.L1(0.0), op.RowDifferences())]
    result = rv.solve(rv.Problem(op.Euclidean(N), terms=terms))
    costs, equations = np.r_[np.full(2 * N, lam), np.ones(80)], [a, -a, np.eye(40), -np.eye(40)]
    assert result.success
    assert max(runs) <= N / 2
    assert result.fun == pytest.approx(linprog(costs, A_eq=np.hstack(equations), b_eq=b).fun, 1e-5)
    assert np.linalg.norm(a.T @ result.xi[0] + result.xi[1]) <= 1e-6 * np.linalg.norm(result.xi[1])
    np.testing.assert_allclose(result.z[2], np.diff(result.x, axis=0))


@pytest.mark.parametrize("lam", [0.1, 1e4])
def test_a_solution_may_have_every_row_or_none(lam):
    b = np.random.default_rng(0).uniform(1, 2, N)
    fit = op.LeastSquares(sparse.eye_array(N), b)
    result = rv.solve(rv.Problem(op.Euclidean(N), fit, [(op.L1(lam), X)]))
    assert result.success
    np.testing.assert_allclose(result.x[:, 0], np.maximum(b - lam, 0.0), atol=1e-5)


def test_a_start_is_drawn_where_zero_is_outside_the_domain():
    a = np.random.default_rng(0).uniform(1, 2, (1, N))
    problem = rv.Problem(op.Euclidean(N), -np.log(a @ X).sum(), [(op.L1(1.0), X)])
    result = rv.solve(problem, random_state=0)
    assert result.fun == pytest.approx(1.0 - np.log(a.max()), abs=1e-5)


def test_a_small_problem_that_is_solved_is_no_success_by_itself(monkeypatch):
    problem, best = lasso(0)
    monkeypatch.setattr(working_rows, "_FIRST", 2)
    monkeypatch.setattr(working_rows, "_PROGRESS", 0.0)
    for limit in range(1, rv.solve(problem).nit, 3):
        result = rv.solve(problem, max_iter=limit)
        assert result.nit <= limit
        assert not result.success or np.abs(result.x[:, 0] - best).max() <= 1e-4


def test_an_interrupt_between_the_runs_returns_the_last_point(runs, monkeypatch):
    problem, choose = lasso(0)[0], working_rows.WorkingRows._with_loosest

    def interrupted(*arguments):
        if runs:
            raise KeyboardInterrupt
        return choose(*arguments)

    monkeypatch.setattr(working_rows, "_FIRST", 2)
    monkeypatch.setattr(working_rows, "_FIRST_SHARE", 0.0)
    monkeypatch.setattr(working_rows.WorkingRows, "_with_loosest", interrupted)
    result = rv.solve(problem)
    assert result.status is rv.Status.INTERRUPTED
    assert result.fun == pytest.approx(problem.objective(result.x))
    assert result.fun < problem.objective(np.zeros(N))


def test_the_error_of_an_operator_holds_a_point_of_the_whole_problem(runs):
    smooth = lasso(0)[0].smooth

    def same(image):
        if runs and runs[-1] < N:
            raise ZeroDivisionError
        return image

    own = op.PythonMapping(same, lambda _, v: v, lambda _, w: w)
    fit = (op.Composition(own, op.Affine(smooth.matrix, smooth.target)) ** 2).sum() / 2
    with pytest.raises(rv.OperatorError) as caught:
        rv.solve(rv.Problem(op.Euclidean(N), fit, [(op.L1(30.0), X)]), np.zeros(N))
    assert caught.value.result.x.shape == caught.value.result.z[0].shape == (N, 1)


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


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("rows", [[1, 4, 5, 8], [7, 8]])
def test_a_formula_on_rows_has_the_value_and_the_gradient_of_the_whole(form, rows):
    rng, x = np.random.default_rng(0), np.zeros((9, 2))
    x[rows] = rng.standard_normal((len(rows), 2))
    a, c = form(rng.standard_normal((5, 9))), form(rng.standard_normal((5, 4)))
    for formula in [
        np.cos(a @ X).sum() + (np.exp(X) * rng.random((9, 2))).sum(),
        np.tanh(c @ X[2:6] + X[-1]).sum(),
        np.sin(X.T @ a.T @ a @ X).sum() + op.TraceQuadratic(np.diag(np.arange(9.0))),
        ((a @ X - 1) ** 2).sum() - 2 * (a @ X).sum() ** 2,
    ]:
        smooth, expected, found = rv.Problem(op.Euclidean(9, 2), formula).smooth, 0 * x, x[rows]
        value = instantiate(smooth.prepared(x.shape)).value_and_gradient(x, expected)
        part = instantiate(on_rows(smooth, x.shape, np.array(rows)).prepared(found.shape))
        assert part.value_and_gradient(x[rows], found) == pytest.approx(value)
        np.testing.assert_allclose(found, expected[rows], atol=1e-12)


class Residuals:
    """A user's own least squares."""

    is_convex = True

    def __init__(self, a, b):
        self.a, self.b = np.ascontiguousarray(a), b

    def value(self, x):
        return 0.5 * ((self.a @ x - self.b) ** 2).sum()

    def gradient(self, x):
        return self.a.T @ (self.a @ x - self.b)

    def on_rows(self, rows):
        return Residuals(self.a[:, rows], self.b)


def test_a_users_operator_starts_on_few_rows_too(runs):
    whole, best = lasso(0)
    smooth = Residuals(whole.smooth.matrix, whole.smooth.target.reshape(-1, 1))
    rv.check(smooth, (N, 1))
    result = rv.solve(rv.Problem(op.Euclidean(N), smooth, whole.terms))
    assert result.success and max(runs) <= N / 2
    np.testing.assert_allclose(result.x[:, 0], best, atol=1e-4)


def test_check_finds_wrong_rows_and_false_convexity():
    class Shifted(Residuals):
        def on_rows(self, rows):
            return Residuals(self.a[:, : len(rows)], self.b)

    class Concave:
        is_convex = True

        def value(self, x):
            return -(x**2).sum()

        def gradient(self, x):
            return -2 * x

    a = np.random.default_rng(0).standard_normal((5, 12))
    with pytest.raises(AssertionError, match="on_rows"):
        rv.check(Shifted(a, np.ones((5, 1))), (12, 1))
    with pytest.raises(AssertionError, match="is_convex"):
        rv.check(Concave())
