"""Bad input is named before anything is compiled, and any array of real numbers is accepted."""

import copy
import pickle

import numpy as np
import pytest
from scipy import sparse

import rivmpl_nb as rv
from rivmpl_nb import graphs, problems
from rivmpl_nb import operators as op

pytestmark = pytest.mark.filterwarnings("error")

# Small integers, which every number type holds exactly.
B = np.random.default_rng(0).integers(0, 4, (6, 8)).astype(float)
S = B.T @ B
ARGUMENTS = {
    problems.sparse_spectral_clustering: {"laplacian": S, "rank": 2, "lam": 0.5},
    problems.sparse_pca: {"data": B, "rank": 2, "lam": 0.5},
    problems.group_sparse_pca: {"data": B, "rank": 2, "lam": 0.5, "rho": 0.5},
    problems.robust_sparse_pca: {"covariance": S, "rank": 2, "lam": 0.5, "rho": 0.5},
    problems.symplectic_decomposition: {"snapshots": B, "rank": 2, "lam": 0.5},
}
each_builder = pytest.mark.parametrize("build", ARGUMENTS)
PROBLEM = problems.sparse_pca(B, 2, 0.5)


@pytest.fixture
def nothing_runs(monkeypatch):
    monkeypatch.setattr("rivmpl_nb._compile.objects._instantiate", None)


def with_entry(matrix, value):
    changed = matrix.astype(type(value))
    changed[1, 2] = value
    return changed


def with_index_out_of_range(matrix):
    broken = sparse.csr_array(matrix)
    broken.indices[0] = 99
    return broken


BAD_MATRICES = {
    "nan": (lambda a: with_entry(a, np.nan), r"must be finite.*\[1, 2\]"),
    "infinity": (lambda a: with_entry(a, -np.inf), r"must be finite.*\[1, 2\]"),
    "sparse-nan": (lambda a: sparse.csc_array(with_entry(a, np.nan)), r"must be finite.*\[1, 2\]"),
    "complex": (lambda a: with_entry(a, 1j), "must be a matrix of real numbers"),
    "sparse-complex": (lambda a: sparse.csr_array(1j * a), "must be a matrix of real numbers"),
    "sparse-index": (with_index_out_of_range, "is not a valid sparse matrix"),
    "text": (lambda a: a.astype(str), "must be a matrix of real numbers"),
    "ragged": (lambda a: [[1, 2], [3]], "must be a matrix of real numbers"),
    "huge-integer": (lambda a: [[10**400]], "must be a matrix of real numbers"),
    "masked": (lambda a: np.ma.masked_equal(a, a[0, 0]), "has masked entries"),
    "vector": (lambda a: a[0], "must be a 2-D matrix"),
    "three-axes": (lambda a: a[None], "must be a 2-D matrix"),
    "empty": (lambda a: a[:0], "must not be empty"),
}


@each_builder
@pytest.mark.parametrize("kind", BAD_MATRICES)
def test_a_bad_matrix(build, kind, nothing_runs):
    (spoil, message), (name, matrix) = BAD_MATRICES[kind], next(iter(ARGUMENTS[build].items()))
    with pytest.raises(ValueError, match=f"^{name} {message}"):
        build(**{**ARGUMENTS[build], name: spoil(matrix)})


@each_builder
def test_a_bad_number(build, nothing_runs):
    weights = {-1e-9: "must not be negative", np.nan: "must be finite", np.inf: "must be finite"}
    weights |= dict.fromkeys(["0.1", None, 1j, True, (1, 2)], "must be a real number")
    ranks = {0: "must be at least 1", 9: "is too large: 9 exceeds"}
    ranks |= dict.fromkeys([2.5, "2", None, True], "must be an integer")
    for name in list(ARGUMENTS[build])[1:]:
        for value, message in (ranks if name == "rank" else weights).items():
            with pytest.raises(ValueError, match=f"^{name} {message}"):
                build(**{**ARGUMENTS[build], name: value})


