"""The sparse factor of the Newton matrix, on graphs whose nodes are in no useful order."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import spsolve

import rivmpl_nb as rv
from rivmpl_nb import _memory
from rivmpl_nb import operators as op
from rivmpl_nb._solvers.newton.system import NewtonSystem

X, N = op.Identity(), 3000


def differences(rng):
    """Of a shuffled path, whose Laplacian has a condition number near 1e7."""
    steps = sparse.eye_array(N - 1, N, k=1) - sparse.eye_array(N - 1, N)
    return sparse.vstack([steps, sparse.eye_array(1, N)]).tocsr()[:, rng.permutation(N)]


def test_a_stiff_sparse_problem_takes_a_few_steps():
    rng = np.random.default_rng(0)
    a, b = differences(rng), rng.standard_normal((N, 1))
    problem = rv.Problem(op.Euclidean(N), ((a @ X - b) ** 2).sum() + 1e-6 * (X**2).sum())
    result = rv.solve(problem, random_state=0)
    exact = spsolve((a.T @ a + 1e-6 * sparse.eye_array(N)).tocsc(), a.T @ b)
    assert result.success and result.n_inner + result.n_cg < 60
    assert_allclose(result.x.ravel(), exact, atol=1e-4 * np.abs(exact).max())


def test_directions_on_a_graph_take_a_few_steps():
    """The unknowns are small blocks of a manifold."""
    rng = np.random.default_rng(1)
    a, angles = differences(rng), rng.uniform(0, 0.5, N)
    truth = np.c_[np.cos(angles), np.sin(angles)]
    problem = rv.Problem(op.Oblique(N, 2, axis=1), ((a @ X - a @ truth) ** 2).sum())
    result = rv.solve(problem, np.tile([1.0, 0.0], (N, 1)))
    assert result.success and result.n_inner + result.n_cg < 200
    assert_allclose(result.x, truth, atol=1e-5)


def test_a_factor_that_does_not_fit_is_never_begun(monkeypatch):
    rng = np.random.default_rng(2)
    a, b = differences(rng), rng.standard_normal((N, 1))
    monkeypatch.setattr(_memory, "fits", lambda n_bytes: False)
    monkeypatch.setattr(NewtonSystem, "factor", property(lambda _: pytest.fail("it was begun")))
    problem = rv.Problem(op.Euclidean(N), ((a @ X - b) ** 2).sum() + 1e-2 * (X**2).sum())
    result = rv.solve(problem, random_state=0)
    exact = spsolve((a.T @ a + 1e-2 * sparse.eye_array(N)).tocsc(), a.T @ b)
    assert result.success
    assert_allclose(result.x.ravel(), exact, atol=1e-3 * np.abs(exact).max())


def test_the_columns_of_an_eigenspace_share_one_factor(monkeypatch):
    side, sizes, factor = 40, [], NewtonSystem.factor.func
    second = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    line = 2 - 2 * np.cos(np.arange(1, side + 1) * np.pi / (side + 1))

    def recorded(system):
        sizes.append((built := factor(system)).cholesky.n)
        return built

    monkeypatch.setattr(NewtonSystem.factor, "func", recorded)
    matrix = sparse.kronsum(second, second).tocsr()
    problem = rv.Problem(op.Grassmann(side**2, 6), (X * (matrix @ X)).sum())
    result = rv.solve(problem, random_state=0)
    assert result.success and sizes == [side**2] and result.n_cg < 200
    assert result.fun == pytest.approx(np.sort(np.add.outer(line, line), None)[:6].sum(), rel=1e-8)


@pytest.mark.parametrize("weights", [[1.0, 1.0, 1.0], [1.0, 30.0, 900.0]], ids=["alike", "unlike"])
def test_several_right_hand_sides_take_a_few_steps(weights):
    rng = np.random.default_rng(3)
    a, b, weights = differences(rng), rng.standard_normal((N, 3)), np.array([weights])
    problem = rv.Problem(op.Euclidean(N, 3), (weights * (a @ X - b) ** 2).sum())
    result = rv.solve(problem, random_state=0)
    exact = spsolve(a.tocsc(), b)
    assert result.success and result.n_inner + result.n_cg < 60
    assert_allclose(result.x, exact, atol=1e-4 * np.abs(exact).max())
