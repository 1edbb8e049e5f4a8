"""Kernels at sizes where their passes are split into blocks, and products that are remembered."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb._compile import instantiate
from rivmpl_nb._threads import LARGE
from rivmpl_nb.operators._matrices import data_matrix
from rivmpl_nb.operators._scores import sharing_scores

from .catalogue import CATALOGUE, names
from .kernels import filled, twin

SHAPE = 2 * (LARGE // 10 + 50), 6


@pytest.mark.parametrize("name", names(op.Regularizer))
def test_a_regularizer_in_blocks_agrees_with_one_plain_loop(name):
    rng = np.random.default_rng(0)
    case, (z, d) = CATALOGUE[name](rng, SHAPE), rng.standard_normal((2, *SHAPE))
    results = []
    for regularizer in (twin(case.operator, SHAPE), case.operator.prepared(SHAPE)):
        regularizer.linearize(z, 0.9)
        slope = filled(regularizer.prox_jacobian, SHAPE, z, 0.9, d)
        results.append([filled(regularizer.prox, SHAPE, z, 0.9), slope])
    assert_allclose(*results, atol=1e-9)
    assert twin(case.operator, SHAPE).value(z) == pytest.approx(case.formula(z), rel=1e-10)


@pytest.mark.parametrize(
    "manifold",
    [op.Stiefel(*SHAPE), op.SymplecticStiefel(*SHAPE), op.Oblique(*SHAPE, axis=1)],
    ids=repr,
)
def test_a_large_manifold(manifold):
    rv.check(manifold)


def test_the_norm_of_a_large_symplectic_residual():
    rng = np.random.default_rng(0)
    residual, x = op.SymplecticResidual(rng.standard_normal((SHAPE[0], 20))), rng.random(SHAPE)
    whole = filled(twin(residual, SHAPE).apply, (SHAPE[0], 20), x)
    value = filled(twin(residual.norm_only(SHAPE), SHAPE).apply, (1, 1), x)
    assert value.item() == pytest.approx(np.linalg.norm(whole), rel=1e-10)


@pytest.mark.parametrize("width", [1, 3, 8, 16, 17, 40])
@pytest.mark.parametrize("shape", [(7, 5), (3000, 1000)])
def test_sparse_products(shape, width):
    rng = np.random.default_rng(0)
    matrix = sparse.random_array(
        shape, density=0.2 if shape[0] < 9 else 0.005, format="csr", random_state=0
    )
    x, w = (rng.standard_normal((rows, width)) for rows in shape[::-1])
    data = instantiate(data_matrix(matrix))
    assert_allclose(filled(data.multiply, w.shape, x, 2.0), 2 * matrix @ x, atol=1e-13)
    assert_allclose(filled(data.multiply_transposed, x.shape, w, 2.0), 2 * matrix.T @ w, atol=1e-13)


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
@pytest.mark.parametrize("is_equal", [True, False])
def test_operators_that_share_products_can_be_called_in_any_order(storage, is_equal):
    rng = np.random.default_rng(0)
    b, points = rng.standard_normal((4, 9)), rng.standard_normal((3, 9, 2))
    c, points[1], points[2] = b.copy(), points[0], 0.0
    c[-1, -1] += not is_equal
    points[1, -1, -1] += 1e-3
    with sharing_scores():
        smooth = op.FactoredQuadratic(storage(b), 3.0).prepared((9, 2))
        gram = op.OffDiagonalGram(storage(c)).prepared((9, 2))
    assert (smooth.products is gram.products) == is_equal
    smooth, gram, w = instantiate(smooth), instantiate(gram), np.array([[0.0, 1.0], [0.0, 0.0]])
    for which, x in zip(rng.integers(3, size=60), rng.choice(points, 60), strict=True):
        if which == 0:
            assert smooth.value(x) == pytest.approx(3 * ((b @ x) ** 2).sum())
        elif which == 1:
            assert_allclose(filled(smooth.gradient, x.shape, x), 6 * b.T @ b @ x, atol=1e-12)
        else:
            filled(gram.linearize, (2, 2), x)
            smooth.gradient(points[0], np.empty(x.shape))
            assert_allclose(filled(gram.vjp, x.shape, x, w), c.T @ c @ x @ (w + w.T), atol=1e-12)


def test_a_product_is_not_repeated_at_one_point():
    b, seen = np.random.default_rng(0).standard_normal((4, 30)), []

    def forward(x):
        seen.append(x.tobytes())
        return b @ x

    data = LinearOperator(b.shape, b.dot, b.T.dot, matmat=forward, rmatmat=b.T.dot, dtype=float)
    problem = rv.Problem(op.Stiefel(30, 2), op.FactoredQuadratic(data, -1.0))
    seen.clear()
    assert rv.solve(problem, random_state=0).success
    assert len(seen) > 5 and all(map(bytes.__ne__, seen, seen[1:]))