@pytest.mark.parametrize(
    ("build", "changes", "message"),
    [
        (problems.sparse_spectral_clustering, {"laplacian": B}, "laplacian must be square"),
        (problems.sparse_spectral_clustering, {"laplacian": np.triu(S)}, "must be symmetric"),
        (problems.sparse_spectral_clustering, {"laplacian": sparse.triu(S)}, "must be symmetric"),
        (problems.sparse_spectral_clustering, {"laplacian": np.eye(600, k=599), "rank": 1}, "symm"),
        (problems.robust_sparse_pca, {"covariance": np.triu(S)}, "covariance must be symmetric"),
        (problems.robust_sparse_pca, {"covariance": S - np.eye(8)}, "semidefinite.*eigenvalue -1"),
        (problems.robust_sparse_pca, {"covariance": -S}, "semidefinite"),
        (problems.robust_sparse_pca, {"covariance": None}, "exactly one of covariance and data"),
        (problems.robust_sparse_pca, {"data": B}, "exactly one of covariance and data"),
        (problems.symplectic_decomposition, {"snapshots": B[:5]}, "rows of snapshots must be even"),
        (problems.symplectic_decomposition, {"rank": 4}, "rank is too large.*half the number"),
    ],
)
def test_a_matrix_that_does_not_suit_the_model(build, changes, message, nothing_runs):
    with pytest.raises(ValueError, match=message):
        build(**{**ARGUMENTS[build], **changes})


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"manifold": op.Stiefel}, TypeError, "manifold"),
        ({"manifold": op.L1(1.0)}, TypeError, "manifold"),
        ({"smooth": S}, TypeError, "smooth"),
        ({"smooth": op.TraceQuadratic(np.eye(3))}, ValueError, "smooth: .* 3 rows"),
        ({"terms": op.L1(1.0)}, TypeError, "terms must be a list"),
        ({"terms": (op.L1(1.0), op.Identity())}, TypeError, r"terms\[0\] must be a pair"),
        ({"terms": [(op.Identity(), op.L1(1.0))]}, TypeError, r"terms\[0\]\[0\]"),
        ({"terms": [(op.L1(1.0), op.Affine(B.T))]}, ValueError, r"terms\[0\]: .* 6 rows"),
        ({"start": np.ones((8, 2))}, ValueError, "start is not on the manifold"),
    ],
)
def test_a_bad_composition(arguments, error, message, nothing_runs):
    with pytest.raises(error, match=message):
        rv.Problem(**{"manifold": op.Stiefel(8, 2), **arguments})


@pytest.mark.parametrize(
    ("name", "value", "error", "message"),
    [
        ("problem", B, TypeError, "must be a Problem"),
        ("x0", np.eye(2, 8), ValueError, r"must have the manifold's shape \(8, 2\), got \(2, 8\)"),
        ("x0", 1.001 * np.eye(8, 2), ValueError, "is not on the manifold"),
        ("x0", np.full((8, 2), 1e200), ValueError, "is not on the manifold"),
        ("x0", np.full((8, 2), np.nan), ValueError, "must be finite"),
        ("x0", "radmm", ValueError, "must be a matrix of real numbers"),
        ("method", "newton", ValueError, "must be one of 'rivmpl', "),
        ("method", ["rivmpl"], ValueError, "must be one of"),
        ("tol", -1e-6, ValueError, "must not be negative"),
        ("tol", np.nan, ValueError, "must be finite"),
        ("max_iter", -1, ValueError, "must be at least 0"),
        ("max_iter", 2.5, ValueError, "must be an integer"),
        ("max_time", -1, ValueError, "must not be negative"),
        ("max_time", np.nan, ValueError, "must be finite"),
        ("max_time", np.ones(2), ValueError, "must be a real number"),
        ("target", np.nan, ValueError, "must be finite"),
        ("target", np.ones(2), ValueError, "must be a real number"),
        ("callback", True, TypeError, "must be callable"),
        ("random_state", -1, ValueError, "must be None, an integer"),
        ("random_state", 0.5, ValueError, "must be None, an integer"),
        ("options", {"ftol": 0.1}, TypeError, "must be an Options"),
    ],
)
def test_a_bad_argument_of_solve(name, value, error, message, nothing_runs):
    with pytest.raises(error, match=f"^{name} {message}"):
        rv.solve(**{"problem": PROBLEM, name: value})


