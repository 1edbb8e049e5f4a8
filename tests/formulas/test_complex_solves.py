"""Problems with complex numbers, from the start to the result, against closed forms."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rivmpl_nb as rv
from rivmpl_nb import operators as op

RNG, X = np.random.default_rng(0), op.Identity()


def gaussian(*shape):
    return RNG.standard_normal(shape) + 1j * RNG.standard_normal(shape)


B, DATA = gaussian(5, 3), gaussian(12, 5)
GRAM, SPACE = DATA.conj().T @ DATA / 12, op.Euclidean(5, 3, dtype=complex)
NEARNESS = np.linalg.norm(X - B) ** 2 / 2


def solved(problem, x0=None, **settings):
    result = rv.solve(problem, x0, tol=1e-9, random_state=0, **settings)
    assert result.success, result.message
    assert result.fun == pytest.approx(problem.objective(result.x))
    return result


def shrunk(lengths, by):
    return np.maximum(1 - by / lengths, 0)


def with_singular_values(change):
    left, values, right = np.linalg.svd(B, full_matrices=False)
    return left * change(values) @ right


SIGMA = np.linalg.svd(B, compute_uv=False)
PROXES = {
    "moduli": (op.L1(1.2), 1.2 * abs(X).sum(), B * shrunk(abs(B), 1.2)),
    "rows": (
        op.L21(2.2),
        2.2 * np.linalg.norm(X, axis=1).sum(),
        B * shrunk(np.linalg.norm(B, axis=1, keepdims=True), 2.2),
    ),
    "columns": (None, np.linalg.norm(X, axis=0).sum(), B * shrunk(np.linalg.norm(B, axis=0), 1)),
    "whole": (op.Frobenius(), np.linalg.norm(X), B * shrunk(np.linalg.norm(B), 1)),
    "nuclear": (
        op.Nuclear(2.5),
        2.5 * np.linalg.norm(X, "nuc"),
        with_singular_values(lambda s: np.maximum(s - 2.5, 0)),
    ),
    "spectral": (
        op.Spectral(SIGMA[0] - SIGMA[1] + 0.2),
        (SIGMA[0] - SIGMA[1] + 0.2) * np.linalg.norm(X, 2),
        with_singular_values(lambda s: np.minimum(s, s[1] - 0.1)),
    ),
}


@pytest.mark.parametrize("name", PROXES)
def test_norms_give_their_proxes_with_complex_witnesses(name):
    regularizer, formula, expected = PROXES[name]
    problems = [rv.Problem(SPACE, minimize=NEARNESS + formula)]
    problems += [rv.Problem(SPACE, NEARNESS, [(regularizer, X)])] if regularizer else []
    results = [solved(problem) for problem in problems]
    for result in results:
        assert_allclose(result.x, expected, atol=1e-6)
        assert_allclose(result.z[0], expected, atol=1e-6)
        assert_allclose(result.xi[0], B - expected, atol=1e-6)
    assert_array_equal(problems[0].kinks(results[0])[0] == 0, expected == 0)


def test_kinks_from_a_loop_stay_complex():
    problem = rv.Problem(SPACE, minimize=NEARNESS + sum(abs(X[k]).sum() for k in range(5)))
    kinks = np.hstack(problem.kinks(solved(problem))).T
    assert_allclose(kinks, B * shrunk(abs(B), 1.0), atol=1e-6)


def test_an_equation_has_a_complex_multiplier():
    c, d = gaussian(2, 5), gaussian(2, 3)
    problem = rv.Problem(SPACE, minimize=NEARNESS, subject_to=[c @ X == d])
    expected = np.linalg.solve(c @ c.conj().T, c @ B - d)
    result = solved(problem)
    assert_allclose(result.x, B - c.conj().T @ expected, atol=1e-6)
    assert_allclose(problem.multipliers(result)[0], expected, atol=1e-6)
    assert_allclose(result.xi[0], expected, atol=1e-6)


def test_a_bound_on_moduli_has_real_multipliers():
    problem = rv.Problem(SPACE, minimize=NEARNESS, subject_to=[abs(X) <= 1])
    result = solved(problem)
    assert_allclose(result.x, B / np.maximum(abs(B), 1), atol=1e-6)
    assert_allclose(problem.multipliers(result)[0], np.maximum(abs(B) - 1, 0), atol=1e-6)


def test_the_nearest_point_of_each_manifold():
    for manifold, expected in [
        (op.Sphere(5, 3, dtype=complex), B / np.linalg.norm(B)),
        (op.Oblique(5, 3, dtype=complex), B / np.linalg.norm(B, axis=0)),
        (op.Oblique(5, 3, 1, dtype=complex), B / np.linalg.norm(B, axis=1, keepdims=True)),
        (op.Stiefel(5, 3, dtype=complex), with_singular_values(np.ones_like)),
    ]:
        assert_allclose(solved(rv.Problem(manifold, NEARNESS)).x, expected, atol=1e-6)


def test_the_dominant_subspace():
    form = -np.trace(X.conj().T @ GRAM @ X).real
    x, axes = solved(rv.Problem(op.Grassmann(5, 2, dtype=complex), form)).x, np.linalg.eigh(GRAM)[1]
    assert_allclose(x @ x.conj().T, axes[:, 3:] @ axes[:, 3:].conj().T, atol=1e-6)


def test_a_subspace_whose_phase_matters_moves_to_stiefel():
    with pytest.warns(UserWarning, match=r"Stiefel\(5, 1, dtype=complex\)"):
        problem = rv.Problem(op.Grassmann(5, 1, dtype=complex), -np.vdot(B[:, 0], X).real)
    assert_allclose(solved(problem).x, B[:, :1] / np.linalg.norm(B[:, 0]), atol=1e-6)


def test_the_likeliest_hermitian_precision():
    likelihood = np.trace(GRAM @ X).real - np.linalg.slogdet(X)[1]
    result = solved(rv.Problem(op.PositiveDefinite(5, dtype=complex), likelihood))
    assert_allclose(result.x, np.linalg.inv(GRAM), atol=1e-6)


def test_real_and_complex_variables_in_one_product():
    inner = op.Product(op.Euclidean(5), op.Euclidean(1, dtype=complex))
    product = op.Product(inner, op.Oblique(5, 1, axis=1, dtype=complex), op.Euclidean(2))
    mixed, phases, real = product.parts
    misfit = (abs(mixed[:5] * phases - B[:, :1]) ** 2).sum() + abs(mixed[5, 0] - 2j) ** 2
    problem = rv.Problem(product, minimize=misfit + abs(real - 3).sum() + (real**2).sum())
    rv.check(problem)
    x = solved(problem).x
    mixed, phases, real = problem.manifold.split(x)
    lengths, number = inner.split(mixed)
    assert (lengths.dtype, real.dtype, phases.dtype) == (float, float, complex)
    assert_allclose(lengths * phases, B[:, :1], atol=1e-6)
    assert_allclose([number.item(), *real.ravel()], [2j, 0.5, 0.5], atol=1e-6)
    with pytest.raises(ValueError, match="x0 has an imaginary part in a variable that is real"):
        rv.solve(problem, 1j * x)


def test_a_real_signal_with_a_sparse_spectrum():
    signal = RNG.standard_normal((16, 1))
    spectrum = np.fft.fft(signal, axis=0, norm="ortho")
    penalty = abs(np.fft.fft(X, axis=0, norm="ortho")).sum()
    result = solved(rv.Problem(op.Euclidean(16), minimize=((X - signal) ** 2).sum() + penalty))
    assert result.x.dtype == float
    assert_allclose(result.z[0], spectrum * shrunk(abs(spectrum), 0.5), atol=1e-6)


def test_starts_callbacks_warm_starts_and_pickles():
    sphere, seen, given = op.Sphere(5, 3, dtype=complex), [], B / np.linalg.norm(B)
    objective = np.linalg.norm(DATA @ X - 1j) ** 2 + abs(X).sum()
    problem = rv.Problem(sphere, minimize=objective, start=sphere.random_point)
    rv.check(sphere), rv.check(problem, given)
    assert "pairs(X)" in str(problem) and "dtype=complex" in repr(problem)
    assert_allclose(rv.solve(problem, given, max_iter=0).x, given)
    assert_allclose(rv.solve(rv.Problem(sphere, NEARNESS, start=given), max_iter=0).x, given)
    result = solved(problem, callback=lambda iterate: seen.append(iterate.x))
    assert_allclose(seen[-1], result.x, atol=1e-6)
    stored_problem, stored = pickle.loads(pickle.dumps((problem, result)))
    assert str(stored_problem) == str(problem)
    assert_array_equal(stored.xi[0], result.xi[0])
    again = solved(stored_problem, stored)
    assert again.nit < result.nit and np.allclose(again.x, result.x, atol=1e-6)
    assert rv.multi_start(problem, 2, random_state=0)[0].fun == pytest.approx(result.fun, 1e-5)
    with pytest.raises(ValueError, match=r"not on the manifold Sphere.*complex"):
        rv.solve(problem, 2 * given)
    with pytest.raises(ValueError, match="x0 must be a matrix of real numbers"):
        rv.solve(rv.Problem(op.Sphere(5, 3)), result)
