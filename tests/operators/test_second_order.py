"""Second derivatives, patterns and blocks of the whole catalogue, against dense references."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rivmpl_nb import operators as op
from rivmpl_nb._compile import instantiate
from rivmpl_nb.operators._scores import sharing_scores
from rivmpl_nb.operators.regularizers._on_parts import OnParts

from .catalogue import CATALOGUE, admits, names
from .kernels import filled, twin

SHAPES = [(6, 2), (6, 3), (8, 4), (3, 3), (5, 1), (1, 1)]


def cases(name, shapes=SHAPES):
    rng = np.random.default_rng(1)
    return [(CATALOGUE[name](rng, shape), shape, rng) for shape in shapes if admits(name, shape)]


def derivative(function, x, v, h=1e-3):
    """Of fourth order, so it is exact for the polynomials of the catalogue."""
    near, far = (np.asarray(function(x + t * v)) - function(x - t * v) for t in (h, 2 * h))
    return (8 * near - far) / (12 * h)


def matrix_of(product, shape):
    return np.array([np.ravel(product(e)) for e in np.eye(np.prod(shape)).reshape(-1, *shape)]).T


def dense_hessian(function, x):
    def gradient(y):
        return matrix_of(lambda e: derivative(function, y, e, 0.01), x.shape)

    return matrix_of(lambda e: derivative(gradient, x, e, 0.01), x.shape)


def assert_close(actual, expected, tolerance=1e-8):
    assert_allclose(actual, expected, rtol=0, atol=tolerance * max(np.abs(expected).max(), 1.0))


def assert_covers(pattern, matrix):
    if pattern is not None:
        assert isinstance(pattern, sparse.csr_array) and pattern.dtype == bool
        assert pattern.shape == matrix.shape
        assert not matrix[~pattern.toarray()].any()


def assert_second_order(mapping, formula, shape, rng):
    """In the solver's order of calls, with others in between."""
    prepared, image = mapping.prepared(shape), mapping.output_shape(shape)
    compiled = instantiate(prepared)
    (x, u, v), (w, dw) = rng.standard_normal((3, *shape)), rng.standard_normal((2, *image))
    assert prepared.has_hvp
    compiled.linearize(x, np.empty(image))
    compiled.hold_weights(x, w)
    filled(compiled.apply, image, u), filled(compiled.jvp, image, x, u)
    product, pulled = filled(compiled.hvp, shape, x, w, v), filled(compiled.vjp, shape, x, dw)

    def slope(y):
        return derivative(lambda z: np.vdot(w, formula(z)), y, u)

    assert_close(np.vdot(u, product), derivative(slope, x, v), 1e-6)
    assert_close(np.vdot(u, pulled), np.vdot(dw, derivative(formula, x, u)))
    assert not (prepared.is_linear and product.any())
    if prepared.has_vjp_change:
        filled(compiled.hvp, shape, x, w, u), filled(compiled.jvp, image, x, v)
        assert_close(filled(compiled.vjp_change, shape, x, w, v, dw), product + pulled, 1e-13)
    if x.size < 50:
        jacobian = matrix_of(lambda e: filled(compiled.jvp, image, x, e), shape)
        hessian = matrix_of(lambda e: filled(compiled.hvp, shape, x, w, e), shape)
        assert_close(hessian, hessian.T, 1e-13)
        assert_covers(prepared.jacobian_sparsity(shape), jacobian)
        assert_covers(prepared.hessian_sparsity(shape), hessian)


@pytest.mark.parametrize("name", names(op.Mapping))
def test_mappings(name):
    for case, shape, rng in cases(name):
        assert_second_order(case.operator, case.formula, shape, rng)


