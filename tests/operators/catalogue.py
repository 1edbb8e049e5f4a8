"""An example of every operator, beside its formula in NumPy or CVXPY.

`CATALOGUE[name](rng, shape)` gives a `Case` for matrices of that shape. The shared suite runs over
this table, and fails if a public operator is missing from it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rivmpl_nb import operators as op


class Case(NamedTuple):
    operator: Any
    # Of a manifold, the constraint that vanishes on it. Of the others, the value.
    formula: Callable
    # Of a convex regularizer, the formula as a function of (cvxpy, variable).
    convex: Callable | None = None


CATALOGUE = {}
ROLES = {}


def example(role, *variants):
    """Registers a factory, once for each variant, which it then gets as a third argument."""

    def register(factory):
        for variant in variants or [None]:
            name = factory.__name__ + (f"-{variant}" if variant else "")
            extra = [variant] if variant else []
            CATALOGUE[name] = lambda rng, shape, extra=extra: factory(rng, shape, *extra)
            ROLES[name] = role

    return register


def names(role):
    return [name for name in CATALOGUE if ROLES[name] is role]


def admits(name, shape):
    """Whether the example exists for this shape."""
    rows, columns = shape
    if "symplectic" in name and (rows % 2 or columns % 2):
        return False
    if name.startswith(("row_differences", "composition")):
        return rows > 1
    if name == "hyperboloid":
        return columns > 1
    if name == "rotations":
        return rows % columns == 0
    if name == "positive_definite":
        return rows == columns > 1
    if name.startswith("product"):
        return rows > columns
    return not ("stiefel" in name or name == "grassmann") or columns <= rows


def _data(rng, rows, columns, storage="dense"):
    """A matrix, and the same as the operator is to receive it."""
    a = rng.standard_normal((rows, columns))
    if storage == "dense":
        return a, a
    a *= rng.random(a.shape) < 0.6
    return a, sparse.coo_array(a)


def _symmetric(rng, n, storage="dense", shift=0.0):
    a = _data(rng, n, n, storage)[0]
    a = (a + a.T) / (2 * n) + shift * np.eye(n)
    return a, a if storage == "dense" else sparse.csc_array(a)


def _j(size):
    return np.kron([[0.0, 1.0], [-1.0, 0.0]], np.eye(size // 2))


STORAGE = ("dense", "sparse")


@example(op.Manifold)
def euclidean(rng, shape):
    return Case(op.Euclidean(*shape), lambda x: 0.0 * x[:1, :1])


@example(op.Manifold)
def sphere(rng, shape):
    return Case(op.Sphere(*shape), lambda x: np.sum(x * x) - 1)


@example(op.Manifold)
def oblique(rng, shape):
    return Case(op.Oblique(*shape), lambda x: np.diag(x.T @ x) - 1)


@example(op.Manifold)
def oblique_by_rows(rng, shape):
    return Case(op.Oblique(*shape, axis=1), lambda x: np.diag(x @ x.T) - 1)


@example(op.Manifold)
def grassmann(rng, shape):
    return Case(op.Grassmann(*shape), lambda x: x.T @ x - np.eye(shape[1]))


@example(op.Manifold)
def rotations(rng, shape):
    count, d = shape[0] // shape[1], shape[1]
    return Case(
        op.Rotations(count, d),
        lambda x: np.array([r.T @ r - np.eye(d) for r in np.split(x, count)]),
    )


@example(op.Manifold)
def positive_definite(rng, shape):
    return Case(op.PositiveDefinite(shape[0]), lambda x: x - x.T)


@example(op.Manifold)
def hyperboloid(rng, shape):
    return Case(
        op.Hyperboloid(shape[0], shape[1] - 1),
        lambda x: x[:, 0] ** 2 - np.sum(x[:, 1:] ** 2, axis=1) - 1,
    )


@example(op.Manifold)
def product(rng, shape):
    n, r = shape
    return Case(
        op.Product(op.Stiefel(n - 1, r), op.Sphere(1, r)),
        lambda x: np.append(x[:-1].T @ x[:-1] - np.eye(r), x[-1] @ x[-1] - 1),
    )


@example(op.Manifold, "qr", "polar")
def stiefel(rng, shape, retraction):
    return Case(op.Stiefel(*shape, retraction), lambda x: x.T @ x - np.eye(shape[1]))


@example(op.Manifold, *STORAGE)
def generalized_stiefel(rng, shape, storage):
    m, given = _symmetric(rng, shape[0], storage, shift=4.0)
    manifold = op.GeneralizedStiefel(given, shape[1], "qr" if storage == "dense" else "polar")
    return Case(manifold, lambda x: x.T @ m @ x - np.eye(shape[1]))


@example(op.Manifold)
def symplectic_stiefel(rng, shape):
    return Case(op.SymplecticStiefel(*shape), lambda x: x.T @ _j(shape[0]) @ x - _j(shape[1]))


@example(op.Regularizer)
def l1(rng, shape):
    return Case(op.L1(0.7), lambda z: 0.7 * np.abs(z).sum(), lambda cp, z: 0.7 * cp.sum(cp.abs(z)))


@example(op.Regularizer, "entries", "rows")
def weighted_l1(rng, shape, per):
    w = rng.random(shape if per == "entries" else (shape[0], 1))
    w[w < 0.2] = 0.0
    full = np.broadcast_to(w, shape)
    return Case(
        op.WeightedL1(w if per == "entries" else w.ravel()),
        lambda z: np.sum(w * np.abs(z)),
        lambda cp, z: cp.sum(cp.multiply(full, cp.abs(z))),
    )


@example(op.Regularizer)
def l21(rng, shape):
    return Case(
        op.L21(0.7),
        lambda z: 0.7 * np.linalg.norm(z, axis=1).sum(),
        lambda cp, z: 0.7 * cp.sum(cp.norm(z, 2, axis=1)),
    )


@example(op.Regularizer, "entries", "columns")
def group_norm(rng, shape, per):
    labels = 3 * rng.integers(-1, 4, shape if per == "entries" else (1, shape[1]))
    masks = [np.broadcast_to(labels == label, shape) for label in np.unique(labels)]
    weights = np.linspace(1.5, 0.0, len(masks))
    pairs = list(zip(weights, masks, strict=True))
    return Case(
        op.GroupNorm(labels, weights),
        lambda z: sum(w * np.linalg.norm(z[mask]) for w, mask in pairs),
        lambda cp, z: sum(w * cp.norm(cp.multiply(mask, z), "fro") for w, mask in pairs),
    )


@example(op.Regularizer)
def frobenius(rng, shape):
    return Case(
        op.Frobenius(0.7), lambda z: 0.7 * np.linalg.norm(z), lambda cp, z: 0.7 * cp.norm(z, "fro")
    )


@example(op.Regularizer)
def elastic_net(rng, shape):
    return Case(
        op.ElasticNet(0.7, 0.4),
        lambda z: 0.7 * np.abs(z).sum() + 0.2 * np.sum(z * z),
        lambda cp, z: 0.7 * cp.sum(cp.abs(z)) + 0.2 * cp.sum_squares(z),
    )


@example(op.Regularizer)
def huber(rng, shape):
    return Case(
        op.Huber(0.7, delta=0.25),
        lambda z: 0.7 * np.where(np.abs(z) <= 0.25, 2 * z * z, np.abs(z) - 0.125).sum(),
        lambda cp, z: 0.7 * cp.sum(cp.huber(z, 0.25)) / 0.5,
    )


@example(op.Regularizer)
def hinge(rng, shape):
    return Case(
        op.Hinge(0.7, margin=0.1),
        lambda z: 0.7 * np.maximum(0.1 - z, 0).sum(),
        lambda cp, z: 0.7 * cp.sum(cp.pos(0.1 - z)),
    )


@example(op.Regularizer)
def maximum(rng, shape):
    return Case(op.Max(0.7), lambda z: 0.7 * z.max(), lambda cp, z: 0.7 * cp.max(z))


@example(op.Regularizer)
def l_infinity(rng, shape):
    return Case(
        op.LInfinity(0.7), lambda z: 0.7 * np.abs(z).max(), lambda cp, z: 0.7 * cp.max(cp.abs(z))
    )


@example(op.Regularizer, "columns", "rows")
def maxima(rng, shape, of):
    axis = ["columns", "rows"].index(of)
    return Case(
        op.Max(0.7, axis),
        lambda z: 0.7 * z.max(axis).sum(),
        lambda cp, z: 0.7 * cp.sum(cp.max(z, axis)),
    )


@example(op.Regularizer, "columns", "rows")
def l_infinities(rng, shape, of):
    axis = ["columns", "rows"].index(of) - 2
    return Case(
        op.LInfinity(0.7, axis),
        lambda z: 0.7 * np.abs(z).max(axis).sum(),
        lambda cp, z: 0.7 * cp.sum(cp.max(cp.abs(z), axis + 2)),
    )


@example(op.Regularizer)
def spectral(rng, shape):
    return Case(
        op.Spectral(0.7), lambda z: 0.7 * np.linalg.norm(z, 2), lambda cp, z: 0.7 * cp.sigma_max(z)
    )


@example(op.Regularizer)
def nuclear(rng, shape):
    return Case(
        op.Nuclear(0.7), lambda z: 0.7 * np.linalg.norm(z, "nuc"), lambda cp, z: 0.7 * cp.normNuc(z)
    )


@example(op.Regularizer)
def mcp(rng, shape):
    def formula(z, lam=0.3, gamma=2.5):
        t = np.abs(z)
        return np.where(t <= gamma * lam, lam * t - t * t / (2 * gamma), gamma * lam**2 / 2).sum()

    return Case(op.MCP(0.3, gamma=2.5), formula)


@example(op.Regularizer)
def scad(rng, shape):
    def formula(z, lam=0.3, a=3.7):
        t = np.abs(z)
        pieces = [lam * t, (2 * a * lam * t - t * t - lam**2) / (2 * (a - 1))]
        return np.select([t <= lam, t <= a * lam], pieces, (a + 1) * lam**2 / 2).sum()

    return Case(op.SCAD(0.3), formula)


@example(op.Mapping)
def identity(rng, shape):
    return Case(op.Identity(), lambda x: x)


@example(op.Mapping, *STORAGE)
def affine(rng, shape, storage):
    a, given = _data(rng, 5, shape[0], storage)
    b = rng.standard_normal((5, shape[1]))
    if storage == "sparse":
        return Case(op.Affine(given), lambda x: a @ x)
    return Case(op.Affine(given, b), lambda x: a @ x - b)


@example(op.Mapping)
def row_differences(rng, shape):
    return Case(op.RowDifferences(), lambda x: np.diff(x, axis=0))


@example(op.Mapping)
def outer_product(rng, shape):
    return Case(op.OuterProduct(), lambda x: x @ x.T)


@example(op.Mapping, *STORAGE)
def off_diagonal_gram(rng, shape, storage):
    b, given = _data(rng, 5, shape[0], storage)
    return Case(op.OffDiagonalGram(given), lambda x: x.T @ b.T @ b @ x * (1 - np.eye(shape[1])))


@example(op.Mapping)
def projection_residual(rng, shape):
    factor = rng.standard_normal((shape[0], 5))
    return Case(op.ProjectionResidual(factor), lambda x: factor - x @ x.T @ factor)


@example(op.Mapping)
def symplectic_residual(rng, shape):
    a = rng.standard_normal((shape[0], 5))
    return Case(op.SymplecticResidual(a), lambda x: x @ _j(shape[1]).T @ x.T @ _j(shape[0]) @ a - a)


@example(op.Mapping)
def quadratic_forms(rng, shape):
    forms, given = zip(*(_symmetric(rng, shape[0], s) for s in (*STORAGE, "dense")), strict=True)
    return Case(
        op.QuadraticForms(given, weight=-2.0, offsets=[0.0, 1.0, 2.0]),
        lambda x: np.array([[k - 2 * np.trace(x.T @ a @ x)] for k, a in enumerate(forms)]),
    )


@example(op.Mapping, *(f"{size}-{storage}" for size in ("small", "tall") for storage in STORAGE))
def factored_forms(rng, shape, variant):
    size, storage = variant.split("-")
    heights = [1, 2, 1] if size == "small" else [3, 8 * shape[1], 1]
    storages = [storage, storage, "dense"]
    factors, given = zip(*map(_data, [rng] * 3, heights, [shape[0]] * 3, storages), strict=True)
    return Case(
        op.QuadraticForms(factors=given, weight=-2.0, offsets=[0.0, 1.0, 2.0]),
        lambda x: np.array([[k - 2 * np.sum((b @ x) ** 2)] for k, b in enumerate(factors)]),
    )


@example(op.Mapping)
def composition(rng, shape):
    factor = rng.standard_normal((shape[0] - 1, 4))
    inner = op.Composition(op.ProjectionResidual(factor), op.RowDifferences())

    def formula(x):
        d = np.diff(x, axis=0)
        residual = factor - d @ d.T @ factor
        return residual @ residual.T

    return Case(op.Composition(op.OuterProduct(), inner), formula)


@example(op.Smooth)
def zero(rng, shape):
    return Case(op.Zero(), lambda x: 0.0)


@example(op.Smooth)
def linear(rng, shape):
    c = rng.standard_normal(shape)
    return Case(op.Linear(c), lambda x: np.sum(c * x))


@example(op.Smooth, *STORAGE)
def trace_quadratic(rng, shape, storage):
    a, given = _symmetric(rng, shape[0], storage)
    return Case(op.TraceQuadratic(given, -0.7, 2.0), lambda x: 2 - 0.7 * np.trace(x.T @ a @ x))


@example(op.Smooth, *STORAGE)
def factored_quadratic(rng, shape, storage):
    b, given = _data(rng, 5, shape[0], storage)
    return Case(op.FactoredQuadratic(given, -0.7, 2.0), lambda x: 2 - 0.7 * np.sum((b @ x) ** 2))


@example(op.Smooth, *STORAGE)
def least_squares(rng, shape, storage):
    (a, given), b = _data(rng, 5, shape[0], storage), rng.standard_normal(5)
    return Case(op.LeastSquares(given, b, 0.6), lambda x: 0.3 * np.sum((a @ x - b[:, None]) ** 2))


@example(op.Smooth)
def weighted_sum(rng, shape):
    first, second = (CATALOGUE[name](rng, shape) for name in ("linear", "least_squares-dense"))
    return Case(
        op.WeightedSum([first.operator, second.operator], [-0.5, 2.0]),
        lambda x: 2 * second.formula(x) - 0.5 * first.formula(x),
    )
