"""Complex manifolds, through the real forms that a solve runs, against complex NumPy."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import null_space

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb.operators.manifolds._real_forms import real_form

from .kernels import filled, twin


def gram(x):
    return x.conj().T @ x - np.eye(x.shape[1])


# Each with what vanishes on it.
MANIFOLDS = {
    "euclidean": (op.Euclidean(3, 2, dtype=complex), lambda x: 0 * x),
    "sphere": (op.Sphere(3, 2, dtype=complex), lambda x: np.vdot(x, x) - 1),
    "columns": (op.Oblique(4, 3, dtype=complex), lambda x: np.diag(gram(x))),
    "phases": (op.Oblique(4, 1, axis=1, dtype=complex), lambda x: abs(x) ** 2 - 1),
    "stiefel": (op.Stiefel(5, 3, dtype=complex), gram),
    "unitary": (op.Stiefel(3, 3, "polar", dtype=np.complex128), gram),
    "grassmann": (op.Grassmann(5, 2, dtype=complex), gram),
    "definite": (op.PositiveDefinite(3, dtype=complex), lambda x: x - x.conj().T),
}


@pytest.mark.parametrize("name", MANIFOLDS)
def test_the_tangent_space_and_a_long_walk(name):
    (manifold, constraint), rng = MANIFOLDS[name], np.random.default_rng(0)
    form = real_form(manifold)
    rv.check(form)
    compiled, x = twin(form, form.shape), manifold.random_point(rng)
    assert x.dtype == complex and x.shape == manifold.shape and x.imag.any()
    for _ in range(200):
        v = filled(compiled.project, form.shape, x.view(float), rng.normal(0, 0.01, form.shape))
        x = filled(compiled.retract, form.shape, x.view(float), v).view(complex)
    assert np.abs(constraint(x)).max() < 1e-13 and manifold.infeasibility(x) < 1e-13

    def change(e):
        """Exact, since the constraints are quadratic. A step may not turn a subspace's basis."""
        return x.conj().T @ e if name == "grassmann" else constraint(x + e) - constraint(x - e)

    units = np.eye(2 * x.size).reshape(-1, *form.shape)
    jacobian = np.array([(np.ravel(change(e.view(complex))) + 0j).view(float) for e in units]).T
    basis, labels = null_space(jacobian, rcond=1e-10), form.blocks()
    projector = np.array(
        [filled(compiled.project, e.shape, x.view(float), e).ravel() for e in units]
    )
    assert_allclose(projector, basis @ basis.T, atol=1e-12)
    assert not projector[labels[:, None] != labels].any()


@pytest.mark.parametrize("name", MANIFOLDS)
def test_repr_and_pickle(name):
    manifold = pickle.loads(pickle.dumps(MANIFOLDS[name][0]))
    assert repr(manifold).endswith(", dtype=complex)") and manifold.dtype is complex
    assert repr(real_form(manifold)) == repr(manifold)


def test_the_metric_of_hermitian_matrices():
    manifold = op.PositiveDefinite(3, dtype=complex)
    x, u = map(manifold.random_point, [np.random.default_rng(0)] * 2)
    result = filled(
        twin(real_form(manifold), (3, 6)).precondition, (3, 6), x.view(float), u.view(float)
    )
    assert_allclose(result.view(complex), x @ u @ x, atol=1e-14)
    assert manifold.infeasibility(x.real + 1j * abs(x.imag)) > 1e-3 < manifold.infeasibility(-x)


def test_a_product_keeps_each_variable_real_or_complex():
    product = op.Product(op.Sphere(3), op.Stiefel(3, 2, dtype=complex))
    x = product.random_point(np.random.default_rng(0))
    first, second = product.split(x)
    assert (x.shape, first.dtype, second.dtype) == ((9, 1), float, complex)
    assert_allclose(gram(second), 0, atol=1e-14)
    assert_array_equal(product.join(first, second), x)
    with pytest.raises(ValueError, match="point 0 must be a matrix of real numbers"):
        product.join(1j * first, second)


@pytest.mark.parametrize("dtype", [np.complex64, int, "no type", 3])
def test_other_types_are_refused(dtype):
    with pytest.raises(ValueError, match="dtype must be float or complex"):
        op.Sphere(3, dtype=dtype)


def test_a_subclass_is_refused_since_its_kernels_are_real():
    class Own(op.Sphere):
        pass

    with pytest.raises(TypeError, match="Own is a subclass of a complex manifold"):
        rv.Problem(Own(3, dtype=complex))
