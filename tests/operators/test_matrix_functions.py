"""Functions of stacks of square matrices, against NumPy, SciPy and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import rivmpl_nb as rv
from rivmpl_nb.operators.formulas.nodes.cholesky import Cholesky
from rivmpl_nb.operators.formulas.nodes.hermitian import (
    Eigenvalues,
    Exponential,
    Logarithm,
    SquareRoot,
)
from rivmpl_nb.operators.formulas.nodes.stacked_inverse import StackedInverse, StackedLogDeterminant

from .kernels import filled, twin

OF_SCIPY = {Logarithm: linalg.logm, Exponential: linalg.expm, SquareRoot: linalg.sqrtm}
NAIVE = {
    **{kind: lambda a, f=f: f((a + a.T) / 2) for kind, f in OF_SCIPY.items()},
    Eigenvalues: np.linalg.eigvalsh,
    Cholesky: np.linalg.cholesky,
    StackedInverse: np.linalg.inv,
    StackedLogDeterminant: lambda a: np.linalg.slogdet(a)[1],
}


def stack(rng, count, n):
    """Far from symmetric, and definite whichever way it is read."""
    return np.vstack(np.diag(np.arange(2.0, n + 2)) + rng.uniform(-1, 1, (count, n, n)) / n)


def with_spectrum(rng, spectrum):
    axes = np.linalg.qr(rng.standard_normal((len(spectrum),) * 2))[0]
    return axes * spectrum @ axes.T


@pytest.mark.parametrize("kind", NAIVE)
def test_values_derivatives_and_patterns(kind):
    rng = np.random.default_rng(0)
    for count, n in [(1, 1), (3, 1), (1, 4), (3, 3)]:
        x = stack(rng, count, n)
        expected = np.vstack([NAIVE[kind](a) for a in np.split(x, count)])
        assert_allclose(
            filled(twin(kind(), x.shape).apply, expected.shape, x), expected, atol=1e-11
        )
        rv.check(kind(), x)
    assert kind().hessian_sparsity((9, 3)).nnz == 3 * 9 * 9
    with pytest.raises(ValueError, match="square matrices"):
        kind().check_shape((4, 3))


@pytest.mark.parametrize("kind", NAIVE)
def test_as_plain_python(kind, monkeypatch):
    monkeypatch.setattr("rivmpl_nb._compile.objects.JIT_ENABLED", False)
    rv.check(kind(), stack(np.random.default_rng(0), 2, 3))


@pytest.mark.parametrize("kind", OF_SCIPY)
@pytest.mark.parametrize("gap", [0.0, 1e-15, 1e-11, 1e-7, 4e-4, 1.1e-3, 0.1])
def test_derivatives_where_eigenvalues_meet(kind, gap):
    """A function of a block triangular matrix holds the derivatives above its diagonal."""
    rng = np.random.default_rng(0)
    x = with_spectrum(rng, [0.3, 1, 1 + gap / 3, 1 + gap, 2.5, 2.5 + gap])
    v, w = (a + a.T for a in rng.standard_normal((2, 6, 6)) / 4)

    def above(first, second):
        blocks = np.block([[x, first, 0 * x], [0 * x, x, second], [0 * x, 0 * x, x]])
        return OF_SCIPY[kind](blocks)[:6, 6:].real

    mapping = twin(kind(), x.shape)
    filled(mapping.linearize, x.shape, x), mapping.hold_weights(x, w)
    assert_allclose(filled(mapping.jvp, x.shape, x, v), above(v, w)[:, :6], atol=1e-12)
    expected = (above(v, w) + above(w, v))[:, 6:]
    assert_allclose(filled(mapping.hvp, x.shape, x, w, v), expected, atol=2e-11)


def test_a_symmetric_function_of_equal_eigenvalues_has_its_gradient():
    x = with_spectrum(np.random.default_rng(0), [1.0, 1.0, 1.0, 4.0])
    mapping, inverse = twin(Eigenvalues(), x.shape), np.linalg.inv(x)
    w = 1 / filled(mapping.linearize, (1, 4), x)
    assert_allclose(filled(mapping.vjp, x.shape, x, w), np.tril(inverse) + np.tril(inverse, -1))
    mapping.hold_weights(x, w)
    assert np.abs(filled(mapping.hvp, x.shape, x, w, x + 1)).max() < 10


@pytest.mark.parametrize("kind", NAIVE)
def test_only_the_matrix_outside_the_domain_gives_nan(kind):
    outside = {Logarithm: -1.0, SquareRoot: -1.0, Cholesky: -1.0, Exponential: np.inf}
    for corner in (outside.get(kind, np.nan if kind is Eigenvalues else 0.0), np.nan):
        x = np.vstack([np.diag([corner, 1.0]), np.eye(2)])
        for method in ("apply", "linearize"):
            image = filled(getattr(twin(kind(), x.shape), method), kind().output_shape(x.shape), x)
            bad, good = np.split(image, 2)
            assert np.isnan(bad).any() and np.isfinite(good).all()
