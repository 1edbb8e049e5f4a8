"""What a user sees of formulas: refusals, printing, pickling, and their own operators inside."""

import copy
import math
import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse, special
from scipy.sparse.linalg import aslinearoperator

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from .comparing import assert_matches_numpy

RNG = np.random.default_rng(0)
A, B, POINT = (RNG.standard_normal(shape) for shape in [(5, 4), (5, 2), (4, 2)])
X = op.Identity()


def problem_of(mapping, shape=(4, 2)):
    return rv.Problem(op.Euclidean(*shape), terms=[(op.L1(), mapping)])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (np.exp(A.T @ X) + 1, "in <4x5 array> @ X: the shapes (4, 5) and (4, 2) do not fit"),
        ((A @ X - X).sum(), "in <5x4 array> @ X - X: the shapes (5, 2) and (4, 2) do not broad"),
        (A @ X - B[:, 0], "write v[:, None]"),
        (2 * (X @ X), "in X @ X: the shapes (4, 2) and (4, 2) do not fit"),
        (X[4] + 1, "in X[4]: index 4 is out of bounds"),
        ((X @ X.T)[[0, 1], [0, 4]], "in (X @ X.T)[<2 array>, <2 array>]: index 4 is out of"),
        (X[[0.5]], "in X[0.5]: arrays used as indices must be of integer"),
        (X[0, 0, 0], "in X[0, 0, 0]: too many indices"),
        (X[4:], "in X[4:]: the result for an operand of shape (4, 2) is empty"),
        (X.sum(axis=2), "in X.sum(axis=2): axis 2 is out of bounds"),
        (X.reshape(3, -1), "cannot reshape"),
        (X.reshape(2, 2, 2), "a mapping must give a matrix, but the shape is (2, 2, 2)"),
        (np.vstack([X, X.T]), "in np.vstack([X, X.T]): all the input array dimensions"),
        (np.linalg.inv(X), "in np.linalg.inv(X): the matrix must be square"),
        (X / np.array([1, 0]), "the divisor has a zero entry"),
        ((-2) ** X, "in (-2) ** X: the base of a variable power must be positive"),
        ((A.view(np.matrix) @ X) ** 2, "np.matrix"),
        ((sparse.csr_matrix(POINT) + X)[0], "np.matrix"),
        (X @ 2, "@ takes no single number"),
        (X + op.QuadraticForms([np.eye(3)]), "QuadraticForms needs an input with 3 rows"),
        (
            op.Product(op.Sphere(3)).parts[0] + 1,
            "X0 is a part of an x of shape (3, 1)",
        ),
    ],
    ids=repr,
)
def test_a_wrong_shape_is_refused_with_its_subexpression(formula, message):
    with pytest.raises(ValueError, match=r"^terms\[0\]: .*" + re.escape(message)):
        problem_of(formula)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: problem_of(abs(A @ X)), r"abs\(<5x4 array> @ X\) has a kink.*minimize.*op\.L1"),
        (lambda: rv.Problem(op.Euclidean(3), np.abs(X).sum()), r"op\.L1"),
        (lambda: problem_of(np.maximum(X, 0)), r"op\.Hinge"),
        (lambda: np.clip(X, 0, 1), r"op\.Hinge"),
        (lambda: problem_of(X.max()), r"op\.Max"),
        (lambda: problem_of(np.minimum.reduce(X)), r"X\.min\(axis=0\) has a kink.*op\.Max"),
        (lambda: np.multiply.accumulate(X), r"multiply\.accumulate of X is not available"),
        (lambda: special.logsumexp(X), r"scipy\.special\.logsumexp of X.*op\.logsumexp"),
        (lambda: linalg.norm(X), r"scipy\.linalg\.norm of X has a kink.*op\.Frobenius"),
        (lambda: np.mean([X[0], X[1]]), r"numpy\.mean of X\[0\].*np\.stack"),
        (lambda: A.dot(X), "write A @ F"),
        (lambda: aslinearoperator(A) @ X, r"op\.Affine\(L\)"),
        (lambda: X != 0, "not_equal of X jumps"),
        (lambda: X * (X == POINT), r"X == <4x2 array> is a constraint"),
        (lambda: X * (X[0] != X[1]), r"not_equal of X\[0\] and X\[1\]"),
        (lambda: np.where(X, 1, 0), "unless its condition is constant"),
        (lambda: np.tile(A, X), "reps of tile must be constant"),
        (lambda: problem_of(np.min(X)), r"op\.Max"),
        (lambda: problem_of(np.linalg.norm(X)), r"op\.Frobenius.*op\.L21"),
        (lambda: np.linalg.svd(X), r"op\.Nuclear"),
        (lambda: np.sign(X), "jumps"),
        (lambda: bool(X >= 0), r"op\.Box"),
        (lambda: np.linalg.det(X), "slogdet"),
        (lambda: np.sort(X), r"sort of X is not available.*op\.PythonMapping"),
        (lambda: math.exp(X), "np.exp in place of math.exp"),
        (lambda: list(X), "not iterable"),
        (lambda: X[X], "must be constant"),
        (lambda: X.sum(dtype=int), "sum takes only axis, keepdims, but got dtype"),
        (lambda: np.add(B, X, out=B), r"not A \+= F"),
        (lambda: sparse.csr_matrix(A) * X, "ambiguous"),
        (lambda: X + op.L1(), "must be a mapping"),
        (lambda: X + None, "must be a number or an array"),
        (lambda: X + "1", "must be a number or an array"),
        (lambda: X * np.array(["a"]), "real numbers"),
        (lambda: X + np.array([[0, np.nan]] * 4), r"must be finite.*\[0, 1\]"),
        (lambda: X + np.array([[0, 0], [np.inf, 0]]).T, r"must be finite.*\[0, 1\]"),
        (lambda: X + np.ma.masked_less(POINT, 0), "masked"),
        (lambda: X + [[1], [2, 3]], "real numbers"),  # noqa: RUF005
        (lambda: X + [], "empty"),  # noqa: RUF005
    ],
)
def test_what_cannot_be_written_says_what_can(write, message):
    with pytest.raises((TypeError, ValueError), match=message):
        write()


