"""`minimize` and `subject_to`: the split means what NumPy computes, or is refused."""

import itertools
import pickle
import re
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb.operators.formulas.splitting.convex_sets import NormBall, SecondOrderCone

from .comparing import assert_matches_numpy

RNG, X, SPACE = np.random.default_rng(0), op.Identity(), op.Euclidean(4, 3)
A, B, W = RNG.standard_normal((5, 4)), RNG.standard_normal((4, 3)), RNG.uniform(0.5, 2, (4, 3))
S, norm, inf = sparse.csr_array(A * (A > 0)), np.linalg.norm, np.inf


def cases(text):
    return text.strip().replace("\n", "; ").split("; ")


@pytest.fixture
def in_plain_python(monkeypatch):
    monkeypatch.setattr("rivmpl_nb._compile.objects.JIT_ENABLED", False)


OBJECTIVES = """
abs(X).sum(); 2 * np.abs(A @ X).mean() + 1; (W * abs(X - B)).sum(); (abs(X) / W + X**2 - B).sum()
3 - (X.sum() - abs(X).sum()); W[:, 0] @ abs(X) @ W[0]; np.trace(abs(X @ X.T)); (S @ abs(X)).sum()
abs(X)[1:, 0].sum() + abs(X).T[0, 1]; 2 * abs(X).sum() - np.fabs(X).sum(); (abs(X[0]) + X).sum()
np.where(B > 0, abs(X), X**2).sum(); np.hstack([abs(X), B, X]).sum(); abs(X[:, None] - X).sum()
X.max(); -X.min(); X.max(axis=0).sum(); X.max(axis=1) @ W[:, 0]; -np.min(X, 0) @ W[0]; X[0, 0].max()
X.reshape(2, 2, 3).max(axis=(0, 2), keepdims=True).sum(); np.maximum.reduce(X).sum()
abs(X).max(); abs(X).max(axis=0).sum(); (abs(X) * W).max(); X.max(axis=0).max()
(X.max(1) - 1).max(); np.maximum(X, 0).sum(); np.maximum(1, X).sum()
(W * np.maximum(X, B)).sum(); np.maximum(X[0], B).sum()
-np.minimum(X, 0).sum(); -(W * np.minimum(B, X)).sum(); -np.minimum(X, 0.3).mean()
np.maximum(X, X**2).sum(); (W * np.maximum(X, X[0])).sum(); -np.minimum(X[0, 0], X.sum())
np.maximum(abs(X) - 0.5, 0).sum(); np.maximum(np.maximum(X, B), -X[:, :1]).sum()
np.maximum(X.max(axis=1), 0).sum(); np.maximum(B - np.minimum(X, 0) / 2, -2 * X.min()).sum()
np.stack([abs(X[0]), X[1], X.max(axis=0)]).max(); abs(X)[::2].T.max(); -(1 - abs(X)).min()
norm(X); norm(X, axis=1).sum(); norm(X, axis=0).sum(); norm(X, 2, 1) @ W[:, 0]; norm(X, 'fro')
norm(X, 'nuc'); norm(A @ X, 2); norm(X[0], 1); norm(X[0], inf); norm(X, 1, axis=0) @ W[0]
norm(X[:, :1], 1); norm(X[:, :1], inf); norm(X[:1], 1); norm(X[:1], inf); norm(X[:1], 'nuc')
norm(X, inf, axis=1).sum(); norm(X.reshape(2, 2, 3), axis=1).sum(); norm(X[None], 2, (1, 2)).sum()
np.linalg.vector_norm(X, ord=1); np.linalg.matrix_norm(X, ord=2); norm(X.reshape(2, 2, 3))
sum(i * abs(X[i, j] - j) + norm(X[i] - B[j]) + np.maximum(X[i, j], 0) for i, j in np.ndindex(4, 3))
(abs(X) ** 2).sum() + abs(X).sum(); norm(X) ** 2 + norm(X); abs(abs(X) ** 2 - 1).sum(); X.sum()
"""


@pytest.mark.parametrize("text", cases(OBJECTIVES))
def test_the_split_has_the_value_that_numpy_gives(text, in_plain_python):
    function = eval(f"lambda X: {text}")
    problem = pickle.loads(pickle.dumps(rv.Problem(SPACE, minimize=function(X))))
    for x in RNG.standard_normal((5, 4, 3)):
        assert problem.objective(x) == pytest.approx(function(x), rel=1e-12, abs=1e-13)


