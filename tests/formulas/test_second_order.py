"""What `comparing` leaves open: flags, smooth terms, and how tight the patterns are."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special

from rivmpl_nb import operators as op
from rivmpl_nb.operators.formulas import patterns
from rivmpl_nb.operators.formulas.formula import as_smooth

from ..operators.kernels import filled, twin

X, RNG = op.Identity(), np.random.default_rng(0)
SHAPE, BAND = (6, 4), sparse.csr_array(np.eye(5, 6) - np.eye(5, 6, 1))
C, BLOCKS = RNG.standard_normal((4, 3)), RNG.standard_normal((6, 2, 2))


def test_flags():
    linear, curved = ((BAND @ X).T + 1).prepared(SHAPE), np.exp(X).prepared(SHAPE)
    assert linear.is_linear and linear.has_hvp
    assert not curved.is_linear and curved.has_hvp and curved.has_vjp_change
    opaque = op.PythonMapping(np.sin, lambda x, v: np.cos(x) * v, lambda x, w: np.cos(x) * w)
    assert not (opaque + X).prepared(SHAPE).has_hvp


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (X[0].sum(), True),
        (((X @ C - 1) ** 2).sum() + X[0, 0] * X[1, 1], True),
        (((X.reshape(6, 2, 2) @ BLOCKS) ** 2).sum(), True),
        ((X ** np.array([0, 1, 2, 2])).sum(), True),
        ((X**3).sum(), False),
        ((X**1.5).sum(), False),
        (((X.T @ X) ** 2).sum(), False),
        (np.exp(X).sum(), False),
    ],
    ids=repr,
)
def test_a_smooth_term_has_a_hessian_and_knows_if_it_is_constant(formula, expected):
    smooth = as_smooth("smooth", formula)
    assert smooth.prepared(SHAPE).is_quadratic == expected
    assert smooth.prepared(SHAPE).has_hvp
    compiled, v = twin(smooth, SHAPE), RNG.standard_normal(SHAPE)
    for x in RNG.uniform(0.2, 0.8, (2, *SHAPE)):
        after, before, _ = (filled(compiled.gradient, SHAPE, x + h * v) for h in (1e-5, -1e-5, 0))
        compiled.value(2 * x)
        assert_allclose(filled(compiled.hvp, SHAPE, x, v), (after - before) / 2e-5, atol=1e-6)


@pytest.mark.parametrize(
    "formula",
    [
        np.sin(BAND @ X),
        np.exp(X @ C).T,
        np.tril(X[:4]) ** 2,
        np.exp(X.sum(axis=0)) * X[2],
        (X @ X.T)[[0, 1], [2, 5]],
        X[:3].T @ X[3:],
        np.concatenate([X.sum()[None], X[0] ** 3, np.ones(2)]),
        op.logsumexp(X, axis=0),
        X.cumsum(axis=0) ** 2,
        np.arctan2(X[:3], X[3:]),
        special.xlogy(X[:3], X[3:]),
        np.maximum(X, 0) ** 3,
        np.linalg.inv(X[:2, :2] + np.eye(2)),
    ],
    ids=repr,
)
def test_patterns_are_exact(formula):
    prepared, compiled, x = formula.prepared(SHAPE), twin(formula, SHAPE), RNG.random(SHAPE)
    w, units = RNG.random(formula.output_shape(SHAPE)), np.eye(x.size).reshape(-1, *SHAPE)
    filled(compiled.linearize, w.shape, x)
    compiled.hold_weights(x, w)
    jacobian = np.transpose([filled(compiled.jvp, w.shape, x, unit).ravel() for unit in units])
    hessian = np.array([filled(compiled.hvp, SHAPE, x, w, unit).ravel() for unit in units])
    assert_array_equal(prepared.jacobian_sparsity(SHAPE).toarray(), jacobian != 0)
    assert_array_equal(prepared.hessian_sparsity(SHAPE).toarray(), hessian != 0)


def test_a_dense_pattern_is_given_up_before_it_is_stored():
    shape = (50_000, 1)
    fit, square = (f.prepared(shape) for f in (np.exp(np.ones((50, 50_000)) @ X), X.sum() ** 2))
    tracemalloc.start()
    found = (
        fit.jacobian_sparsity(shape),
        fit.hessian_sparsity(shape),
        square.hessian_sparsity(shape),
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == (None, None, None) and peak < 5e6
    assert np.vstack([X.sum(), X**2]).prepared(shape).jacobian_sparsity(shape).nnz == 100_000


def test_a_product_whose_entries_coincide_is_kept():
    a = sparse.csr_array(RNG.random((40, 30)) < 0.3)
    expected = a.toarray() @ a.toarray().T
    assert_array_equal(patterns.product(a, a.T.tocsr(), expected.sum()).toarray(), expected)
    assert patterns.product(a, a.T.tocsr(), expected.sum() - 1) is None
