"""The builders: their objectives against the formulas, and their default starts."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import linalg, sparse

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb import problems

from .solvers.test_methods import random_start

pytestmark = pytest.mark.filterwarnings("error")
dense_and_sparse = pytest.mark.parametrize("form", [np.array, sparse.csr_array])


def gaussian(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def start(problem, **settings):
    return rv.solve(problem, max_iter=0, **settings)


@dense_and_sparse
@pytest.mark.parametrize("shape", [(5, 12), (30, 12)])
def test_the_objectives_follow_their_formulas(form, shape):
    b = gaussian(*shape)
    s, x = b.T @ b, np.linalg.qr(gaussian(12, 3))[0]
    gram, complement = x.T @ s @ x, np.eye(12) - x @ x.T
    values, vectors = linalg.eigh(s)
    root = (vectors * values.clip(0) ** 0.5) @ vectors.T
    robust = np.trace(complement @ s) + 0.3 * abs(x).sum() + 0.7 * norm(complement @ root)
    group = 0.3 * norm(x, axis=1).sum() + 0.7 * (abs(gram).sum() - gram.trace()) - gram.trace()
    for problem, expected in [
        (
            problems.sparse_spectral_clustering(form(s), 3, 0.3),
            gram.trace() + 0.3 * abs(x @ x.T).sum(),
        ),
        (problems.sparse_pca(form(b), 3, 0.3), 0.3 * abs(x).sum() - gram.trace()),
        (problems.group_sparse_pca(form(b), 3, 0.3, 0.7), group),
        (problems.robust_sparse_pca(form(s), 3, 0.3, 0.7), robust),
        (problems.robust_sparse_pca(data=form(b), rank=3, lam=0.3, rho=0.7), robust),
    ]:
        assert problem.objective(x) == pytest.approx(expected, rel=1e-12)
        assert start(problem, x0=x).fun == pytest.approx(expected, rel=1e-12)


def test_the_symplectic_objective_follows_its_formula():
    a = gaussian(12, 20)
    problem = problems.symplectic_decomposition(a, 2, 0.3)
    x, j = random_start(problem), np.array([[0, 1], [-1, 0]])
    inverse = np.kron(j, np.eye(2)).T @ x.T @ np.kron(j, np.eye(6))
    expected = norm(x @ inverse @ a - a) + 0.3 * abs(x).sum()
    assert problem.objective(x) == pytest.approx(expected, rel=1e-12)
    assert start(problem, x0=x).fun == pytest.approx(expected, rel=1e-12)


@dense_and_sparse
@pytest.mark.parametrize(
    ("shape", "rank"), [((5, 12), 3), ((30, 12), 3), ((2, 12), 4), ((9, 4), 4), ((1, 1), 1)]
)
def test_pca_starts_at_the_principal_axes(form, shape, rank):
    b = gaussian(*shape)
    for problem in (
        problems.sparse_pca(form(b), rank, 0.3),
        problems.group_sparse_pca(form(b), rank, 0.3, 0.7),
        problems.robust_sparse_pca(data=form(b), rank=rank, lam=0.3, rho=0.7),
    ):
        x = start(problem).x
        assert problem.manifold.infeasibility(x) < 1e-13
        assert norm(b @ x) == pytest.approx(norm(linalg.svdvals(b)[:rank]), rel=1e-12)


def test_large_data_starts_at_the_principal_axes_too():
    values = np.r_[5.0, 5.0, 4.0, np.linspace(2, 1, 1200)]
    result = start(problems.sparse_pca(sparse.diags_array(values), 3, 0))
    assert result.fun == pytest.approx(-66, rel=1e-9)


@pytest.mark.parametrize("size", [10, 300])
def test_clustering_starts_in_the_span_of_the_components(size):
    """Four cliques give the eigenvalue 0 four times, which Lanczos would find once."""
    cliques = sparse.block_diag([np.ones((size, size))] * 4)
    problem = problems.sparse_spectral_clustering(rv.graphs.normalized_laplacian(cliques), 4, 0)
    x = start(problem).x
    np.testing.assert_allclose(x @ x.T, cliques.toarray() / size, atol=1e-6)


@pytest.mark.parametrize("n_snapshots", [1, 20])
def test_the_symplectic_start_is_the_complex_svd(n_snapshots):
    a = gaussian(12, n_snapshots)
    problem = problems.symplectic_decomposition(a, 2, 0)
    result = start(problem)
    np.testing.assert_allclose(result.x.T @ result.x, np.eye(4), atol=1e-13)
    assert result.fun == pytest.approx(norm(linalg.svdvals(a[:6] + 1j * a[6:])[2:]), abs=1e-12)


def test_zero_data_still_gives_a_start():
    zero = np.zeros((6, 6))
    for problem in (
        problems.sparse_spectral_clustering(zero, 2, 0.1),
        problems.group_sparse_pca(zero[:3], 2, 0.1, 0.1),
        problems.robust_sparse_pca(zero, 2, 0.1, 0.1),
        problems.symplectic_decomposition(zero, 2, 0.1),
    ):
        result = start(problem, random_state=0)
        assert np.isfinite(result.fun) and problem.manifold.infeasibility(result.x) < 1e-13


def test_a_start_of_ones_own():
    point, sphere = np.eye(4, 1), op.Sphere(4)
    fixed = rv.Problem(sphere, start=point)
    point[:] = np.nan  # the problem has its own copy
    np.testing.assert_array_equal(start(fixed).x, np.eye(4, 1))
    np.testing.assert_array_equal(start(fixed, x0=[0, 1, 0, 0]).x, np.eye(4, 1, -1))
    drawn = rv.Problem(sphere, start=lambda rng: np.eye(4)[rng.integers(4)])
    assert start(drawn, random_state=5).x.argmax() == np.random.default_rng(5).integers(4)