TRIALS = 300
KINKED_STEPS = [
    *(lambda a, b, c, f=f: f(a, b) for f in (np.add, np.subtract, np.maximum, np.minimum)),
    *(lambda a, b, c, f=f: f(a, c) for f in (np.add, np.multiply, np.maximum, np.minimum)),
    *(lambda a, b, c, f=f: f(a) for f in (abs, abs, np.negative, np.square, np.transpose, norm)),
    *(lambda a, b, c, f=f: f(a, axis=-1) for f in (np.max, np.min, np.sum, norm, np.cumsum)),
    lambda a, b, c: c - a / abs(c),
    lambda a, b, c: a[::-1][1:],
    lambda a, b, c: norm(a, 1, axis=0),
    lambda a, b, c: np.concatenate([a, b]),
    lambda a, b, c: np.where(c > 0, a, b),
]


def random_kinked_formula(rng):
    """With its values at some points. No shape is a column, where broadcasting is not NumPy's."""
    points = rng.standard_normal((3, 4, 3))
    values = [[X, *points]]
    for _ in range(rng.integers(1, 7)):
        step, a = KINKED_STEPS[rng.integers(len(KINKED_STEPS))], values[-1]
        c = rng.standard_normal(np.shape(a[1])[rng.integers(3) :])
        pairs = list(zip(a, values[rng.integers(len(values))], strict=True))
        try:
            arrays = [step(*pair, c) for pair in pairs[1:]]
        except (ValueError, IndexError):
            continue
        if arrays[0].size and 1 not in arrays[0].shape:
            values.append([step(*pairs[0], c), *arrays])
    return values[-1][0], points, values[-1][1:]


def test_random_kinks_are_read_rightly_or_refused(in_plain_python):
    rng, objectives, constraints = np.random.default_rng(0), 0, 0
    for _ in range(TRIALS):
        formula, points, values = random_kinked_formula(rng)
        with suppress(ValueError):
            problem = rv.Problem(SPACE, minimize=formula.sum())
            found, objectives = [problem.objective(x) for x in points], objectives + 1
            assert_allclose(
                found, [value.sum() for value in values], atol=1e-10, err_msg=repr(formula)
            )
        for sign, margin in itertools.product((1, -1), (1e-6, -1e-6)):
            bound = sign * values[0] + 1e-6
            bound = np.where(
                np.arange(bound.size).reshape(bound.shape) == 0, bound - 1e-6 + margin, bound
            )
            with suppress(ValueError):
                comparison = formula <= bound if sign > 0 else -bound <= formula
                ((regularizer, mapping),) = rv.Problem(SPACE, subject_to=[comparison]).terms
                image, constraints = np.empty(mapping.output_shape(SPACE.shape)), constraints + 1
                mapping.prepared(SPACE.shape).apply(points[0], image)
                is_inside = regularizer.prepared(image.shape).value(image) == 0
                assert is_inside == (margin > 0), comparison
    assert objectives > TRIALS / 3 and constraints > TRIALS


SMOOTH_POWERS = """
abs(X) ** 2; np.square(2 * abs(X)); abs(X) * abs(X); abs(X) ** 3; (-abs(X)) ** 3; abs(X) ** 2.5
norm(X) ** 2; norm(X, axis=0) ** 4; norm(X, axis=1, keepdims=True) ** 3; np.maximum(X, 0) ** 2
np.minimum(0, X) ** 2; np.minimum(X, 0) ** 3; np.maximum(A @ X - 1, 0) ** 2.5
"""


@pytest.mark.parametrize("text", cases(SMOOTH_POWERS))
def test_a_power_that_removes_the_kink_is_smooth(text):
    function, rng = eval(f"lambda X: {text}"), np.random.default_rng(1)
    assert_matches_numpy(function, rng.standard_normal((4, 3)), rng)
    assert not rv.Problem(SPACE, minimize=function(X).sum()).terms


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (X.sum() - abs(X).sum(), "abs(X) is subtracted"),
        ((B * abs(X)).sum(), "abs(X) is subtracted"),
        (X.min(), "X.min() is added"),
        (1 + np.exp(abs(X)).sum(), "np.exp(abs(X)) applies a function to a kink"),
        ((X * abs(X)).sum(), "X * abs(X) applies a function"),
        (abs(X).sum() ** 2, "abs(X).sum() ** 2 applies"),
        ((abs(X) ** 1.5).sum(), "abs(X) ** 1.5 applies"),
        ((np.maximum(X, 1) ** 2).sum(), "np.maximum(X, 1) ** 2 applies"),
        (norm(X, 2) ** 2, "np.linalg.norm(X, ord=2) ** 2 applies"),
        (abs(abs(X) - 1).sum(), "abs(abs(X) - 1) has a kink inside another"),
        ((abs(abs(X) - 1) ** 2).sum(), "applies a function"),
        (np.maximum(1 - abs(X), 0).sum(), "np.maximum(1 - abs(X), 0) is no maximum of smooth"),
        (X.min(axis=0).max(), "is no maximum of smooth"),
        ((B * abs(X)).max(), "<4x3 array> * abs(X) is no maximum"),
        (norm(X, axis=1).max(), "np.linalg.norm(X, axis=1) is no maximum"),
        (norm(X, 1), "the norm of order 1 is not available"),
        (norm(X.reshape(2, 2, 3), 2, (1, 2)).sum(), "takes a stack of matrices"),
        (op.Composition(abs(X), 2 * X).sum(), "has a kink inside a Composition"),
        (np.sqrt((X**2).sum()), "Write it with np.linalg.norm"),
        (abs(X), "abs(X) has the shape (4, 3), not one number"),
    ],
    ids=repr,
)
def test_a_kink_without_a_place_is_quoted(objective, message):
    with pytest.raises(ValueError, match=f"^minimize: .*{re.escape(message)}"):
        rv.Problem(SPACE, minimize=objective)


