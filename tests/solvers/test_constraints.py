"""`Box`, `Ball` and users' own constraints, against a convex solver and known answers."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb.operators.regularizers._violation import Violation
from tests.operators.kernels import filled, twin

RNG = np.random.default_rng(0)
A, B = RNG.standard_normal((30, 12)), RNG.standard_normal((30, 1))
C, D = RNG.standard_normal((3, 12)), RNG.standard_normal((3, 1))
LOWER = np.where(np.arange(12) % 3 == 0, -np.inf, -0.05)
X = op.Identity()


def convex(objective, constraints):
    x = cp.Variable((12, 1))
    return cp.Problem(cp.Minimize(objective(x)), constraints(x)).solve("CLARABEL"), x.value


def squares(x):
    return cp.sum_squares(A @ x - B) / 2


def nonnegative_fit(unit=1.0):
    return rv.Problem(op.Euclidean(12), op.LeastSquares(A, B, unit), [(op.Box(0), X)])


CASES = {
    "box": ((op.Box(LOWER, 0.1), X), lambda x: [x[np.isfinite(LOWER)] >= -0.05, x <= 0.1]),
    "ball": ((op.Ball(0.2), X), lambda x: [cp.norm(x, "fro") <= 0.2]),
    "slack": ((op.Ball(100.0), X), lambda x: []),
    "equations": ((op.Box(0, 0), C @ X - D), lambda x: [C @ x == D]),
    "cylinder": ((op.Ball(0.5), C @ X - D), lambda x: [cp.norm(C @ x - D, "fro") <= 0.5]),
}


@pytest.mark.parametrize("name", CASES)
def test_a_constrained_fit_matches_a_convex_solver(name):
    term, constraints = CASES[name]
    minimum, best = convex(squares, constraints)
    problem = rv.Problem(op.Euclidean(12), op.LeastSquares(A, B), [term])
    result = rv.solve(problem, random_state=0)
    assert result.success
    assert result.fun == pytest.approx(minimum, rel=1e-6) == problem.objective(result.x)
    assert_allclose(result.x, best, atol=1e-4)


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
@pytest.mark.parametrize("method", ["rivmpl", "manpl", "radmm", "rialm", "rada"])
def test_the_witnesses_are_those_of_the_constraint(method, unit):
    result = rv.solve(nonnegative_fit(unit), np.ones(12), method)
    z, xi = result.z[0], result.xi[0]
    assert result.success and z.min() == 0.0 < z.max()
    assert (xi[z > 0] == 0).all() and (xi <= 0).all()
    assert_allclose(xi / unit, -A.T @ (A @ result.x - B), atol=1e-4)
    assert result.fun / unit == pytest.approx(convex(squares, lambda x: [x >= 0])[0], rel=1e-5)


def test_a_linear_programme_is_bounded_by_its_constraints_alone():
    minimum, _ = convex(lambda x: C[0] @ x, lambda x: [A @ x <= 1, A @ x >= -2])
    problem = rv.Problem(op.Euclidean(12), op.Linear(C[0]), [(op.Box(-2, 1), A @ X)])
    result = rv.solve(problem, np.zeros(12))
    assert result.success and result.fun == pytest.approx(minimum, rel=1e-5)


def test_a_concave_objective_does_not_run_away_from_a_small_weight():
    smooth = op.FactoredQuadratic(A, -1.0)
    result = rv.solve(rv.Problem(op.Euclidean(12), smooth, [(op.Ball(2.0), X)]), random_state=0)
    assert result.success
    assert result.fun == pytest.approx(-4 * np.linalg.norm(A, 2) ** 2, rel=1e-5)


def test_basis_pursuit_has_no_smooth_part():
    minimum, _ = convex(cp.norm1, lambda x: [C @ x == D])
    result = rv.solve(rv.Problem(op.Euclidean(12), terms=[(op.L1(), X), (op.Box(0, 0), C @ X - D)]))
    assert result.success and result.fun == pytest.approx(minimum, rel=1e-5)
    assert np.count_nonzero(result.z[0]) == 3


def test_constraints_alone_find_a_feasible_point():
    terms = [(op.Box(0, 0), C @ X - D), (op.Box(-1, 1), X)]
    result = rv.solve(rv.Problem(op.Euclidean(12), terms=terms), np.full(12, 5.0))
    assert result.success and result.fun == 0.0
    assert np.abs(C @ result.x - D).max() < 1e-5 and np.abs(result.x).max() < 1 + 1e-5


@pytest.mark.parametrize(
    ("manifold", "terms"),
    [
        (op.Sphere(12), [(op.Box(-0.1, 0.1), X)]),
        (op.Euclidean(12), [(op.Ball(0.1), A @ X - B)]),
        (op.Euclidean(12), [(op.Box(1), X), (op.Box(upper=1), X.sum())]),
    ],
)
def test_constraints_that_cannot_be_met_say_so(manifold, terms):
    result = rv.solve(rv.Problem(manifold, op.LeastSquares(A, B), terms), random_state=0)
    assert result.status is rv.Status.INFEASIBLE
    assert not result.success and result.stationarity > 1e-6


def test_a_solve_with_constraints_reads_as_one():
    seen = []
    result = rv.solve(nonnegative_fit(), np.ones(12), callback=seen.append)
    assert [at.nit for at in seen] == list(range(1, result.nit + 1))
    assert len(result.history) == result.nit + 1 and result.history.fun[-1] == result.fun
    assert (np.diff(result.history.n_subproblems) >= 0).all()
    again = rv.solve(pickle.loads(pickle.dumps(nonnegative_fit())), result)
    assert (again.success, again.nit) == (True, 0)


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_iter": 0}, rv.Status.MAX_ITER),
        ({"max_iter": 5}, rv.Status.MAX_ITER),
        ({"max_time": 0}, rv.Status.MAX_TIME),
        ({"callback": lambda at: at.nit == 3}, rv.Status.CALLBACK),
    ],
)
def test_limits_hold_for_the_whole_solve(limit, status):
    terms = [(op.Box(0), X), (op.Box(1, 1), (X**4).sum())]
    result = rv.solve(
        rv.Problem(op.Euclidean(12), op.LeastSquares(A, B), terms), np.ones(12), **limit
    )
    assert result.status is status and result.nit <= 5


def test_a_target_counts_only_at_a_feasible_point():
    minimum = convex(squares, lambda x: [x >= 0])[0]
    result = rv.solve(nonnegative_fit(), np.ones(12), target=2 * minimum)
    assert result.fun <= 2 * minimum and result.z[0].min() >= 0
    assert rv.solve(nonnegative_fit(), np.ones(12), target=0.99 * minimum).success


class Simplex:
    is_constraint = True

    def value(self, z):
        return 0.0

    def prox(self, z, step, out):
        low, high = z.min() - 1.0, z.max()
        for _ in range(60):
            total, level = 0.0, 0.5 * (low + high)
            for i in range(len(z)):
                out[i, 0] = max(z[i, 0] - level, 0.0)
                total += out[i, 0]
            low, high = (level, high) if total > 1.0 else (low, level)


def test_a_constraint_of_your_own_needs_only_its_projection():
    rv.check(Simplex(), np.ones(12))
    result = rv.solve(
        rv.Problem(op.Euclidean(12), op.LeastSquares(A, B), [(Simplex(), X)]), np.ones(12)
    )
    assert result.success
    assert result.fun == pytest.approx(
        convex(squares, lambda x: [x >= 0, cp.sum(x) == 1])[0], rel=1e-5
    )


@pytest.mark.parametrize("constraint", [op.Box(-0.3, np.inf), op.Box(0, 0), op.Ball(0.7)], ids=repr)
def test_a_constraint_and_its_penalty_pass_the_check(constraint):
    rv.check(constraint, np.ones((4, 3)))
    rv.check(Violation(constraint, 0.8, 2.0), np.ones((4, 3)))
    z, projector = RNG.standard_normal((4, 3)), twin(constraint, (4, 3))
    assert projector.value(z) == np.inf
    assert projector.value(filled(projector.prox, z.shape, z, 1.0)) == 0.0


def test_the_check_denies_a_declaration_that_is_false():
    class Halving(Simplex):
        def prox(self, z, step, out):
            for i in range(len(z)):
                out[i, 0] = 0.5 * z[i, 0]

    with pytest.raises(AssertionError, match="no projection"):
        rv.check(Halving(), np.ones(5))
    (simplex := Simplex()).is_separable = True
    with pytest.raises(AssertionError, match="depends on the other entries"):
        rv.check(simplex, np.ones(5))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: op.Box(1, 0), "lower must not exceed upper"),
        (lambda: op.Box(np.nan), "lower must be finite"),
        (lambda: op.Box(np.inf), "lower must be finite"),
        (lambda: op.Box(0, "1"), "upper must be"),
        (lambda: op.Box(np.zeros(3), np.ones(4)), "must fit each other"),
        (lambda: op.Ball(-1), "radius must not be negative"),
        (lambda: rv.Problem(op.Euclidean(2), terms=[(op.Box(np.zeros(3)), X)]), "lower of shape"),
    ],
)
def test_bad_bounds_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("seed", range(4))
def test_a_max_cut_relaxation_with_inequalities_matches_the_semidefinite_programme(seed):
    n = 14
    edges = np.triu(np.random.default_rng(1).random((n, n)) < 0.4, 1) * 1.0
    edges += edges.T
    lifted = X @ X.T
    problem = rv.Problem(
        op.Oblique(n, 8, axis=1), op.TraceQuadratic(edges), [(op.Box(-0.5), lifted)]
    )
    result = rv.solve(problem, random_state=seed)
    y = cp.Variable((n, n), PSD=True)
    relaxation = cp.Problem(cp.Minimize(cp.trace(edges @ y)), [cp.diag(y) == 1, y >= -0.5])
    assert result.success and (result.x @ result.x.T).min() > -0.5 - 1e-5
    assert result.fun == pytest.approx(relaxation.solve("CLARABEL"), rel=1e-5)
