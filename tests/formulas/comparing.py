"""Runs one Python function twice: on a mapping, and on an array, where NumPy gives the truth."""

import numpy as np
from numpy.testing import assert_allclose

from rivmpl_nb import operators as op

from ..operators.kernels import filled, twin


def as_matrix(value):
    value = np.asarray(value)
    return value if value.ndim == 2 else value.reshape(-1, 1)


def assert_matches_numpy(function, x, rng, formula=None):
    """In value, with finite differences of NumPy's values, and as an adjoint pair."""
    formula = function(op.Identity()) if formula is None else formula
    expected = as_matrix(function(x))
    assert formula.output_shape(x.shape) == expected.shape, formula
    compiled, size = twin(formula, x.shape), 1.0 + np.abs(expected).max()
    image = filled(compiled.linearize, expected.shape, x)
    assert_allclose(image, expected, rtol=0, atol=1e-11 * size, err_msg=repr(formula))

    v, w = rng.standard_normal(x.shape), rng.standard_normal(expected.shape)
    elsewhere = filled(compiled.apply, expected.shape, x + 1e-3 * v)  # must not disturb the rest
    assert_allclose(elsewhere, as_matrix(function(x + 1e-3 * v)), rtol=0, atol=1e-11 * size)
    h, vjp = 1e-5, filled(compiled.vjp, x.shape, x, w)
    near, far = (function(x + k * h * v) - function(x - k * h * v) for k in (1, 2))
    slope = as_matrix(8 * near - far) / (12 * h)
    jvp = filled(compiled.jvp, expected.shape, x, v)
    size += np.abs(slope).max()
    assert_allclose(jvp, slope, rtol=0, atol=1e-7 * size, err_msg=repr(formula))
    assert abs(np.vdot(jvp, w) - np.vdot(v, vjp)) <= 1e-11 * size * w.size, formula
    assert_second_derivatives_match(formula.prepared(x.shape), compiled, x, w, rng, repr(formula))


def assert_second_derivatives_match(prepared, compiled, x, w, rng, title):
    """With differences of adjoints, and the patterns with the matrices that products give."""
    v, dw, h = rng.standard_normal(x.shape), rng.standard_normal(w.shape), 1e-5

    def adjoint(step):
        filled(compiled.linearize, w.shape, x + step * v)
        return filled(compiled.vjp, x.shape, x + step * v, w)

    expected = (8 * (adjoint(h) - adjoint(-h)) - adjoint(2 * h) + adjoint(-2 * h)) / (12 * h)
    tolerance = 1e-7 * (1.0 + np.abs(adjoint(0.0)).max() + np.abs(expected).max())
    units = np.eye(x.size).reshape(-1, *x.shape)
    jacobian = [filled(compiled.jvp, w.shape, x, unit).ravel() for unit in units]
    assert_within(np.transpose(jacobian), prepared.jacobian_sparsity(x.shape), title)
    if prepared.is_linear:
        assert_allclose(expected, 0.0, atol=tolerance, err_msg=title)
        return
    if not prepared.has_hvp:
        return
    compiled.hold_weights(x, w)
    filled(compiled.apply, w.shape, x + 1e-3 * v)  # neither may disturb what is held
    pulled = filled(compiled.vjp, x.shape, x, dw)
    hvp = filled(compiled.hvp, x.shape, x, w, v)
    assert_allclose(hvp, expected, rtol=0, atol=tolerance, err_msg=title)
    if prepared.has_vjp_change:
        filled(compiled.jvp, w.shape, x, v)
        change = filled(compiled.vjp_change, x.shape, x, w, v, dw)
        assert_allclose(change, hvp + pulled, rtol=0, atol=1e-4 * tolerance, err_msg=title)
    hessian = [filled(compiled.hvp, x.shape, x, w, unit).ravel() for unit in units]
    assert_within(np.array(hessian), prepared.hessian_sparsity(x.shape), title)


def assert_within(matrix, pattern, title):
    if pattern is not None:
        assert (pattern.format, pattern.dtype, pattern.shape) == ("csr", bool, matrix.shape), title
        assert not matrix[~pattern.toarray()].any(), title
