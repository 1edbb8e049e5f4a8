"""Problems from the field, beyond the paper's. Each has an error that does not rely on the solver.

A case is right when `error(result) <= 1`. The cases use only operators of the first release, so
that every release can run them.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import linalg, sparse
from sklearn import datasets

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from .field_operators import Entries, Poisson, UnitRows

Started = tuple[rv.Problem, np.ndarray]


class Case(NamedTuple):
    problem: rv.Problem
    x0: Any
    error: Callable[[rv.Result], float]
    tol: float = 1e-6


class Minima(NamedTuple):
    draw: Callable[[int, Generator], Started]
    size: int
    of_rada: tuple[float, ...]


def above(minimum: float, allowed: float = 1e-5) -> Callable[[rv.Result], float]:
    return lambda result: (result.fun - minimum) / (allowed * abs(minimum))


def orthonormal(rng: Generator, n: int, r: int) -> np.ndarray:
    return np.linalg.qr(rng.standard_normal((n, r)))[0]


def unit(a: np.ndarray, axis: int) -> np.ndarray:
    return a / np.linalg.norm(a, axis=axis, keepdims=True)


def standardized(a: np.ndarray) -> np.ndarray:
    return unit(a - a.mean(axis=0), 0)


def raw(name: str, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """A scikit-learn set in its own units, less a random tenth of its rows, with an intercept."""
    keywords = {"scaled": False} if name == "diabetes" else {}
    a, b = getattr(datasets, f"load_{name}")(return_X_y=True, **keywords)
    kept = rng.random(len(a)) < 0.9
    return np.c_[a, np.ones(len(a))][kept], 1.0 * b[kept]


def convex_minimum(size: int, objective: Callable[[Any, Any], Any]) -> float:
    import cvxpy as cp

    return cp.Problem(cp.Minimize(objective(cp, cp.Variable(size)))).solve("CLARABEL")


def lasso(name: str, rng: Generator) -> Case:
    a, b = raw(name, rng)
    n = a.shape[1]
    penalty = op.WeightedL1(np.r_[np.ones(n - 1), 0.0])
    problem = rv.Problem(op.Euclidean(n), op.LeastSquares(a, b), [(penalty, op.Identity())])
    best = convex_minimum(n, lambda cp, x: cp.sum_squares(a @ x - b) / 2 + cp.norm1(x[:-1]))
    return Case(problem, np.zeros((n, 1)), above(best))


def least_deviations(name: str, rng: Generator) -> Case:
    a, b = raw(name, rng)
    problem = rv.Problem(op.Euclidean(a.shape[1]), terms=[(op.L1(), op.Affine(a, b))])
    best = convex_minimum(a.shape[1], lambda cp, x: cp.norm1(a @ x - b))
    return Case(problem, np.zeros(problem.shape), above(best))


def poisson(n: int, rng: Generator) -> Case:
    """Convex, from a start where the exponential is astronomical."""
    a = rng.standard_normal((500, n))
    counts = 1.0 * rng.poisson(np.exp(a[:, :10] @ (0.3 * rng.standard_normal((10, 1)))))
    problem = rv.Problem(op.Euclidean(n), Poisson(a, counts), [(op.L1(0.1), op.Identity())])
    best = convex_minimum(
        n, lambda cp, x: (cp.sum(cp.exp(a @ x)) - counts[:, 0] @ a @ x) / 500 + 0.1 * cp.norm1(x)
    )
    return Case(problem, np.full((n, 1), 2.0), above(best))


def eigenvalues(n: int, condition: float, rng: Generator) -> Case:
    """Every local minimum is global."""
    q, values = orthonormal(rng, n, n), np.geomspace(1, condition, n)
    matrix = (q * values) @ q.T
    problem = rv.Problem(op.Stiefel(n, 5), op.TraceQuadratic((matrix + matrix.T) / 2))
    return Case(problem, orthonormal(rng, n, 5), above(values[:5].sum()))


def raw_pca(name: str, build: Callable[..., rv.Problem], rng: Generator) -> Case:
    """Variances from 1e5 down to 1e-2. A much tighter solve from the result must not move it."""
    data = raw(name, rng)[0][:, :-1]
    data = (data - data.mean(axis=0)) / np.sqrt(len(data))
    problem = build(data, 5, 0.3 * linalg.svdvals(data)[4] ** 2)

    def error(result: rv.Result) -> float:
        tighter = rv.solve(problem, result, tol=1e-13, max_time=10, max_iter=10**6)
        return np.linalg.norm(tighter.x - result.x) / np.linalg.norm(result.x) / 1e-3

    return Case(problem, None, error)


def modes(n: int, r: int, best: float, allowed: float, rng: Generator, tol: float = 1e-6) -> Case:
    """Compressed modes. `best` is the lowest objective that any solver has reached."""
    second = sparse.diags_array([1.0, 1, -2, 1, 1], offsets=[1 - n, -1, 0, 1, n - 1], shape=(n, n))
    energy = op.TraceQuadratic(-0.5 * (n / 50) ** 2 * second)
    problem = rv.Problem(op.Stiefel(n, r), energy, [(op.L1(0.1), op.Identity())])
    return Case(problem, orthonormal(rng, n, r), above(best, allowed), tol)


def dictionary(n: int, noise: float, rng: Generator) -> Case:
    """An orthogonal dictionary, which must be the one that made the signals."""
    m, atoms = int(10 * n**1.5), orthonormal(rng, n, n)
    codes = rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.3)
    signals = codes @ atoms.T + noise * rng.standard_normal((m, n))
    problem = rv.Problem(op.Stiefel(n, n), terms=[(op.L1(1 / m), op.Affine(signals))])

    def error(result: rv.Result) -> float:
        return (1 - np.abs(atoms.T @ result.x).max(axis=0).min()) / (1e-6 + noise / 10)

    return Case(problem, orthonormal(rng, n, n), error)


def packing(
    d: int, count: int, regularizer: Callable[[], Any], good: float, rng: Generator
) -> Case:
    """Points or lines as far apart as possible. `good` is a little above the usual minima."""
    terms = [(regularizer(), op.OffDiagonalGram(np.eye(d)))]
    x0 = unit(rng.standard_normal((d, count)), 0)
    return Case(rv.Problem(op.Oblique(d, count), terms=terms), x0, lambda result: result.fun / good)


def completion(n: int, r: int, rng: Generator) -> Case:
    """Low-rank completion with noise, and gross errors in 5% of the entries."""
    truth, m = rng.standard_normal((n, r)) @ rng.standard_normal((r, n)), 5 * r * (2 * n - r)
    i, j = np.divmod(np.sort(rng.choice(n * n, m, replace=False)), n)
    seen = truth[i, j] + np.where(rng.random(m) < 0.05, 10, 0.01) * rng.standard_normal(m)
    u, s, vt = np.linalg.svd(sparse.coo_array((seen * n * n / m, (i, j)), (n, n)).toarray())
    problem = rv.Problem(op.Euclidean(2 * n, r), terms=[(op.L1(), Entries(i, j + n, seen))])

    def error(result: rv.Result) -> float:
        return np.linalg.norm(result.x[:n] @ result.x[n:].T - truth) / np.linalg.norm(truth) / 5e-3

    return Case(problem, np.r_[u[:, :r], vt[:r].T] * np.sqrt(s[:r]), error)


def sphere_image(side: int, rng: Generator) -> Case:
    """Total variation of an image of directions, against the dual bound of its convex hull."""
    i, j = np.mgrid[:side, :side] / side
    disc = (i - 0.5) ** 2 + (j - 0.5) ** 2 < 0.08
    clean = np.stack([np.sin(2 * i) + 2 * (j > 0.5), np.cos(3 * j), 1 - 2.0 * disc], -1)
    noisy = unit(unit(clean.reshape(-1, 3), 1) + 0.2 * rng.standard_normal((side**2, 3)), 1)
    step = sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(side - 1, side))
    eye = sparse.eye_array(side)
    edges = sparse.vstack([sparse.kron(step, eye), sparse.kron(eye, step)]).tocsr()
    problem = rv.Problem(UnitRows(side**2), op.Linear(-noisy), [(op.L21(0.3), op.Affine(edges))])

    def error(result: rv.Result) -> float:
        xi = result.xi[0] / np.maximum(1, np.linalg.norm(result.xi[0], axis=1)[:, None] / 0.3)
        return above(-np.linalg.norm(edges.T @ xi - noisy, axis=1).sum())(result)

    return Case(problem, noisy, error)


def unknown(problem: rv.Problem) -> Case:
    """No reference exists: compare the objective with the other release's."""
    return Case(problem, None, lambda result: 0.0)


