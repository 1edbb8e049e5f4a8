"""Problems from the literature, each with no class of its own. examples/ has more."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import rivmpl_nb as rv
from rivmpl_nb import operators as op

X = op.Identity()


def solved(problem, x0=None):
    result = rv.solve(problem, x0, random_state=0)
    assert result.success, result.message
    return result


def test_robust_phase_retrieval_of_a_complex_signal():
    rng = np.random.default_rng(0)
    a, signal = rng.standard_normal((240, 20, 2)) @ [1, 1j], rng.standard_normal((20, 2)) @ [1, 1j]
    seen = np.where(rng.random(240) < 0.1, 200 * rng.random(240), np.abs(a @ signal) ** 2)
    real, imaginary = a.real @ X[:, 0] - a.imag @ X[:, 1], a.imag @ X[:, 0] + a.real @ X[:, 1]
    problem = rv.Problem(op.Euclidean(20, 2), terms=[(op.L1(), real**2 + imaginary**2 - seen)])
    dark = a[seen < np.median(seen)]
    guess = np.linalg.eigh(dark.conj().T @ dark)[1][:, 0] * np.sqrt(np.median(seen))
    found = solved(problem, np.c_[guess.real, guess.imag]).x @ [1, 1j]
    phase = np.vdot(found, signal) / abs(np.vdot(found, signal))
    assert_allclose(phase * found, signal, atol=1e-4)


def test_poisson_group_lasso():
    cp, rng = pytest.importorskip("cvxpy"), np.random.default_rng(0)
    a, groups = rng.standard_normal((300, 40)), np.arange(40) // 4
    y = rng.poisson(np.exp(a[:, :8] @ rng.uniform(0.2, 0.4, 8)))
    loss = (np.exp(a @ X) - y * (a @ X)).mean()
    result = solved(rv.Problem(op.Euclidean(40), loss, [(op.GroupNorm(groups, 0.3), X)]))
    x = cp.Variable(40)
    penalty = 0.3 * sum(cp.norm(x[groups == g]) for g in range(10))
    best = cp.Problem(cp.Minimize((cp.sum(cp.exp(a @ x)) - y @ a @ x) / 300 + penalty)).solve(
        "CLARABEL"
    )
    assert result.fun == pytest.approx(best, abs=1e-6)
    assert set(groups[result.z[0].ravel() != 0]) == {0, 1}


def test_total_variation_of_an_image_of_directions():
    rng, side = np.random.default_rng(0), 16
    clean = np.where(np.arange(side**2)[:, None] % side < 8, [1.0, 0, 0], [0, 0.6, 0.8])
    noisy = clean + 0.2 * rng.standard_normal(clean.shape)
    noisy /= np.linalg.norm(noisy, axis=1, keepdims=True)
    image = X.reshape(side, side, 3)
    jumps = np.vstack([np.diff(image, axis=k).reshape(-1, 3) for k in (0, 1)])
    problem = rv.Problem(op.Oblique(side**2, 3, axis=1), -(noisy * X).sum(), [(op.L21(0.3), jumps)])
    result = solved(problem, noisy)
    assert np.linalg.norm(result.x - clean) < 0.25 * np.linalg.norm(noisy - clean)

    # Any multiplier with rows no longer than the weight gives a lower bound on the minimum.
    step, eye = np.diff(np.eye(side), axis=0), np.eye(side)
    edges = sparse.vstack([sparse.kron(step, eye), sparse.kron(eye, step)])
    xi = result.xi[0] / np.maximum(1, np.linalg.norm(result.xi[0], axis=1, keepdims=True) / 0.3)
    assert result.fun == pytest.approx(
        -np.linalg.norm(edges.T @ xi - noisy, axis=1).sum(), rel=1e-5
    )


def test_graphical_lasso():
    cp, rng = pytest.importorskip("cvxpy"), np.random.default_rng(0)
    chain = 2.2 * np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1)
    s = np.cov(rng.multivariate_normal(np.zeros(8), np.linalg.inv(chain), 500), rowvar=False)
    loss, weights = np.trace(s @ X) - np.linalg.slogdet(X)[1], 0.1 * (1 - np.eye(8))
    result = solved(rv.Problem(op.PositiveDefinite(8), loss, [(op.WeightedL1(weights), X)]))
    x = cp.Variable((8, 8), symmetric=True)
    convex = cp.trace(s @ x) - cp.log_det(x) + cp.sum(cp.multiply(weights, cp.abs(x)))
    assert result.fun == pytest.approx(cp.Problem(cp.Minimize(convex)).solve("CLARABEL"), rel=1e-6)
    assert np.mean(result.z[0] == 0) > 0.3


@pytest.mark.parametrize("condition", [1e2, 1e6])
def test_the_likelihood_of_an_ill_conditioned_covariance(condition):
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((10, 10)))[0]
    roots = basis * np.geomspace(1, condition, 10) ** -0.5
    loss = (roots @ roots.T * X).sum() - np.linalg.slogdet(X)[1]
    result = solved(rv.Problem(op.PositiveDefinite(10), loss))
    np.testing.assert_allclose(roots.T @ result.x @ roots, np.eye(10), atol=1e-4)
