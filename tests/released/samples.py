"""One object of every kind that a user may store, made by the library that is installed."""

import numpy as np
from scipy import sparse, special

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from tests.operators.catalogue import CATALOGUE, ROLES, admits

from . import own

SHAPE = (6, 2)
_RNG = np.random.default_rng(0)
TARGET = _RNG.standard_normal(SHAPE)
DATA = _RNG.standard_normal((18, 6)) + np.repeat(6 * _RNG.standard_normal((3, 6)), 6, axis=0)
WIDE = _RNG.standard_normal((5, 30))
SNAPSHOTS = _RNG.standard_normal((12, 9))


def operators():
    """Each operator with the name of its role."""
    built_in = {
        name: (make(np.random.default_rng(0), SHAPE).operator, ROLES[name].__name__)
        for name, make in CATALOGUE.items()
        if admits(name, SHAPE)
    }
    return built_in | {
        "own-regularizer": (own.Tilted(0.3, 0.1), "Regularizer"),
        "own-subclass": (own.Doubled(0.1), "Regularizer"),
        "own-mapping": (own.Sines(4), "Mapping"),
        "own-smooth": (own.Distance(TARGET), "Smooth"),
        "own-manifold": (own.Pinned(SHAPE), "Manifold"),
    }


def problem_around(operator, role):
    """A problem that calls every kernel of the operator."""
    parts = {
        "Manifold": op.Stiefel(*SHAPE),
        "Smooth": op.LeastSquares(np.eye(SHAPE[0]), TARGET),
        "Regularizer": op.L1(0.05),
        "Mapping": op.Identity(),
    } | {role: operator}
    terms = [(parts["Regularizer"], parts["Mapping"])]
    return rv.Problem(parts["Manifold"], parts["Smooth"], terms)


def problems():
    laplacian = rv.graphs.normalized_laplacian(rv.graphs.affinity(DATA, 5))
    data, models = (DATA - DATA.mean(axis=0)) / 10, rv.problems
    sphere = op.Sphere(*SHAPE)
    return {
        "clustering": models.sparse_spectral_clustering(laplacian, 3, 0.01),
        "sparse-laplacian": models.sparse_spectral_clustering(sparse.csr_array(laplacian), 3, 0.01),
        "sparse-pca": models.sparse_pca(data, 2, 0.5),
        "group-pca": models.group_sparse_pca(data, 2, 0.5, 0.2),
        "robust-pca": models.robust_sparse_pca(data.T @ data, 2, 0.5, 0.2),
        "robust-pca-of-data": models.robust_sparse_pca(None, 2, 0.5, 0.2, data=WIDE),
        "symplectic": models.symplectic_decomposition(SNAPSHOTS, 2, 0.0),
        "sparse-symplectic": models.symplectic_decomposition(SNAPSHOTS, 2, 0.01),
        "fixed-start": rv.Problem(sphere, op.Linear(TARGET), start=TARGET / np.linalg.norm(TARGET)),
        "own": rv.Problem(
            own.Pinned(SHAPE),
            op.WeightedSum([own.Distance(TARGET), op.Linear(TARGET)], [1.0, 0.1]),
            [(own.Tilted(0.3, 0.1), op.Composition(own.Sines(4), op.RowDifferences()))],
        ),
    } | _problems_of_formulas()