def test_a_point_of_another_shape():
    other = rv.solve(problems.sparse_pca(B, 3, 0.5), max_iter=0)
    with pytest.raises(ValueError, match="x0 must have the manifold's shape"):
        rv.solve(PROBLEM, other)
    with pytest.raises(ValueError, match="x must have the manifold's shape"):
        PROBLEM.objective(other.x)


def read_only(matrix):
    frozen = matrix.copy()
    frozen.flags.writeable = False
    return frozen


def unaligned(matrix):
    buffer = bytearray(b"\0" + matrix.tobytes())
    return np.frombuffer(buffer, offset=1).reshape(matrix.shape)


FORMS = {
    "plain": np.copy,
    "list": lambda a: a.tolist(),
    "integer": lambda a: a.astype(int),
    "uint8": lambda a: a.astype(np.uint8),
    "float32": lambda a: a.astype(np.float32),
    "big-endian": lambda a: a.astype(">f8"),
    "object": lambda a: a.astype(object),
    "strided": lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "fortran": np.asfortranarray,
    "read-only": read_only,
    "unaligned": unaligned,
    "masked": np.ma.array,
    "matrix": lambda a: a.copy().view(np.matrix),
}


@each_builder
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_array_gives_the_same_result_and_stays_as_it_was(build, form):
    matrix, *numbers = ARGUMENTS[build].values()
    problem = build(matrix.copy(), *numbers)
    start = np.eye(6)[:, [0, 1, 3, 4]] if problem.shape == (6, 4) else np.eye(8, 2)
    given, given_start = form(matrix), form(start)
    for ours, theirs in ((given_start, start.copy()), (None, None)):
        result = rv.solve(build(given, *numbers), ours, max_iter=5)
        np.testing.assert_array_equal(result.x, rv.solve(problem, theirs, max_iter=5).x)
    np.testing.assert_array_equal(given, matrix)
    np.testing.assert_array_equal(given_start, start)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_graphs_take_any_array_and_leave_it_alone(form):
    for function, matrix in ((graphs.affinity, B), (graphs.normalized_laplacian, S)):
        np.testing.assert_array_equal(function(given := form(matrix)), function(matrix.copy()))
        np.testing.assert_array_equal(given, matrix)


def with_duplicates(matrix):
    """Unsorted too, which SciPy would mend in place."""
    rows, columns = matrix.shape
    indices = np.tile(np.arange(columns)[::-1], 2 * rows)
    entries = np.tile(matrix[:, ::-1] / 2, 2).ravel()
    return sparse.csr_array((entries, indices, 2 * columns * np.arange(rows + 1)))


@each_builder
@pytest.mark.parametrize("form", [sparse.csc_matrix, sparse.coo_array, with_duplicates])
def test_any_sparse_matrix_gives_the_dense_result_and_stays_as_it_was(build, form):
    matrix, *numbers = ARGUMENTS[build].values()
    given = form(matrix)
    before = copy.deepcopy(given)
    result = rv.solve(build(given, *numbers), max_iter=3)
    assert result.fun == pytest.approx(rv.solve(build(matrix, *numbers), max_iter=3).fun, rel=1e-9)
    np.testing.assert_array_equal(given.data, before.data)


def test_what_was_stored_in_float32_is_accepted():
    data = np.random.default_rng(0).standard_normal((3, 8))
    covariance = (data.T @ data).astype(np.float32)  # no longer semidefinite
    covariance[0, 1] = np.nextafter(covariance[0, 1], np.float32(9))  # nor symmetric
    exact = rv.solve(problems.robust_sparse_pca(data.T @ data, 2, 0.5, 0.5))
    problem = problems.robust_sparse_pca(covariance, np.int8(2), np.float32(0.5), np.array(0.5))
    result = rv.solve(problem, exact.x.astype(np.float32), max_iter=0)
    assert result.fun == pytest.approx(exact.fun, rel=1e-5)
    assert problem.manifold.infeasibility(result.x) < 1e-14


@each_builder
def test_a_solve_leaves_its_problem_as_it_was(build):
    problem = build(**ARGUMENTS[build])
    before = pickle.dumps(problem)
    rv.solve(problem, max_iter=3)
    assert pickle.dumps(problem) == before
