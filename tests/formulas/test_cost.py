"""What a formula runs as: a catalogue operator where one equals it, and nothing twice."""

import numpy as np
import pytest
from scipy import sparse

import rivmpl_nb as rv
from rivmpl_nb import _memory
from rivmpl_nb import operators as op
from rivmpl_nb._compile import layout
from rivmpl_nb._problem import cheapest_mapping
from rivmpl_nb.operators._protocol import NormMapping

from ..measuring import peak_bytes
from ..operators.kernels import filled, twin
from .comparing import assert_matches_numpy

RNG = np.random.default_rng(0)
SHAPE = N, R = 30, 2
A, B, L, M, C = (RNG.standard_normal(s) for s in [(7, N), (7, R), (N, 9), (N, N), SHAPE])
S, POINT, X = sparse.csr_array(A * (A > 0)), RNG.standard_normal(SHAPE), op.Identity()
H, J, JR = S.T @ S, *(np.kron([[0, 1], [-1, 0]], np.eye(size // 2)) for size in SHAPE)
ROWS, COLUMNS = RNG.integers(N, size=(2, 20))


def problem_of(mapping, shape=SHAPE):
    return rv.Problem(op.Euclidean(*shape), terms=[(op.Frobenius(), mapping)])


def steps_of(operator):
    prepared = operator.prepared(SHAPE)
    return [type(step.mapping).__name__ for step in getattr(prepared, "mapping", prepared).steps]


@pytest.mark.parametrize(
    ("kind", "texts"),
    [
        (op.Identity, "X.T.T; X[:]; 1 * X + 0; 2 * X - X"),
        (
            op.Affine,
            "A @ X; A @ X - B; B - S @ X; (A @ X - 1) / 2; (X.T @ L).T",
        ),
        (op.RowDifferences, "X[1:] - X[:-1]; np.diff(X, axis=0)"),
        (op.OuterProduct, "X @ X.T; np.dot(X, X.T)"),
        (op.OffDiagonalGram, "(1 - np.eye(R)) * (X.T @ A.T @ A @ X); (X.T @ X) * (1 - np.eye(R))"),
        (op.OffDiagonalGram, "((S @ X).T @ (S @ X)) * ~np.eye(R, dtype=bool)"),
        (op.ProjectionResidual, "L - X @ X.T @ L; L - X @ (X.T @ L); (np.eye(N) - X @ X.T) @ L"),
        (op.ProjectionResidual, "S.T - X @ (S @ X).T"),
        (op.SymplecticResidual, "X @ JR.T @ X.T @ J @ L - L; X @ (JR @ (X.T @ (J.T @ L))) - L"),
    ],
)
def test_a_formula_runs_as_the_mapping_that_it_equals(kind, texts):
    for text in texts.split("; "):
        function = eval(f"lambda X: {text}")
        mapping = problem_of(function(X)).terms[0].mapping
        assert type(mapping) is kind, text
        assert_matches_numpy(function, POINT, RNG, mapping)


@pytest.mark.parametrize(
    "text",
    [
        *("X[1:] - 2 * X[:-1]", "X[1:] - X[:-1] + 1", "2 * X @ X.T", "X.reshape(R, N)"),
        *("L - X @ X.T @ (2 * L)", "L + X @ X.T @ L", "X @ JR @ X.T @ J @ L - L"),
        *(
            "(1 - np.eye(R)) * (X.T @ A.T @ S @ X)",
            "np.eye(R) * (X.T @ X)",
            "(A @ X).reshape(R, -1)",
        ),
        *("X.reshape(N // 2, -1) @ X.reshape(N // 2, -1).T", "A[:, :15] @ X.reshape(15, 4)"),
    ],
)
def test_a_near_miss_keeps_its_own_value(text):
    function = eval(f"lambda X: {text}")
    problem = problem_of(function(X))
    assert_matches_numpy(function, POINT, RNG, problem.terms[0].mapping)
    assert not isinstance(cheapest_mapping(problem.terms[0], SHAPE), NormMapping)


@pytest.mark.parametrize(
    "text", ["X @ X.T @ L - L", "A - A @ X @ X.T", "L - X @ JR.T @ X.T @ J @ L"]
)
def test_a_residual_of_any_sign_or_orientation_has_a_cheap_norm(text):
    function = eval(f"lambda X: {text}")
    stand_in = cheapest_mapping(problem_of(function(X)).terms[0], SHAPE)
    assert isinstance(stand_in, NormMapping)
    norm = filled(twin(stand_in, SHAPE).apply, (1, 1), POINT).item()
    assert norm == pytest.approx(np.linalg.norm(function(POINT)))


@pytest.mark.parametrize(
    ("kind", "texts"),
    [
        (op.LeastSquares, "((A @ X - B) ** 2).sum() / 2; np.mean(np.square(B - 2 * S @ X))"),
        (op.FactoredQuadratic, "3 - ((A @ X) ** 2).sum(); np.trace(X.T @ S.T @ S @ X)"),
        (op.FactoredQuadratic, "np.sum((X.T @ L) ** 2); np.trace((A @ X).T @ (A @ X))"),
        (op.TraceQuadratic, "np.trace(X.T @ H @ X) + 1; (X * (M @ X)).sum(); -np.vdot(H @ X, X)"),
        (op.TraceQuadratic, "np.trace(M @ X @ X.T); np.trace(H @ (X @ X.T))"),
        (op.Linear, "(C * X).sum(); -2 * np.trace(C.T @ X); np.vdot(X, C)"),
        (op.WeightedSum, "(C * X).sum() - ((A @ X - B) ** 2).sum() + np.trace(X.T @ M @ X) + 1"),
    ],
)
def test_a_formula_runs_as_the_smooth_term_that_it_equals(kind, texts):
    for text in texts.split("; "):
        function = eval(f"lambda X: {text}")
        problem = rv.Problem(op.Euclidean(*SHAPE), function(X))
        assert type(problem.smooth) is kind, text
        assert problem.objective(POINT) == pytest.approx(function(POINT), rel=1e-12), text


def test_a_quadratic_form_of_a_vector_is_recognized():
    problem, x = rv.Problem(op.Sphere(N), X.T @ M @ X), POINT[:, :1]
    assert type(problem.smooth) is op.TraceQuadratic
    assert problem.objective(x) == pytest.approx((x.T @ M @ x).item())


def test_an_offset_is_not_written_into_the_users_own_term():
    own = op.TraceQuadratic(H)
    problem = rv.Problem(op.Euclidean(*SHAPE), own + 0 * X[0, 0] + 5)
    assert problem.objective(POINT) == pytest.approx(np.vdot(POINT, H @ POINT) + 5)
    assert own.offset == 0 and repr(own).startswith("TraceQuadratic(")


@pytest.mark.parametrize("matrix", [A, S, L.T], ids=["dense", "sparse", "transposed"])
def test_a_subexpression_runs_once_even_if_it_was_written_twice(matrix):
    loss = (np.exp(matrix @ X) + 3 * (matrix.copy() @ X)).sum() + ((X.T @ matrix.T) ** 2).sum()
    assert steps_of(rv.Problem(op.Euclidean(*SHAPE), loss).smooth).count("LeftProduct") == 1


def test_an_operator_that_is_used_twice_runs_once():
    forms = op.QuadraticForms([H, H])
    assert steps_of(np.sin(forms) * forms + forms).count("QuadraticForms") == 1


def test_large_products_are_never_formed():
    n = 200_000  # its square is 320 GB
    both = op.Product(op.Euclidean(n, 2), op.Euclidean(n, 2))
    (U, V), x = both.parts, both.random_point(RNG)
    (u, v), (i, j), tall = both.split(x), RNG.integers(n, size=(2, 50)), RNG.standard_normal((n, 3))
    entries = np.sum(u[i] * v[j], axis=1)
    for formula, expected in [
        ((U @ V.T)[i, j] - 1, entries - 1),
        ((V @ U.T).T[i, j], entries),
        (np.tanh(2 * U @ V.T + 1)[i, j], np.tanh(2 * entries + 1)),
        ((U @ V.T)[np.ix_(i, j)], u[i] @ v[j].T),
        (np.diag(U @ V.T), np.sum(u * v, axis=1)),
        (np.trace(U @ V.T), np.vdot(u, v)),
        (U @ V.T @ tall, u @ (v.T @ tall)),
    ]:
        problem = rv.Problem(both, terms=[(op.L1(), formula)])
        assert problem.objective(x) == pytest.approx(np.abs(expected).sum())
    formula = (U @ V.T)[i, j]
    assert peak_bytes(lambda: formula.prepared(both.shape))[1] < x.nbytes


def test_a_formula_that_cannot_fit_is_refused():
    problem = rv.Problem(op.Euclidean(10**6), np.exp(X @ X.T).sum())
    with pytest.raises(MemoryError, match="evaluating this formula needs about"):
        problem.objective(np.ones(10**6))
    with pytest.raises(MemoryError, match="solving this problem needs about"):
        rv.solve(problem)


@pytest.mark.parametrize("as_term", [False, True], ids=["smooth", "term"])
def test_the_estimate_of_a_solve_covers_the_values_inside_a_formula(as_term, monkeypatch):
    inner = np.tanh(RNG.standard_normal((2000, N)) @ X @ RNG.standard_normal((R, 50)))
    number = (inner * np.cos(inner)).mean()
    problem = rv.Problem(
        op.Stiefel(*SHAPE), *([None, [(op.L1(), number)]] if as_term else [number])
    )
    rv.solve(problem, max_iter=0)  # compilation is not to be counted
    estimates = []
    monkeypatch.setattr(_memory, "require", lambda n_bytes, what: estimates.append(n_bytes))
    peak = peak_bytes(lambda: rv.solve(problem, max_iter=3))[1]
    assert peak <= 1.05 * max(estimates) < 2 * peak  # the rest is Python's own


def test_a_new_formula_of_known_nodes_compiles_nothing(monkeypatch):
    twin(np.exp(A @ X - B).T @ (A @ X * B) + X[ROWS].sum(axis=0), SHAPE)
    monkeypatch.setattr(layout, "load_or_compile", None)  # nor does it load anything
    assert_matches_numpy(lambda X: np.cos(C * (X @ X[[5, 1]])).sum(axis=1) ** 3 + 1, POINT, RNG)