def digits(count: int, rng: Generator) -> Case:
    samples = rng.permutation(datasets.load_digits().data)[:count]
    graph = rv.SparseSpectralClustering(10, lam=0).fit(samples).affinity_matrix_
    laplacian = rv.graphs.normalized_laplacian(graph)
    return unknown(rv.problems.sparse_spectral_clustering(laplacian, 10, 0.03 / count))


def wide(build: Callable[..., rv.Problem], n: int, rng: Generator) -> Case:
    return unknown(build(rv.datasets.unit_columns(50, n, random_state=rng), 5, (n / 4000) ** 0.5))


def tall_symplectic(n: int, rng: Generator) -> Case:
    snapshots = rv.datasets.symplectic_snapshots(n, kind=2, random_state=rng)
    return unknown(rv.problems.symplectic_decomposition(snapshots, 5, 1e-4))


def fair_pca(n: int, rng: Generator) -> Started:
    """The plane that serves the worst served of 40 samples best."""
    groups, x0 = rng.standard_normal((n, 40)), np.linalg.qr(rng.random((n, 2)))[0]
    losses = op.QuadraticForms([np.diag(e) for e in np.eye(40)], weight=-1.0)
    terms = [(op.Max(), op.Composition(losses, op.Affine(groups.T)))]
    return rv.Problem(op.Stiefel(n, 2), terms=terms), x0