def test_the_split_is_the_one_by_hand():
    whole = rv.Problem(op.Stiefel(4, 3), minimize=-((A @ X) ** 2).sum() + 0.5 * abs(X).sum())
    assert type(whole.smooth) is op.FactoredQuadratic and whole.terms[0].mapping.is_identity
    assert str(whole).splitlines()[1:] == [
        "  smooth: -((<5x4 array> @ X) ** 2).sum()",
        "  terms[0]: L1(weight=0.5) of X",
    ]
    large = rv.Problem(op.Stiefel(50_000, 2), minimize=abs(X @ X.T).sum() + norm(X, axis=1).sum())
    assert [[type(operator) for operator in term] for term in large.terms] == [
        [op.L1, op.OuterProduct],
        [op.L21, op.Identity],
    ]


def test_bounds_become_a_box_on_x_or_on_a_part():
    both = op.Product(op.Sphere(3), op.Euclidean(3))
    ((box, mapping),) = rv.Problem(both, subject_to=[0 <= both.parts[1]]).terms
    assert type(mapping) is type(both.parts[1]) and (box.lower, box.upper) == (0, inf)
    bounds = [*(X[i, 0] >= i for i in range(4)), 1 - 2 * X[2] >= -5, abs(X[:, 2]) <= 2]
    ((box, mapping),) = rv.Problem(SPACE, subject_to=bounds).terms
    assert mapping.is_identity
    assert box.lower.tolist() == [[i, -inf, -2] for i in range(4)]
    assert box.upper.tolist() == [[3, 3, 2] if i == 2 else [inf, inf, 2] for i in range(4)]


# Each says that `left <= right`, or `==`. B violates it.
CONSTRAINTS = """
0 <= X; X <= B[0]; 1 - W * X <= 0.5; X[:, 1] / -2 <= 0; X[0] <= W - 1; X[1:] <= X[:-1]; B * X <= 0.1
X <= np.where(B > 0.5, 0, inf); (X**2).sum() <= 1; A[:2] @ X == 1; 2 - W[0] * X[0] == W[1]
X[0] == X[1]
abs(X) <= 0.5; 2 * abs(X - 1) <= W; X.max() <= 0.2; X.max(axis=0) <= W[0] - 1; -0.1 <= X.min(1)
abs(X).max(axis=1) <= W[:, 0] / 3; norm(X[0], inf) <= 0.1; np.maximum(X[0], X[1]) <= -1
abs(X[0]) <= X[1]; X.max(axis=0) + 1 <= X[0] / 2; X[3] <= np.minimum(X[0], 0)
3 * norm(X - 1) <= 2; norm(X, axis=1) <= 0.7; norm(X, axis=0) <= W[0] / 2; abs(X).sum() <= 2
norm(X, 1, axis=0) <= W[0]; norm(X, 'nuc') <= 1; norm(X, 2) <= 1; norm(X, axis=1).max() <= 0.7
norm(X[1:]) <= X[0, 0]; 1 + norm(X[:, 1:], axis=1) <= X[:, 0]; norm(X[1:], axis=0) <= X[0, 0] + 1
"""


@pytest.mark.parametrize("text", cases(CONSTRAINTS))
def test_a_projection_and_its_multiplier(text):
    """It is feasible, and minimizes the Lagrangian, which proves it optimal."""
    left, right = (eval(f"lambda X: {side}") for side in re.split("<=|==", text))
    problem = rv.Problem(SPACE, minimize=((X - B) ** 2).sum() / 2, subject_to=[eval(text)])
    problem = pickle.loads(pickle.dumps(problem))
    result = rv.solve(problem, tol=1e-7, random_state=0)
    (multiplier,) = problem.multipliers(result)

    def excess(x):
        return np.maximum(left(x) - right(x), -1e3)

    def lagrangian(x):
        return np.sum((x - B) ** 2) / 2 + np.sum(multiplier * excess(x))

    x = result.x
    assert result.success and np.shape(multiplier) == np.shape(excess(x)) and np.any(multiplier)
    assert np.max(abs(excess(x)) if "==" in text else excess(x)) < 1e-6
    assert "==" in text or np.min(multiplier) >= 0
    assert np.max(abs(multiplier * excess(x))) < 1e-6
    moves = [*np.eye(12).reshape(12, 4, 3), x, B - x, *RNG.standard_normal((30, 4, 3))]
    lowest = min(lagrangian(x + step * move) for move in moves for step in (1e-3, -1e-3))
    assert lowest > lagrangian(x) - 1e-7


