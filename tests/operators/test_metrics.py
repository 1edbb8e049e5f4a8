"""The metrics that manifolds bring as preconditioners."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from .kernels import filled, twin


def preconditioned(manifold, x, u):
    """The tangent part of u, and what the preconditioner makes of that."""
    assert manifold.has_preconditioner
    compiled = twin(manifold, x.shape)
    compiled.linearize(x)
    v = filled(compiled.project, x.shape, x, u)
    return v, filled(compiled.precondition, x.shape, x, v)


def test_it_inverts_the_affine_invariant_metric():
    rng, manifold = np.random.default_rng(0), op.PositiveDefinite(4)
    x = manifold.random_point(rng)
    v, result = preconditioned(manifold, x, rng.standard_normal(x.shape))
    assert_allclose(np.linalg.solve(x, np.linalg.solve(x, result).T), v, atol=1e-13)


def test_the_gradient_of_a_hyperbolic_distance_gets_length_one():
    manifold, signs = op.Hyperboloid(5, 3), np.array([1.0, -1.0, -1.0, -1.0])
    x, y = map(manifold.random_point, [np.random.default_rng(0)] * 2)
    gradient = signs * y / np.sqrt((signs * x * y).sum(axis=1, keepdims=True) ** 2 - 1)
    _, result = preconditioned(manifold, x, gradient)
    assert_allclose((signs * result**2).sum(axis=1), -1.0)


def test_a_product_takes_those_of_its_parts():
    rng, product = np.random.default_rng(0), op.Product(op.Sphere(2), op.PositiveDefinite(3))
    x = product.random_point(rng)
    v, result = map(product.split, preconditioned(product, x, rng.standard_normal(x.shape)))
    matrix = product.split(x)[1]
    assert_allclose(product.join(*result), product.join(v[0], matrix @ v[1] @ matrix))
    assert not op.Product(op.Sphere(2), op.Euclidean(2)).has_preconditioner


class Plane:
    def __init__(self, inverse_metric):
        self.inverse_metric = np.array(inverse_metric, dtype=float)

    def random_point(self, rng):
        return np.append(rng.standard_normal(2), 0.0)

    def project(self, x, u, out):
        out[0, 0], out[1, 0], out[2, 0] = u[0, 0], u[1, 0], 0.0

    def retract(self, x, v, out):
        out[0, 0], out[1, 0], out[2, 0] = x[0, 0] + v[0, 0], x[1, 0] + v[1, 0], 0.0

    def precondition(self, x, u, out):
        for i in range(3):
            out[i, 0] = self.inverse_metric[i, 0] * u[0, 0] + self.inverse_metric[i, 1] * u[1, 0]


def test_a_manifold_of_your_own_may_bring_one():
    plane = Plane([[2, 1], [1, 3], [0, 0]])
    rv.check(plane)
    _, result = preconditioned(rv.Problem(plane).manifold, np.zeros((3, 1)), np.ones((3, 1)))
    assert_allclose(result.ravel(), [3, 4, 0])


@pytest.mark.parametrize(
    ("matrix", "fault"),
    [
        ([[2, 1], [0, 3], [0, 0]], "not symmetric"),
        ([[2, 1], [1, 3], [1, 0]], "does not give a tangent"),
        ([[1, 0], [0, -0.01], [0, 0]], "not positive definite"),
    ],
)
def test_check_finds_a_wrong_one(matrix, fault):
    with pytest.raises(AssertionError, match=f"precondition .*{fault}"):
        rv.check(Plane(matrix))


def test_only_a_method_of_the_protocol_counts():
    class Other(Plane):
        def precondition(self, data):
            return data

    class Renamed(op.PositiveDefinite):
        pass

    class Sphere(op.Sphere):
        pass

    given = Other(np.eye(2)), Renamed(2), Sphere(2)
    assert [rv.Problem(m).manifold.has_preconditioner for m in given] == [False, True, False]