def _problems_of_formulas():
    X, space, rng = op.Identity(), op.Euclidean(*SHAPE), np.random.default_rng(1)
    fit, a = ((X - TARGET) ** 2).sum(), rng.standard_normal((4, 6))
    both = op.Product(op.Sphere(3), op.Euclidean(2, 2), op.Rotations(1, 2))
    u, v, turn = both.parts
    coupled = (u * TARGET[:3, :1]).sum() + ((v - turn) ** 2).sum() + ((v - TARGET[:2]) ** 2).sum()
    return {
        "formula": rv.Problem(
            space,
            fit + np.logaddexp(0, a @ X).mean() + op.LeastSquares(a, 1.0),
            [(op.L1(0.1), sparse.csr_array(a) @ X - 1), (op.L21(0.1), np.tanh(X[1:] - X[:-1]))],
        ),
        "vocabulary": rv.Problem(space, fit + 0.01 * sum(f.mean() for f in _vocabulary(X, a))),
        "recognized": rv.Problem(
            op.Stiefel(*SHAPE), -((a @ X) ** 2).sum(), [(op.L1(0.05), X @ X.T), (op.L1(0.1), X[:2])]
        ),
        "product": rv.Problem(both, coupled, [(op.L1(0.1), u), (op.Frobenius(0.1), v @ turn)]),
        "constraints": rv.Problem(
            space,
            fit,
            [(op.Box(-0.5, 0.5), X), (op.Box(0, 0), X.sum(axis=0)), (op.Ball(1.0), a @ X)],
        ),
    }


def _vocabulary(X, a):
    """A pickle holds the names of functions and of their options."""
    s, square = special.expit(X), X.T @ X + np.eye(2)
    entrywise = "exp exp2 expm1 log log2 log10 log1p sqrt square reciprocal sin cos tan sinh cosh"
    entrywise += " tanh arcsin arccos arctan arcsinh arctanh negative positive"
    return [
        *(getattr(np, name)(s) for name in entrywise.split()),
        *(np.arccosh(1 + s), special.log_expit(X), special.erf(X), 2**s / (1 + s), s**1.5),
        *(np.dot(a, X), np.vdot(X, s), np.outer(X[0], s[1]), np.trace(square), np.diff(s, 2, 0)),
        *(X.sum(axis=1, keepdims=True), s[[0, 2], ::-1], s[TARGET > 0], s.mT.ravel()),
        *(s.reshape(3, 2, 2).transpose(2, 0, 1), np.swapaxes(s, 0, 1), np.squeeze(s[None], 0)),
        *(np.expand_dims(s, 1), np.broadcast_to(s[0], (3, 2)), np.diag(s[0], 1), s.diagonal(-1)),
        *(np.tril(s, -1), np.triu(s), np.flip(s, 0), np.roll(s, 1, 0), np.take(s, [1, 1], 0)),
        *(np.repeat(s, 2, 1), np.tile(s, 2), np.concatenate([s, X], 1), np.stack([s, X], 1)),
        *(np.vstack([s, TARGET]), np.hstack([s, X]), np.column_stack([s[:, 0], X[:, 1]])),
        *(np.linalg.inv(square), np.linalg.solve(square, s[0]), np.linalg.slogdet(square)[1]),
        op.Composition(own.Sines(4), s),
    ]


def options():
    """Each with a method that takes it."""
    return {
        "default": (rv.Options(), "rivmpl"),
        "rivmpl": (rv.Options(accelerate=False, mu_max=0.25, gamma=1e-4), "rivmpl"),
        "dfg": (rv.Options(inner_solver="dfg", ftol=1e-12), "rivmpl-paper"),
        "manpl": (rv.Options(step_size=0.01), "manpl"),
        "radmm": (rv.Options(penalty=50.0, smoothing=1e-9, step_size=0.005), "radmm"),
        "rialm": (rv.Options(penalty=2.0, growth=1.5, inner_tol=0.1), "rialm"),
    }


def estimators():
    """Each, not yet fitted, with the data to fit."""
    affinity = rv.graphs.affinity(DATA, 5)
    return {
        "clustering": (rv.SparseSpectralClustering(3, n_neighbors=5, random_state=0), DATA),
        "precomputed": (
            rv.SparseSpectralClustering(3, affinity="precomputed", random_state=0),
            affinity,
        ),
        "group-pca": (rv.GroupSparsePCA(2, max_features=4), DATA),
        "group-pca-sparse": (rv.GroupSparsePCA(2), sparse.csr_array(DATA * (DATA > 0))),
        "robust-pca": (rv.RobustSparsePCA(2), DATA),
        "symplectic": (rv.SymplecticBasis(2), SNAPSHOTS.T),
    }
