"""A term on a whole part runs as a term on x, and the user sees none of that."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb._solvers.front.assembly import choose_mappings
from rivmpl_nb.operators.regularizers._on_parts import OnParts, terms_to_lift

from ..operators.kernels import filled, twin

RNG = np.random.default_rng(0)
THREE = op.Product(op.Euclidean(3, 2), op.Sphere(4), op.Euclidean(5, 3))
U, W, V = THREE.parts
P, Q, R = (RNG.standard_normal(manifold.shape) for manifold in THREE.manifolds)
FIT = (((U - P) ** 2).sum() + ((W - Q) ** 2).sum() + ((V - R) ** 2).sum()) / 2


def test_which_terms_are_lifted():
    l1, X = op.L1(), op.Identity()
    assert terms_to_lift([(l1, U), (l1, U), (op.L1(0), W), (l1, V), (l1, W**2)]) == [3, 0]
    assert terms_to_lift([(l1, U), (l1, X)]) == []
    sliced = rv.Problem(op.Euclidean(5, 2), terms=[(l1, X[:2]), (l1, X[1:]), (l1, X[0])])
    assert terms_to_lift(sliced.terms) == [1, 2]


def test_the_lifted_regularizer_is_the_sum_of_its_pieces():
    lifted, x = OnParts([(op.L21(0.7), V), (op.MCP(0.3), U)]), THREE.join(P, Q, R)
    rv.check(lifted, THREE.shape)
    rv.check(OnParts([(op.Frobenius(), W), (op.Frobenius(), U)]), THREE.shape)
    compiled, l21, mcp = (
        twin(lifted, x.shape),
        twin(op.L21(0.7), R.shape),
        twin(op.MCP(0.3), P.shape),
    )
    assert compiled.value(x) == pytest.approx(l21.value(R) + mcp.value(P))
    pieces = filled(mcp.prox, P.shape, P, 0.5), Q, filled(l21.prox, R.shape, R, 0.5)
    assert_allclose(filled(compiled.prox, x.shape, x, 0.5), THREE.join(*pieces))
    assert lifted.majorant().weak_convexity == 0 < lifted.weak_convexity


@pytest.mark.parametrize("method", ["rivmpl", "manpl", "rialm"])
def test_the_answer_and_the_witnesses_have_each_parts_shape(method):
    problem = rv.Problem(THREE, FIT, [(op.L1(0.3), U), (op.L1(0.0), W), (op.L1(0.5), V)])
    assert choose_mappings(problem, cheapest=True)[2].is_identity
    result = pickle.loads(pickle.dumps(rv.solve(problem, method=method, random_state=0)))
    assert result.success, result.message
    for k, target, weight in [(0, P, 0.3), (2, R, 0.5)]:
        xi = np.clip(target, -weight, weight)
        assert_allclose(result.xi[k], xi, atol=1e-4, strict=True)
        assert_allclose(result.z[k], target - xi, atol=1e-4, strict=True)
        assert np.array_equal(result.z[k] == 0, target == xi)
        assert (
            np.linalg.norm(THREE.split(result.x)[k] - result.z[k]) <= 1e-6 * result.term_scales[k]
        )
    assert_allclose(result.z[1], Q / np.linalg.norm(Q), atol=1e-4)
    assert rv.solve(problem, result).fun == pytest.approx(result.fun)


def test_a_weakly_convex_term_on_a_slice_leaves_the_rest_free():
    X, target = op.Identity(), np.array([[0.1], [3.0], [-0.2], [0.1]])
    problem = rv.Problem(op.Euclidean(4), ((X - target) ** 2).sum() / 2, [(op.MCP(0.5), X[:-1])])
    result = rv.solve(problem, random_state=0)
    assert result.success and result.z[0].shape == (3, 1)
    assert_allclose(result.x.ravel(), [0, 3, 0, 0.1], atol=1e-5)
