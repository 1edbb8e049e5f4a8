"""A SciPy LinearOperator serves wherever a sparse matrix does, and gives what its entries give."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import rivmpl_nb as rv
from rivmpl_nb import _matrix_free
from rivmpl_nb import operators as op

from .kernels import filled, twin

RNG = np.random.default_rng(0)
B = RNG.standard_normal((14, 20)) / 4
S = B.T @ B
X = np.linalg.qr(RNG.standard_normal((20, 2)))[0]


def by_vectors(a):
    """As users write them: for 1-D vectors only, and with no rmatvec if it is symmetric."""
    rmatvec = None if np.array_equal(a, a.T) else lambda w: (a.T * w).sum(axis=1)
    return LinearOperator(a.shape, lambda v: (a * v).sum(axis=1), rmatvec, dtype=float)


def with_term(mapping, regularizer=None):
    return rv.Problem(op.Stiefel(20, 2), op.Linear(X), [(regularizer or op.L1(0.1), mapping)])


PROBLEMS = {
    "clustering": lambda m: rv.problems.sparse_spectral_clustering(m(S + np.diag(B[0])), 2, 0.001),
    "pca": lambda m: rv.problems.sparse_pca(m(B), 2, 0.1),
    "tall pca": lambda m: rv.problems.sparse_pca(m(B.T), 2, 0.1),
    "group pca": lambda m: rv.problems.group_sparse_pca(m(B), 2, 0.1, 0.1),
    "robust pca": lambda m: rv.problems.robust_sparse_pca(None, 2, 0.1, 0.1, data=m(B)),
    "symplectic": lambda m: rv.problems.symplectic_decomposition(m(B), 2, 0.0),
    "least squares": lambda m: rv.Problem(op.Stiefel(20, 2), op.LeastSquares(m(B), 1.0), start=X),
    "affine": lambda m: with_term(op.Affine(m(B), 0.1)),
    "projection": lambda m: with_term(op.ProjectionResidual(m(B.T))),
    "forms": lambda m: with_term(op.QuadraticForms([m(S), np.eye(20)])),
    "metric": lambda m: rv.Problem(op.GeneralizedStiefel(m(S + np.eye(20)), 2), op.Linear(X)),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_gives_what_the_entries_give(name, monkeypatch):
    monkeypatch.setattr(_matrix_free, "_BLOCK_ENTRIES", 60)
    dense = PROBLEMS[name](np.asarray)
    expected = rv.solve(dense, random_state=0)
    for problem in (
        PROBLEMS[name](by_vectors),
        pickle.loads(pickle.dumps(PROBLEMS[name](aslinearoperator))),
    ):
        result = rv.solve(problem, random_state=0)
        assert result.success and result.fun == pytest.approx(expected.fun, rel=1e-6)
        assert result.fun == pytest.approx(dense.objective(result.x), rel=1e-9)


def test_an_fft_that_was_written_for_vectors():
    """On the n x 1 arrays of SciPy's matmat, it would transform along the wrong axis."""

    def hartley(v):
        return np.fft.fft(v).real - np.fft.fft(v).imag

    mapping = op.Affine(LinearOperator((20, 20), hartley, hartley, dtype=float))
    angles = 2 * np.pi * np.outer(range(20), range(20)) / 20
    expected = (np.cos(angles) + np.sin(angles)) @ X
    assert_allclose(filled(twin(mapping, X.shape).apply, X.shape, X), expected, atol=1e-12)
    assert "<20x20 LinearOperator>" in repr(mapping)


def test_a_large_one_is_never_made_dense(monkeypatch):
    monkeypatch.delattr(_matrix_free.MatrixFree, "_column_blocks")
    diagonal = np.r_[4.0, 3.0, np.linspace(0.5, 1, 1500)]
    matrix = aslinearoperator(sparse.diags_array(diagonal))
    assert rv.solve(rv.problems.sparse_pca(matrix, 2, 0.0)).fun == pytest.approx(-25)
    op.GeneralizedStiefel(matrix, 2)
    with pytest.raises(ValueError, match="must be positive definite"):
        op.GeneralizedStiefel(aslinearoperator(sparse.diags_array(3.9 - diagonal)), 2)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: op.Affine(LinearOperator(B.shape, B.dot)), "matrix needs an rmatvec"),
        (lambda: op.Affine(LinearOperator(S.shape, S.dot, np.flip)), "not the transpose of its"),
        (lambda: op.Affine(aslinearoperator(1j * B)), "matrix must be a matrix of real numbers"),
        (lambda: op.Affine(aslinearoperator(np.nan * B)), "matrix must be finite"),
        (lambda: op.Affine(aslinearoperator(B[:0])), "matrix must not be empty"),
        (lambda: op.TraceQuadratic(aslinearoperator(B)), "matrix must be square"),
        (lambda: op.TraceQuadratic(aslinearoperator(np.tril(S))), "matrix must be symmetric"),
        (lambda: op.GeneralizedStiefel(by_vectors(-np.eye(3)), 2), "must be positive definite"),
        (lambda: rv.graphs.normalized_laplacian(by_vectors(abs(S))), "affinity must be a dense or"),
    ],
)
def test_what_cannot_work_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