def test_a_smooth_term_is_one_number_without_a_kink():
    with pytest.raises(ValueError, match=r"smooth: X \*\* 2 has the shape \(4, 2\).*\.sum\(\)"):
        rv.Problem(op.Euclidean(4, 2), X**2)
    for norm in (np.sqrt((X**2).sum()), X.sum() + ((X * X).sum(axis=1) ** 0.5).sum()):
        with pytest.raises(ValueError, match=r"kink.*op\.Frobenius"):
            rv.Problem(op.Euclidean(4, 2), norm)
    softened = rv.Problem(op.Euclidean(4, 2), np.sqrt((X**2).sum() + 1))
    assert softened.objective(POINT) == pytest.approx(np.sqrt(np.sum(POINT**2) + 1))


def test_a_vector_beside_a_column_is_a_column():
    b, x = B[:, 0], POINT[:, 0]
    assert problem_of(A @ X - b, (4, 1)).objective(x) == pytest.approx(np.abs(A @ x - b).sum())
    assert (b * np.exp(A @ X)).output_shape((4, 1)) == (5, 1)
    assert (A @ X - b[None, :]).output_shape((4, 1)) == (5, 5)
    with pytest.raises(ValueError, match=r"\(5, 1\) and \(4,\) differ in length"):
        problem_of(A @ X - x, (4, 1))


@pytest.mark.parametrize(
    "text",
    [
        "X @ X.T - 1",
        "(X + 1) * (X - 2.5) / -X ** 2",
        "X - (X - X) - (-X) ** -2",
        "(X @ X.T).T[1:, ::2].sum(axis=0, keepdims=True)",
        "np.subtract.outer(X[0], np.where(True, X[1], 2))",
        "np.logaddexp(0, np.exp(X[..., None, 0])).mean()",
        "np.concatenate([X, 2 * X], axis=1).reshape((-1, 2))",
        "op.logm(np.einsum('ij,ik', X, X)).prod(axis=0) + special.xlogy(X, 2)",
        "abs(X).max(axis=0) + np.linalg.norm(np.maximum(X, 0), ord=1)",
        "np.linalg.slogdet(X.T @ X)[1] + np.trace(np.roll(X, shift=1))",
    ],
)
def test_a_formula_prints_as_it_was_written(text):
    assert repr(eval(text)) == text


def test_a_problem_prints_its_formulas_also_where_the_catalogue_runs_them():
    problem = rv.Problem(op.Stiefel(4, 2), -((A @ X) ** 2).sum(), [(op.L1(), X @ X.T)])
    for shown in (problem, pickle.loads(pickle.dumps(problem))):
        assert repr(shown).endswith(
            "smooth=-((<5x4 array> @ X) ** 2).sum(), terms=[(L1(weight=1.0), X @ X.T)])"
        )


class Cube:
    """Of no class of the library. Loops compile faster than array expressions."""

    def __init__(self, adjoint_factor=3.0):
        self.adjoint_factor = adjoint_factor

    def apply(self, x, out):
        self.times(1.0, x, x, out)

    def jvp(self, x, v, out):
        self.times(3.0, x, v, out)

    def vjp(self, x, w, out):
        self.times(self.adjoint_factor, x, w, out)

    def times(self, factor, x, v, out):
        for i in range(x.shape[0]):
            for j in range(x.shape[1]):
                out[i, j] = factor * x[i, j] * x[i, j] * v[i, j]


class Scaling(op.Mapping):
    """It uses the names that formulas offer, as a class written before them might."""

    def __init__(self, T, mean):
        self.T = T

    def apply(self, x, out):
        for i in range(x.size):
            out.ravel()[i] = self.T * x.ravel()[i]

    def jvp(self, x, v, out):
        self.apply(v, out)

    def vjp(self, x, w, out):
        self.apply(w, out)


