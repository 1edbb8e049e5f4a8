"""A solve with a stand-in mapping reads as one with the mapping that the user stated."""

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy import sparse

import rivmpl_nb as rv
from rivmpl_nb import problems
from rivmpl_nb._solvers.front.assembly import choose_mappings

from ..measuring import peak_bytes
from ..operators.kernels import filled, twin
from .test_methods import laplacian, random_start


def gaussian(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def scattered(*shape, density=0.3):
    return sparse.random_array(shape, density=density, random_state=0, format="csr")


def robust(data):
    return problems.robust_sparse_pca(data=data, rank=2, lam=0.3, rho=0.7)


CASES = {
    "packed-even": problems.sparse_spectral_clustering(laplacian(gaussian(24, 2)), 3, 0.02),
    "packed-odd": problems.sparse_spectral_clustering(laplacian(gaussian(25, 2)), 5, 0.02),
    "packed-sparse": problems.sparse_spectral_clustering(
        sparse.csr_array(laplacian(gaussian(25, 2))), 3, 0.02
    ),
    "norm-wide": robust(gaussian(12, 30)),
    "norm-tall": robust(gaussian(30, 12)),
    "norm-low-rank": robust(gaussian(12, 5) @ gaussian(5, 30)),
    "norm-uncompressed": robust(gaussian(110, 120) / 4),
    "norm-sparse-wide": robust(scattered(12, 30)),
    "norm-sparse-tall": robust(scattered(40, 12)),
    "norm-symplectic-wide": problems.symplectic_decomposition(gaussian(12, 30), 2, 0.05),
    "norm-symplectic-tall": problems.symplectic_decomposition(gaussian(30, 12), 2, 0.05),
}
each_case = pytest.mark.parametrize("problem", CASES.values(), ids=CASES)


def swapped_term(problem):
    """The index of the term that has a stand-in, and that stand-in."""
    pairs = enumerate(choose_mappings(problem, cheapest=True))
    (swapped,) = [(i, used) for i, used in pairs if used is not problem.terms[i].mapping]
    return swapped


def linearized(mapping, x):
    compiled = twin(mapping, x.shape)
    return compiled, filled(compiled.linearize, mapping.output_shape(x.shape), x)


@each_case
def test_the_term_keeps_its_value_and_derivatives(problem):
    index, stand_in = swapped_term(problem)
    x, v = random_start(problem) + 0.1, np.cos(gaussian(*problem.shape))
    order, found = 1 if problem.terms[index].regularizer.is_entrywise_norm else 2, []
    for mapping in (stand_in, problem.terms[index].mapping):
        compiled, image = linearized(mapping, x)
        value = norm(image.ravel(), order)
        outer = np.sign(image) if order == 1 else image / value
        slope = np.vdot(outer, filled(compiled.jvp, image.shape, x, v))
        found.append([value, slope, *filled(compiled.vjp, x.shape, x, outer).ravel()])
    assert_allclose(*found, rtol=1e-10, atol=1e-11)


@each_case
def test_the_witnesses_certify_the_stated_problem(problem):
    result, tol = rv.solve(problem, tol=1e-7), 1e-7
    assert result.success
    x, total = (
        result.x,
        filled(twin(problem.smooth, problem.shape).gradient, problem.shape, result.x),
    )
    for term, z, xi, scale in zip(
        problem.terms, result.z, result.xi, result.term_scales, strict=True
    ):
        compiled, image = linearized(term.mapping, x)
        assert z.shape == xi.shape == image.shape
        assert norm(image - z) <= tol * scale
        # xi is a subgradient of a norm: it is in the dual ball, and attains the norm at z.
        primal, dual = (1, np.inf) if term.regularizer.is_entrywise_norm else (2, 2)
        assert norm(xi.ravel(), dual) <= term.regularizer.weight * (1 + 1e-9)
        assert np.vdot(xi, z) == pytest.approx(term.regularizer.weight * norm(z.ravel(), primal))
        total += filled(compiled.vjp, x.shape, x, xi)
    manifold = twin(problem.manifold, x.shape)
    manifold.linearize(x)
    assert norm(filled(manifold.project, x.shape, x, total)) <= tol * result.gradient_scale


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_fit_that_can_be_exact_keeps_the_plain_mapping(form):
    """The stand-in would lose half of the digits."""
    problem = problems.robust_sparse_pca(
        data=form(gaussian(12, 2) @ gaussian(2, 30)), rank=2, lam=0, rho=1
    )
    assert choose_mappings(problem, cheapest=True)[1] is problem.terms[1].mapping
    assert abs(rv.solve(problem).fun) < 1e-11


def test_sparse_data_stays_sparse():
    data = scattered(20_000, 5000, density=0.0002)

    def solve():
        result = rv.solve(problem := robust(data), max_iter=5)
        assert problem.objective(result.x) == pytest.approx(result.fun, rel=1e-12)
        assert result.z[0].shape == result.xi[0].shape == problem.shape  # those of l1(X)
        return result

    solve()  # compilation and imports are not to be counted
    result, peak = peak_bytes(solve)
    assert result.fun < result.history.fun[0]
    assert peak < 0.1 * 8 * 20_000 * 5000