def uneven_pca(n: int, rng: Generator) -> Started:
    """Sparse PCA of data whose singular values span many orders of magnitude."""
    u, _, vt = np.linalg.svd(standardized(rng.standard_normal((50, n))), full_matrices=False)
    data = standardized(u * (np.sort(rng.standard_normal(50) ** 4) + 1e-5) @ vt)
    return rv.problems.sparse_pca(data, 10, 1.0), orthonormal(rng, n, 10)


def dense_graph(n: int, rng: Generator) -> Started:
    """Clustering where the graph has no clusters, so that the penalty alone makes them."""
    z = rng.random((n, n))
    scaling = (z.T @ z).sum(axis=0) ** -0.5
    laplacian = np.eye(n) - scaling[:, None] * (z.T @ z) * scaling
    laplacian = (laplacian + laplacian.T) / 2
    x0 = linalg.eigh(laplacian, subset_by_index=(0, 2))[1]
    return rv.problems.sparse_spectral_clustering(laplacian, 3, 1 / n), x0


group_pca = partial(rv.problems.group_sparse_pca, rho=0.5)

# Each case takes a generator.
SETS: dict[str, dict[str, Callable[[Generator], Case]]] = {
    "trust": {
        "lasso-wine": partial(lasso, "wine"),
        "lasso-diabetes": partial(lasso, "diabetes"),
        "lasso-cancer": partial(lasso, "breast_cancer"),
        "deviations-cancer": partial(least_deviations, "breast_cancer"),
        "poisson": partial(poisson, 200),
        "eigenvalues-1e6": partial(eigenvalues, 300, 1e6),
        "eigenvalues-1e8": partial(eigenvalues, 100, 1e8),
        "raw-sparse-pca": partial(raw_pca, "wine", rv.problems.sparse_pca),
        "raw-group-pca": partial(raw_pca, "wine", group_pca),
        "modes-512x4": partial(modes, 512, 4, 3.285780, 1e-5),
    },
    "hard": {
        "dictionary-64": partial(dictionary, 64, 0.0),
        "dictionary-30-noisy": partial(dictionary, 30, 0.05),
        "points-100": partial(packing, 3, 100, op.Max, 0.936),
        "points-200": partial(packing, 3, 200, op.Max, 0.9685),
        "lines-16x80": partial(packing, 16, 80, op.LInfinity, 0.283),
        "completion-500x10": partial(completion, 500, 10),
        "sphere-image-192": partial(sphere_image, 192),
        "modes-500x20-tight": partial(modes, 500, 20, 18.626506, 1e-3, tol=1e-8),
        "modes-2000x20": partial(modes, 2000, 20, 29.735046, 1e-3),
        "clustering-digits-900": partial(digits, 900),
    },
    "large": {
        "sparse-pca-50000": partial(wide, rv.problems.sparse_pca, 50_000),
        "group-pca-100000": partial(wide, group_pca, 100_000),
        "symplectic-20000": partial(tall_symplectic, 20_000),
        "clustering-digits-1797": partial(digits, 1797),
    },
}

# The size, and what RADA reached from the same starts for the seeds 1 to 4, with the code and the
# settings of Xu, Jiang, Liu and So.
MINIMA = {
    "fair_pca": Minima(fair_pca, 1000, (-64.0482586, -66.8783132, -64.3505250, -65.7412906)),
    "uneven_pca": Minima(
        uneven_pca, 1000, (-736.8961122, -772.6533619, -789.1568438, -742.1431591)
    ),
    "dense_graph": Minima(dense_graph, 200, (2.9737694, 2.9747514, 2.9752598, 2.9742348)),
}