def test_own_and_catalogue_operators_stand_in_formulas():
    own, smooth = Scaling(0.5, 0), op.LeastSquares(A, B)
    assert repr(2 * own) == "2 * Scaling(T=0.5)"
    for formula, function in [
        (A @ np.sin(own) - A @ (X * Cube()), lambda x: A @ np.sin(x / 2) - A @ x**4),
        (op.Composition(Cube(), A @ X - B).T, lambda x: (A @ x - B).T ** 3),
        (op.Composition(X.T @ X, Cube()), lambda x: (x**3).T @ x**3),
        (op.Composition(own, X**2) + own, lambda x: (x**2 + x) / 2),
        (
            op.Affine(A, B[:, 0]) * op.OuterProduct()[0, 1],
            lambda x: (A @ x - B[:, :1]) * (x[0] @ x[1]),
        ),
        (op.RowDifferences() ** 2, lambda x: np.diff(x, axis=0) ** 2),
        (smooth * X, lambda x: np.sum((A @ x - B) ** 2) / 2 * x),
    ]:
        assert_matches_numpy(function, POINT, RNG, formula)


def test_plain_python_stands_in_formulas():
    L, square = aslinearoperator(A), aslinearoperator(A[:4])
    sums = op.PythonMapping(
        lambda x: x.cumsum(axis=0),
        lambda x, v: v.cumsum(axis=0),
        lambda x, w: w[::-1].cumsum(axis=0)[::-1],
    )
    cosines = op.PythonSmooth(lambda x: np.cos(x).sum(), lambda x: -np.sin(x))
    for formula, function in [
        (np.sin(sums) * cosines, lambda x: np.sin(x.cumsum(axis=0)) * np.cos(x).sum()),
        (B - 2 * op.Affine(L), lambda x: B - 2 * A @ x),
        (np.exp(X.T @ L.T), lambda x: np.exp(x.T @ A.T)),
        (op.Composition(op.Affine(L), X**2).T, lambda x: (A @ x**2).T),
        (np.trace(X.T @ square @ X), lambda x: np.trace(x.T @ A[:4] @ x)),
        (((op.Affine(L) - B) ** 2).sum(), lambda x: np.sum((A @ x - B) ** 2)),
        (np.trace(X @ X.T @ square), lambda x: np.trace(x @ x.T @ A[:4])),
    ]:
        assert_matches_numpy(function, POINT, RNG, formula)
        problem = rv.Problem(op.Stiefel(4, 2), formula.sum(), [(op.Frobenius(), formula)])
        result = rv.solve(problem, max_iter=3, random_state=0)
        value = function(result.x)
        assert result.fun == pytest.approx(np.sum(value) + np.linalg.norm(value))


def test_a_formula_pickles_and_passes_the_check():
    shared = np.tanh(sparse.csr_array(A) @ X)
    problem = rv.Problem(
        op.Stiefel(4, 2),
        op.TraceQuadratic(A.T @ A) + (shared * shared[:, ::-1]).sum(),
        [(op.L21(), shared.T @ shared - (X * Cube())[:2])],
    )
    for clone in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert (clone.objective(POINT), repr(clone)) == (problem.objective(POINT), repr(problem))
        rv.check(clone)
    rv.check(shared.T @ shared, (4, 3))


def test_the_check_finds_a_wrong_operator_inside_a_formula():
    with pytest.raises(AssertionError, match="vjp is not the adjoint"):
        rv.check(A @ (X + Cube(adjoint_factor=2.0)), (4, 2))


def test_one_formula_serves_several_shapes():
    formula = np.exp(X - X.mean(axis=0))
    for x in (POINT, A, POINT):
        assert_matches_numpy(lambda x: np.exp(x - x.mean(axis=0)), x, RNG, formula)


def test_a_formula_may_be_deep_and_reuse_its_parts():
    def iterate(x):
        for _ in range(1100):  # beyond Python's recursion limit, and 2^1100 leaves as a tree
            x = 0.5 * np.sin(x) + 0.5 * np.cos(x)
        return x

    problem = pickle.loads(pickle.dumps(problem_of(iterate(X))))
    assert problem.objective(POINT) == pytest.approx(np.abs(iterate(POINT)).sum())
    assert len(repr(problem)) < 600


def test_constants_are_left_alone_and_indices_are_copied():
    a, rows = np.asfortranarray(A), [0, 1]
    a.flags.writeable = False
    formula = (1 - a @ X)[rows]
    rows[0] = 4
    assert problem_of(formula).objective(POINT) == pytest.approx(np.abs(1 - A @ POINT)[:2].sum())
    assert_allclose(a, A, rtol=0)


def test_data_frames_are_constants():
    pd = pytest.importorskip("pandas")
    assert_matches_numpy(lambda x: B * (A @ x), POINT, RNG, pd.DataFrame(B) * (A @ X))
    with pytest.raises(TypeError, match=r"frame\.to_numpy\(\) @ F"):
        pd.DataFrame(A) @ X


def test_the_diagonal_of_a_vector_variable_is_not_taken_for_its_first_entry():
    with pytest.raises(ValueError, match=r"write np\.diag\(F\[:, 0\]\)"):
        problem_of(np.diag(X), (3, 1))


def test_containers_still_find_a_mapping():
    other = 2 * X
    assert [None, other, X].index(X) == 2 and X not in [other, "X"] and {X: 1}[X] == 1
