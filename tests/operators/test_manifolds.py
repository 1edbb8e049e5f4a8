"""What the shared suite cannot say about products, rotations, subspaces and definite matrices."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from .kernels import filled, twin

X = op.Identity()


def solved(problem, x0=None):
    result = rv.solve(problem, x0, random_state=0)
    assert result.success, result.message
    return result


class Circle:
    shape = (2, 1)

    def random_point(self, rng):
        return op.Sphere(2).random_point(rng)

    def project(self, x, u, out):
        along = x[0, 0] * u[1, 0] - x[1, 0] * u[0, 0]
        out[0, 0], out[1, 0] = -along * x[1, 0], along * x[0, 0]

    def retract(self, x, v, out):
        a, b = x[0, 0] + v[0, 0], x[1, 0] + v[1, 0]
        out[0, 0], out[1, 0] = a / np.hypot(a, b), b / np.hypot(a, b)


def test_a_product_of_any_shapes_and_classes():
    inner = op.Product(op.Rotations(2, 3), op.Euclidean(1, 3))
    manifold, rng = op.Product(op.Stiefel(5, 2), Circle(), inner), np.random.default_rng(0)
    assert (inner.shape, manifold.shape) == ((7, 3), (33, 1))
    rv.check(manifold)
    targets = [rng.standard_normal(part.shape) for part in manifold.manifolds]
    loss = sum(((part - t) ** 2).sum() for part, t in zip(manifold.parts, targets, strict=True))
    problem = pickle.loads(pickle.dumps(rv.Problem(manifold, loss)))
    frame, direction, rest = manifold.split(solved(problem).x)
    assert_allclose(frame, linalg.polar(targets[0])[0], atol=1e-5)
    assert_allclose(direction, targets[1] / np.linalg.norm(targets[1]), atol=1e-5)
    rotations, shift = inner.split(rest)
    assert_allclose(shift, targets[2][6:], atol=1e-5)
    for found, target in zip(np.split(rotations, 2), np.split(targets[2][:6], 2), strict=True):
        u, _, vt = np.linalg.svd(target)
        assert_allclose(found, u * [1, 1, np.linalg.det(u @ vt)] @ vt, atol=1e-4)


def test_split_and_join():
    both = op.Product(op.Sphere(3), op.Euclidean(1))
    x = both.join([0, 0, 1], 5.0)
    assert_array_equal(x, [[0], [0], [1], [5]])
    both.split(x)[1][:] = 0.0
    assert both.split(x.ravel())[1].item() == 5.0
    with pytest.raises(ValueError, match="join takes 2 points"):
        both.join([0, 0, 1])
    with pytest.raises(ValueError, match=r"point 0 must have the shape \(3, 1\) of Sphere"):
        both.join([0, 1], 5.0)
    with pytest.raises(ValueError, match=r"x must have the product's shape \(4, 1\)"):
        both.split(np.ones(3))
    with pytest.raises(ValueError, match=r"not on the manifold Product\(Sphere\(n=3"):
        rv.Problem(both, start=both.join([0, 0, 2], 5.0))


def test_an_oblique_manifold_that_was_pickled_without_an_axis_has_unit_columns():
    manifold = op.Oblique(5, 2)
    del manifold.axis
    rv.check(manifold)
    assert manifold.normal_shape() == (1, 2)


def test_a_reflection_is_no_rotation():
    with pytest.raises(ValueError, match="not on the manifold"):
        rv.Problem(op.Rotations(2, 2), start=np.vstack([np.eye(2), np.diag([1, -1])]))


@pytest.mark.parametrize("d", [2, 3, 7])
@pytest.mark.parametrize("length", [1e-9, 0.1, 1e3])
def test_rotations_retract_to_the_nearest_rotation(d, length):
    manifold, rng = op.Rotations(4, d), np.random.default_rng(0)
    compiled, x = twin(manifold, manifold.shape), manifold.random_point(rng)
    v = filled(compiled.project, x.shape, x, length * rng.standard_normal(x.shape))
    moved = filled(compiled.retract, x.shape, x, v).reshape(4, d, d)
    nearest = [linalg.polar(block)[0] for block in np.split(x + v, 4)]
    assert_allclose(moved, nearest, rtol=0, atol=1e-14 * (1 + length))
    assert_allclose(np.linalg.det(moved), 1.0)


def test_a_subspace_with_a_sparse_projection():
    truth = np.kron(np.eye(3), np.full((4, 4), 0.25))
    noise = 0.02 * np.random.default_rng(0).standard_normal((12, 12))
    fit, term = -np.trace(X.T @ (truth + noise) @ X), (op.L1(0.06), X @ X.T)
    problem = rv.Problem(op.Grassmann(12, 3), fit, [term])
    assert type(problem.manifold) is op.Grassmann
    assert_array_equal(solved(problem).z[0] != 0, truth != 0)


def test_an_objective_that_depends_on_the_basis_is_posed_on_stiefel():
    target = np.random.default_rng(0).standard_normal((6, 2))
    with pytest.warns(UserWarning, match=r"depends on the basis.*Stiefel\(6, 2\)"):
        problem = rv.Problem(op.Grassmann(6, 2), op.Linear(-target))
    assert solved(problem).fun == pytest.approx(-linalg.svdvals(target).sum())
    both = op.Product(op.Grassmann(6, 2), op.Grassmann(6, 2))
    U, V = both.parts
    with pytest.warns(UserWarning, match="depends on the basis"):
        problem = rv.Problem(both, ((U.T @ V) ** 2).sum() + V.sum())
    assert [type(part) for part in problem.manifold.manifolds] == [op.Grassmann, op.Stiefel]


def ill_conditioned(n, condition, rng):
    axes = op.Stiefel(n, n).random_point(rng)
    matrix = axes * np.geomspace(condition**-0.5, condition**0.5, n) @ axes.T
    return (matrix + matrix.T) / 2


def test_a_definite_matrix_takes_a_safe_step_exactly_and_keeps_a_quarter_in_any_other():
    rng, shape = np.random.default_rng(0), (8, 8)
    x, compiled = ill_conditioned(8, 1e6, rng), twin(op.PositiveDefinite(8), shape)
    rv.check(op.PositiveDefinite(8), x)
    u = rng.standard_normal(shape)
    v = (u + u.T) / np.abs(linalg.eigvalsh(u + u.T, x)).max()
    assert_array_equal(filled(compiled.retract, shape, x, 0.49 * v), x + 0.49 * v)
    for step in (0.51 * v, -0.51 * v, 3 * v, -3 * v, u + u.T, -2 * x, -1e6 * v):
        moved, values = filled(compiled.retract, shape, x, step), linalg.eigvalsh(x + step, x)
        expected = np.where(values < 0.5, 0.25 + 1 / (12 - 16 * values), values)
        assert_array_equal(moved, moved.T)
        # Eigenvalues relative to x lose the digits of its condition number.
        assert_allclose(linalg.eigvalsh(moved, x), expected, atol=1e-9 * np.abs(values).max())
        assert linalg.eigvalsh(moved, x)[0] > 0.249


def test_what_is_not_definite_is_refused():
    for start in ([[1, 2], [2, 1]], [[1, 0], [0, 0]], [[1, 0.1], [0, 1]], np.zeros((2, 2))):
        with pytest.raises(ValueError, match="not on the manifold"):
            rv.Problem(op.PositiveDefinite(2), start=start)


@pytest.mark.parametrize("n", [3, 10])
def test_solutions_with_a_condition_number_of_a_million(n):
    truth = ill_conditioned(n, 1e6, np.random.default_rng(0))
    for smooth, terms in [(((X - truth) ** 2).sum(), []), (None, [(op.L1(), X - truth)])]:
        result = rv.solve(
            rv.Problem(op.PositiveDefinite(n), smooth, terms), tol=1e-10, random_state=0
        )
        assert result.success, result.message
        assert_allclose(linalg.eigvalsh(result.x, truth), 1.0, atol=1e-3)


def test_a_likelihood_with_that_condition_number_in_the_units_of_a_rough_guess():
    rng, n = np.random.default_rng(0), 30
    truth = ill_conditioned(n, 1e6, rng)
    samples = rng.standard_normal((3 * n, n)) @ np.linalg.cholesky(truth).T
    root = np.linalg.cholesky(samples.T @ samples / len(samples))
    matrix = root @ X @ root.T
    loss = np.trace(np.linalg.inv(truth) @ matrix) - np.linalg.slogdet(X)[1]
    found = root @ solved(rv.Problem(op.PositiveDefinite(n), loss)).x @ root.T
    assert_allclose(linalg.eigvalsh(found, truth), 1.0, atol=1e-3)


@pytest.mark.parametrize("package", ["jax", "torch"])
def test_split_inside_a_function_that_is_differentiated(package):
    pytest.importorskip(package)
    pair, derived = op.Product(op.Sphere(3), op.Euclidean(1, 2)), getattr(op, f"from_{package}")

    def loss(x):
        direction, shift = pair.split(x)
        return direction[0, 0] + (shift[0, 0] - 1) ** 2 + (shift[0, 1] - 2) ** 2

    result = rv.solve(rv.Problem(pair, derived(loss)), random_state=0)
    assert np.allclose(result.x.ravel(), [-1, 0, 0, 1, 2], atol=1e-4)
    with pytest.raises(ValueError, match=r"the product's shape \(5, 1\), got \(4, 1\)"):
        rv.Problem(op.Sphere(4), derived(loss))
