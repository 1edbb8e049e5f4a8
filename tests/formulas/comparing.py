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