@pytest.mark.parametrize("shape", [(1, 1), (6, 2), (7, 3), (301, 5), (500, 2)])
def test_packed_outer_product(shape):
    packed, rows = op.OuterProduct().packed(), np.arange(shape[0])[:, None]
    shifts = np.arange(shape[0] // 2 + 1)
    repeats = np.where((shifts == 0) | (2 * shifts == shape[0]), 1.0, 2.0)

    def formula(x):
        return repeats * (x @ x.T)[rows, (rows + shifts) % shape[0]]

    assert_second_order(packed, formula, shape, np.random.default_rng(0))


@pytest.mark.parametrize("name", ["projection_residual", "symplectic_residual"])
def test_residual_norms(name):
    for case, shape, rng in cases(name, [(12, 2), (30, 2)]):

        def formula(x, case=case):
            return np.linalg.norm(case.formula(x), keepdims=True)

        assert_second_order(case.operator.norm_only(shape), formula, shape, rng)


LINKS = ["affine-sparse", "off_diagonal_gram-sparse", "factored_forms-small-sparse"]


@pytest.mark.parametrize("outer", LINKS)
@pytest.mark.parametrize("inner", LINKS)
def test_compositions_of_linear_plain_and_fused_parts(outer, inner):
    rng, shape = np.random.default_rng(0), (6, 2)
    first = CATALOGUE[inner](rng, shape)
    second = CATALOGUE[outer](rng, first.operator.output_shape(shape))
    both = op.Composition(second.operator, first.operator)
    assert both.prepared(shape).is_linear == (outer == inner == "affine-sparse")
    assert_second_order(both, lambda x: second.formula(first.formula(x)), shape, rng)


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
def test_quadratic_forms_of_one_storage(storage):
    rng = np.random.default_rng(0)
    forms = [a + a.T for a in rng.standard_normal((3, 7, 7)) * (rng.random((3, 7, 7)) < 0.1)]

    def formula(x):
        return np.array([[0.3 * np.vdot(x, a @ x)] for a in forms])

    assert_second_order(op.QuadraticForms(map(storage, forms), 0.3), formula, (7, 2), rng)


@pytest.mark.parametrize("name", names(op.Smooth))
def test_smooth_terms(name):
    for case, shape, rng in cases(name, [(4, 2), (5, 1), (1, 1)]):
        prepared, x = case.operator.prepared(shape), rng.standard_normal(shape)
        compiled = instantiate(prepared)
        assert prepared.has_hvp and prepared.is_quadratic
        gradient = filled(compiled.gradient, shape, x)
        compiled.value(2 * x)
        hessian = matrix_of(lambda e: filled(compiled.hvp, shape, x, e), shape)  # noqa: B023
        assert_close(hessian, dense_hessian(case.formula, x))
        assert_covers(prepared.hessian_sparsity(shape), hessian)
        assert_close(filled(compiled.gradient, shape, x), gradient, 0.0)


def assert_are_the_blocks(labels, matrix):
    """Numbered from 0, and the same as the connected components of the matrix."""
    count, components = connected_components(np.abs(matrix) > 1e-12, directed=False)
    assert labels.dtype == np.int64 and set(labels) == set(range(count))
    assert len(set(zip(labels, components, strict=True))) == count


@pytest.mark.parametrize("name", names(op.Manifold))
def test_manifolds(name):
    for case, shape, rng in cases(name):
        manifold, (g, u) = twin(case.operator, shape), rng.standard_normal((2, *shape))

        def project(y, a, manifold=manifold):
            manifold.linearize(y)
            return filled(manifold.project, y.shape, y, a)

        x = case.operator.random_point(rng)
        x = filled(manifold.retract, shape, x, 0.3 * project(x, g))
        v, normal = project(x, u), g - project(x, g)
        if name == "grassmann":  # as for any function of the span
            normal = x @ (x.T @ g + g.T @ x)
        ahead, behind = (filled(manifold.retract, shape, x, h * v) for h in (1e-5, -1e-5))
        expected = project(x, project(ahead, normal) - project(behind, normal)) / 2e-5
        manifold.hold_normal(x, normal)
        filled(manifold.retract, shape, x, v), filled(manifold.project, shape, x, u)
        assert_close(project(x, filled(manifold.weingarten, shape, x, normal, v)), expected, 1e-7)

        labels, flat = case.operator.blocks(), case.operator.flat_entries()
        projector = matrix_of(lambda e: project(x, e), shape)  # noqa: B023
        curvature = matrix_of(lambda e: filled(manifold.weingarten, shape, x, normal, e), shape)  # noqa: B023
        assert not (np.abs(projector) + np.abs(curvature))[labels[:, None] != labels].any()
        if shape in [(6, 3), (3, 3)] and name != "grassmann":
            assert_are_the_blocks(labels, projector)
        assert flat.shape == (x.size,) and flat.all() == flat.any() == (name == "euclidean")


@pytest.mark.parametrize("name", names(op.Regularizer))
def test_blocks_of_regularizers(name):
    case, shape, rng = cases(name)[1]
    prepared, z = case.operator.prepared(shape), rng.standard_normal(shape)
    labels, regularizer = prepared.blocks(shape), instantiate(prepared)
    regularizer.linearize(z, 0.1)
    jacobian = matrix_of(lambda e: filled(regularizer.prox_jacobian, shape, z, 0.1, e), shape)
    assert not jacobian[labels[:, None] != labels].any()
    if name in ("l1", "l21", "frobenius", "nuclear"):
        assert_are_the_blocks(labels, jacobian)


def test_blocks_of_parts():
    manifold = op.Product(op.Euclidean(1, 2), op.Rotations(2, 2), op.Euclidean(1, 2))
    assert list(manifold.blocks()) == [0, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 5]
    assert list(np.flatnonzero(manifold.flat_entries())) == [0, 1, 10, 11]
    terms = OnParts([(op.Frobenius(), manifold.parts[2]), (op.L21(), manifold.parts[1])])
    assert list(terms.blocks(manifold.shape)) == [0, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6]


def test_patterns_of_sparse_data_are_tight():
    shape, band = (40, 2), sparse.diags_array([1.0, 3.0, 1.0], offsets=[-1, 0, 1], shape=(40, 40))
    once = np.kron(band.toarray(), np.eye(2))
    forms = op.QuadraticForms(factors=list(np.eye(40)[:, None] @ band.toarray()))
    for pattern, expected in [
        (op.TraceQuadratic(band).hessian_sparsity(shape), once),
        (op.TraceQuadratic(band.toarray()).hessian_sparsity(shape), once),
        (op.LeastSquares(band, 0.0).hessian_sparsity(shape), once @ once),
        (op.Affine(band).jacobian_sparsity(shape), once),
        (op.RowDifferences().jacobian_sparsity(shape), np.eye(78, 80) + np.eye(78, 80, 2)),
        (
            op.QuadraticForms(factors=[band.tocsr()[[i]] for i in range(40)])
            .prepared(shape)
            .jacobian_sparsity(shape),
            np.kron(band.toarray(), np.ones((1, 2))),
        ),
        (
            op.Composition(op.QuadraticForms([band]), op.Affine(band))
            .prepared(shape)
            .hessian_sparsity(shape),
            once @ once @ once,
        ),
    ]:
        assert np.array_equal(pattern.toarray(), expected != 0.0)
    assert forms.prepared(shape).jacobian_sparsity(shape) is None  # its factors are arrays


def test_no_pattern_that_would_be_dense():
    n = 100_000
    long_row = sparse.vstack([sparse.eye_array(n), np.ones((1, n))])
    assert op.LeastSquares(long_row, 0.0).hessian_sparsity((n, 1)) is None
    assert op.Affine(long_row).jacobian_sparsity((n, 1)).nnz == 2 * n
    assert op.TraceQuadratic(np.ones((9, 9))).hessian_sparsity((9, 1)) is None


def test_hessian_products_of_operators_that_share_their_data():
    rng, shape = np.random.default_rng(0), (6, 2)
    b, (x, u, v), w = rng.standard_normal((4, 6)), rng.standard_normal((3, *shape)), np.ones((2, 2))
    with sharing_scores():
        smooth, gram = twin(op.FactoredQuadratic(b), shape), twin(op.OffDiagonalGram(b), shape)
    gram.linearize(x, np.empty((2, 2)))
    for d in (u, v, x):
        assert_close(filled(smooth.hvp, shape, x, d), 2 * b.T @ b @ d)
        assert_close(filled(gram.hvp, shape, x, w, d), 2 * b.T @ b @ d[:, ::-1])
        assert_close(filled(smooth.gradient, shape, x), 2 * b.T @ b @ x)


@pytest.mark.parametrize("d", [2, 3, 4])
@pytest.mark.parametrize("length", [0.0, 1e-3, 1.0, 1e4])
def test_a_rotation_retracts_to_the_polar_factor(d, length):
    rng, rotations = np.random.default_rng(0), op.Rotations(5, d)
    x, manifold = rotations.random_point(rng), twin(rotations, rotations.shape)
    v = length * filled(manifold.project, x.shape, x, rng.standard_normal(x.shape))
    left, _, right = np.linalg.svd((x + v).reshape(5, d, d))
    assert_close(filled(manifold.retract, x.shape, x, v), (left @ right).reshape(x.shape), 1e-11)
    rounded = filled(manifold.retract, x.shape, x.round(3), 0.0 * v)
    assert rotations.infeasibility(rounded) < 1e-14 and np.abs(rounded - x).max() < 2e-3