@pytest.mark.parametrize(
    ("regularizer", "shape"),
    [(NormBall(op.LInfinity(1.5)), (4, 3)), (SecondOrderCone(), (12, 3))],
    ids=repr,
)
def test_the_sets_pass_the_check(regularizer, shape):
    rv.check(regularizer, shape)


def test_constraints_and_kinks_from_a_loop_are_merged_and_found_again():
    y = 2 * np.sin(np.arange(30)) + np.arange(30) / 9
    rising = [X[i] <= X[i + 1] for i in range(29)]
    problem = rv.Problem(op.Euclidean(30), minimize=((X - y) ** 2).sum() / 2, subject_to=rising)
    result, expected = (
        rv.solve(problem, tol=1e-8, random_state=0),
        optimize.isotonic_regression(y).x,
    )
    assert len(problem.terms) == 1
    assert_allclose(result.x.ravel(), expected, atol=1e-5)
    assert_allclose(np.ravel(problem.multipliers(result)), np.cumsum(y - expected)[:-1], atol=1e-5)

    kinks = sum(abs(X[i, 0]) for i in range(10)) + np.maximum(X[10:] - 1, 0).sum()
    problem = rv.Problem(
        op.Euclidean(30), terms=[(op.L1(0), X)], minimize=norm(X - y) ** 2 / 2 + kinks
    )
    *first, rest = problem.kinks(rv.solve(problem, tol=1e-8, random_state=0))
    shrunk = np.sign(y) * np.maximum(abs(y) - 1, 0)
    assert len(problem.terms) == 3 and (shrunk[:10] == 0).any()
    assert_allclose(np.ravel(first), shrunk[:10], rtol=1e-5)
    assert_allclose(rest.ravel(), (y - 1 - np.clip(y - 1, 0, 1))[10:], rtol=1e-5)


def test_balls_from_a_loop_are_one_term():
    balls = [norm(X[i]) <= W[i, 0] / 2 for i in range(4)]
    problem = rv.Problem(SPACE, minimize=((X - B) ** 2).sum() / 2, subject_to=balls)
    multipliers = problem.multipliers(rv.solve(problem, tol=1e-8, random_state=0))
    assert len(problem.terms) == 1
    assert_allclose(multipliers, np.maximum(norm(B, axis=1) - W[:, 0] / 2, 0), atol=1e-6)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: [abs(X) >= 1], r"subject_to\[0\]: abs\(X\) has a kink, and may only be bounded"),
        (lambda: [X >= 0, norm(X) == 1], r"subject_to\[1\]: np.linalg.norm\(X\) has a kink"),
        (lambda: [X[0, 0] <= norm(X)], "may only be bounded"),
        (lambda: [X[0] <= abs(X[1])], "may only be bounded"),
        (lambda: [X.min() <= 0], "may only be bounded"),
        (lambda: [abs(X).sum() + norm(X) <= 1], "is no maximum of smooth formulas"),
        (lambda: [norm(X) <= -1], "is never negative"),
        (lambda: [X >= inf], "no finite value meets X >= inf"),
        (lambda: [X >= np.nan], "must be finite"),
        (lambda: [X >= A], "do not broadcast"),
        (lambda: [X > 0], "takes <= or >="),
        (lambda: [X != X[0]], "not_equal"),
        (lambda: [0 <= X <= 1], "X >= 0 is a constraint.*two constraints"),
        (lambda: [True], r"subject_to\[0\] must compare a formula"),
        (lambda: [X * (X >= 0) == 0], "is a constraint, which has no value"),
        (lambda: [X * (X[0] == X[1]) == 0], r"X\[0\] == X\[1\] is a constraint"),
        (lambda: float(X.sum() == 1), "is a constraint"),
        (lambda: 3, "subject_to must be a list"),
    ],
)
def test_what_is_no_constraint_is_refused(write, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rv.Problem(SPACE, subject_to=write())


def test_wrong_arguments():
    with pytest.raises(TypeError, match="not both"):
        rv.Problem(SPACE, X.sum(), minimize=X.sum())
    problem = rv.Problem(SPACE, minimize=abs(X).sum())
    with pytest.raises(TypeError, match="result must be a Result"):
        problem.kinks(B)
    with pytest.raises(ValueError, match="with 0 terms"):
        problem.multipliers(rv.solve(rv.Problem(SPACE, (X**2).sum()), max_iter=0))
