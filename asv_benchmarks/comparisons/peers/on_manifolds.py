"""Problems on manifolds, for smopt, Pymanopt, ARPACK and Newton's method in NumPy."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import eigsh
from sklearn import datasets

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from ...benchmarks.suites import pose_graphs, poses, sdp
from ...benchmarks.suites.case import Setting, X
from .match import MANY_MINIMA, Match


def sparse_pca(features: int, rank: int, lam: float, setting: Setting) -> Match:
    import smopt

    data = rv.datasets.unit_columns(50, features, random_state=setting.rng)
    x0 = np.linalg.qr(setting.rng.standard_normal((features, rank)))[0]
    problem = rv.problems.sparse_pca(data, rank, lam)

    def smooth(x: np.ndarray) -> tuple[float, np.ndarray]:
        scores = data @ x
        return -np.vdot(scores, scores), (-2 * scores.T @ data).T  # in Fortran's order

    def prox(x: np.ndarray, step: float) -> np.ndarray:
        return smopt.prox_l1(x, step, gamma=lam)

    def peer() -> float:
        settings = {"maxit": 20_000, "prox": prox, "gtol": 1e-6, "verbosity": 0}
        x, _ = smopt.slpg(smooth, smopt.Stiefel(features, rank), x0.copy(), **settings)
        return problem.objective(x)

    return Match(problem, x0, peer, MANY_MINIMA)


def with_pymanopt(
    manifold: Any,
    x0: np.ndarray,
    tol: float,
    value: Callable,
    gradient: Callable,
    hessian: Callable | None = None,
) -> Callable[[], float]:
    """Trust regions if there is a Hessian, and conjugate gradients otherwise."""
    import pymanopt
    from pymanopt.optimizers import ConjugateGradient, TrustRegions

    plain = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(
        manifold,
        plain(value),
        euclidean_gradient=plain(gradient),
        euclidean_hessian=plain(hessian) if hessian else None,
    )
    method = TrustRegions if hessian else ConjugateGradient
    settings = {"verbosity": 0, "max_time": 30, "min_gradient_norm": tol}
    return lambda: method(**settings).run(problem, initial_point=x0).cost


def max_cut(name: str, setting: Setting) -> Match:
    from pymanopt.manifolds import Oblique

    c = sdp.read(setting.data, name).objective
    x0 = setting.rng.standard_normal((c.shape[0], sdp.MAX_COLUMNS))
    x0 /= np.linalg.norm(x0, axis=1, keepdims=True)

    def value(y: np.ndarray) -> float:
        """Pymanopt has unit columns, so y is the transpose."""
        return -np.vdot(y.T, c @ y.T)

    def gradient(y: np.ndarray) -> np.ndarray:
        return -2 * (c @ y.T).T

    manifold = Oblique(*x0.T.shape)
    peer = with_pymanopt(manifold, x0.T.copy(), 1e-3, value, gradient, lambda y, v: gradient(v))
    return Match(rv.Problem(op.Oblique(*x0.shape, axis=1), -(X * (c @ X)).sum()), x0, peer)


def karcher_mean(setting: Setting) -> Match:
    """Of the covariances of the ten digits. Both solvers call the same NumPy functions."""
    from pymanopt.manifolds import SymmetricPositiveDefinite

    data, labels = datasets.load_digits(return_X_y=True)
    kept, n = setting.rng.random(len(data)) < 0.9, data.shape[1]
    covariances = [np.cov(data[kept & (labels == k)].T) + 0.1 * np.eye(n) for k in range(10)]

    def is_definite(x: np.ndarray) -> bool:
        return np.linalg.eigvalsh((x + x.T) / 2)[0] > 1e-12

    def eigenpairs(x: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        return [linalg.eigh(c, (x + x.T) / 2) for c in covariances]

    def value(x: np.ndarray) -> float:
        if not is_definite(x):
            return np.inf
        return sum(np.log(w) @ np.log(w) for w, _ in eigenpairs(x)) / 2

    def gradient(x: np.ndarray) -> np.ndarray:
        if not is_definite(x):
            return np.nan * x
        return -sum(v * np.log(w) @ v.T for w, v in eigenpairs(x))

    x0 = np.mean(covariances, axis=0)
    peer = with_pymanopt(SymmetricPositiveDefinite(n), x0, 1e-4, value, gradient)
    return Match(rv.Problem(op.PositiveDefinite(n), op.PythonSmooth(value, gradient)), x0, peer)


def eigenspace(side: int, setting: Setting, rank: int = 10) -> Match:
    """The lowest modes of a grid's Laplacian. ARPACK shifts and inverts."""
    second = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    potential = sparse.diags_array(0.01 * setting.rng.random(side**2))
    matrix = (sparse.kronsum(second, second) + potential).tocsc()
    problem = rv.Problem(op.Grassmann(side**2, rank), op.TraceQuadratic(matrix))
    return Match(problem, None, lambda: eigsh(matrix, rank, sigma=0)[0].sum())


def pose_graph(name: str, loss: str, setting: Setting) -> Match:
    from .pose_newton import solve  # needs qdldl

    graph = pose_graphs.read(setting.data, name)
    match = Match(*poses.problem_and_start(graph, loss), lambda: solve(graph, loss))
    return match if loss == "squares" else match._replace(allowed=MANY_MINIMA)
