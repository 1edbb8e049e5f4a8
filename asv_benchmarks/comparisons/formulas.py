"""A problem written as a formula, against the same problem from hand-written operators.

Both start at the same point, and stop at the certificate or after the same number of iterations.
The seconds are CPU time to build the problem and solve it, the least of several runs, without
compilation. Rounding can send the two on different paths, so the last column divides each time by
its iterations and CG steps. The command fails if both ratios of a case exceed 1.5.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import datasets

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from ..benchmarks.field_operators import Entries, Poisson, UnitRows
from ..measure import parser_for, print_header, print_row, selected

LIMIT = 1.5
X = op.Identity()
Build = Callable[[], rv.Problem]
Pair = tuple[Build, Build, Any]  # by hand, as a formula, and the start if it is not random


def poisson(rng: np.random.Generator) -> Pair:
    a = rng.standard_normal((500, 200))
    y = 1.0 * rng.poisson(np.exp(a[:, :10] @ (0.3 * rng.standard_normal((10, 1)))))
    pose = partial(rv.Problem, op.Euclidean(200), terms=[(op.L1(0.1), X)])
    return (
        lambda: pose(Poisson(a, y)),
        lambda: pose((np.exp(a @ X) - y * (a @ X)).mean()),
        np.full((200, 1), 2.0),
    )


def completion(rng: np.random.Generator, n: int = 500, r: int = 10) -> Pair:
    truth, m = rng.standard_normal((n, r)) @ rng.standard_normal((r, n)), 5 * r * (2 * n - r)
    i, j = np.divmod(np.sort(rng.choice(n * n, m, replace=False)), n)
    seen = truth[i, j] + np.where(rng.random(m) < 0.05, 10, 0.01) * rng.standard_normal(m)
    u, s, vt = np.linalg.svd(sparse.coo_array((seen * n * n / m, (i, j)), (n, n)).toarray())
    both = op.Product(op.Euclidean(n, r), op.Euclidean(n, r))
    U, V = both.parts
    return (
        lambda: rv.Problem(op.Euclidean(2 * n, r), terms=[(op.L1(), Entries(i, j + n, seen))]),
        lambda: rv.Problem(both, terms=[(op.L1(), (U @ V.T)[i, j] - seen)]),
        np.r_[u[:, :r], vt[:r].T] * np.sqrt(s[:r]),
    )


def sphere_image(rng: np.random.Generator, side: int = 192) -> Pair:
    i, j = np.mgrid[:side, :side] / side
    disc = (i - 0.5) ** 2 + (j - 0.5) ** 2 < 0.08
    clean = np.stack([np.sin(2 * i) + 2 * (j > 0.5), np.cos(3 * j), 1 - 2.0 * disc], -1)
    noisy = _unit(_unit(clean.reshape(-1, 3)) + 0.2 * rng.standard_normal((side**2, 3)))
    step, eye = sparse.csr_array(np.diff(np.eye(side), axis=0)), sparse.eye_array(side)
    edges = sparse.vstack([sparse.kron(step, eye), sparse.kron(eye, step)]).tocsr()

    def formula() -> rv.Problem:
        jumps = [np.diff(X.reshape(side, side, 3), axis=k).reshape(-1, 3) for k in (0, 1)]
        terms = [(op.L21(0.3), np.vstack(jumps))]
        return rv.Problem(op.Oblique(side**2, 3, axis=1), -(noisy * X).sum(), terms)

    term = (op.L21(0.3), op.Affine(edges))
    return lambda: rv.Problem(UnitRows(side**2), op.Linear(-noisy), [term]), formula, noisy


def _unit(rows: Any) -> Any:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def lasso(rng: np.random.Generator) -> Pair:
    a, b = datasets.load_diabetes(return_X_y=True, scaled=False)
    pose = partial(rv.Problem, op.Euclidean(a.shape[1]), terms=[(op.L1(), X)])
    return lambda: pose(op.LeastSquares(a, b)), lambda: pose(((a @ X - b) ** 2).sum() / 2), None


def modes(rng: np.random.Generator, n: int = 512) -> Pair:
    second = sparse.diags_array([1.0, 1, -2, 1, 1], offsets=[1 - n, -1, 0, 1, n - 1], shape=(n, n))
    h = -0.5 * (n / 50) ** 2 * second
    pose = partial(rv.Problem, op.Stiefel(n, 4), terms=[(op.L1(0.1), X)])
    return lambda: pose(op.TraceQuadratic(h)), lambda: pose(np.trace(X.T @ h @ X)), None


def _one_term(manifold: Any, regularizer: Any, by_hand: Any, formula: Any) -> Pair:
    def pose(mapping: Callable[[], Any]) -> Build:
        return lambda: rv.Problem(manifold, terms=[(regularizer, mapping())])

    return pose(by_hand), pose(formula), None


def dictionary(rng: np.random.Generator, n: int = 30, m: int = 1643) -> Pair:
    codes = rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.3)
    y = codes @ op.Stiefel(n, n).random_point(rng)
    return _one_term(op.Stiefel(n, n), op.L1(1 / m), lambda: op.Affine(y), lambda: y @ X)


def packing(rng: np.random.Generator, d: int = 16, count: int = 80) -> Pair:
    return _one_term(
        op.Oblique(d, count),
        op.LInfinity(),
        lambda: op.OffDiagonalGram(np.eye(d)),
        lambda: (X.T @ X) * (1 - np.eye(count)),
    )


def fair_pca(rng: np.random.Generator) -> Pair:
    groups = rng.standard_normal((40, 1000))
    return _one_term(
        op.Stiefel(1000, 2),
        op.Max(),
        lambda: op.QuadraticForms(factors=list(groups), weight=-1.0),
        lambda: -((groups @ X) ** 2).sum(axis=1),
    )


def _builder(build: Build, parts: Callable[[], tuple[Any, Any]]) -> Pair:
    built = build()
    return build, lambda: rv.Problem(built.manifold, *parts()), rv.solve(built, max_iter=0).x


def clustering(rng: np.random.Generator, n: int = 500) -> Pair:
    cells, _ = rv.datasets.synthetic_cells(n, 5, random_state=rng)
    laplacian, lam = rv.graphs.normalized_laplacian(rv.graphs.affinity(cells)), 0.015 / n
    build = partial(rv.problems.sparse_spectral_clustering, laplacian, 5, lam)
    return _builder(build, lambda: (np.trace(X.T @ laplacian @ X), [(op.L1(lam), X @ X.T)]))


def sparse_pca(rng: np.random.Generator) -> Pair:
    b = rv.datasets.unit_columns(50, 1000, random_state=rng)
    build = partial(rv.problems.sparse_pca, b, 5, 0.5)
    return _builder(build, lambda: (-((b @ X) ** 2).sum(), [(op.L1(0.5), X)]))


def group_pca(rng: np.random.Generator) -> Pair:
    b = rv.datasets.unit_columns(50, 1000, random_state=rng)

    def parts() -> tuple[Any, Any]:
        covariances = (1 - np.eye(5)) * (X.T @ b.T @ b @ X)
        return -((b @ X) ** 2).sum(), [(op.L21(1.0), X), (op.L1(0.5), covariances)]

    return _builder(partial(rv.problems.group_sparse_pca, b, 5, 1.0, 0.5), parts)


def robust_pca(rng: np.random.Generator) -> Pair:
    b = rv.datasets.unit_columns(50, 1000, random_state=rng)

    def parts() -> tuple[Any, Any]:
        terms = [(op.L1(0.5), X), (op.Frobenius(0.5), b - b @ X @ X.T)]
        return np.sum(b**2) - ((b @ X) ** 2).sum(), terms

    return _builder(partial(rv.problems.robust_sparse_pca, None, 5, 0.5, 0.5, data=b), parts)


def symplectic(rng: np.random.Generator, n: int = 500) -> Pair:
    a = rv.datasets.symplectic_snapshots(n, kind=2, random_state=rng)
    j, small_j = (sparse.kron([[0, 1], [-1, 0]], sparse.eye_array(size)) for size in (n, 5))

    def parts() -> tuple[Any, Any]:
        return None, [(op.Frobenius(), X @ small_j.T @ X.T @ j @ a - a), (op.L1(1e-4), X)]

    return _builder(partial(rv.problems.symplectic_decomposition, a, 5, 1e-4), parts)


# With the limit on iterations, which keeps each solve to a second or so.
CASES = {
    **{poisson: 2000, completion: 8, sphere_image: 6, lasso: 5000, modes: 1000, dictionary: 100},
    **{packing: 30, fair_pca: 1000, clustering: 200, sparse_pca: 1000, group_pca: 1000},
    **{robust_pca: 1000, symplectic: 300},
}


def run(build: Build, start: Any, max_iter: int) -> tuple[float, rv.Result]:
    started = time.process_time()
    result = rv.solve(build(), start, max_iter=max_iter, random_state=0)
    return time.process_time() - started, result


def main() -> None:
    cases = {draw.__name__: (draw, max_iter) for draw, max_iter in CASES.items()}
    parser = parser_for(__doc__)
    parser.add_argument("words", nargs="*", help=f"only cases named with these: {', '.join(cases)}")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=3)
    args, too_slow = parser.parse_args(), []
    print_header("Case", "By hand, s", "Formula, s", "Steps", "Ratio", "Ratio per step")
    for name in selected(parser, list(cases), args.words):
        draw, max_iter = cases[name]
        *builds, start = draw(np.random.default_rng(args.seed))
        at_start = [run(build, start, 0)[1].fun for build in builds]  # this compiles too
        assert np.isclose(*at_start, rtol=1e-9), f"{name}: the objectives differ: {at_start}"
        runs = [[run(build, start, max_iter) for build in builds] for _ in range(args.repeats)]
        hand, formula = (min(pair[k][0] for pair in runs) for k in (0, 1))
        steps = [result.nit + result.n_cg for _, result in runs[0]]
        ratios = formula / hand, formula / hand * steps[0] / steps[1]
        times = f"{hand:.3f}", f"{formula:.3f}"
        print_row(name, *times, f"{steps[0]}, {steps[1]}", *(f"{ratio:.2f}" for ratio in ratios))
        too_slow += [name] * (min(ratios) > LIMIT)
    if too_slow:
        sys.exit(f"more than {LIMIT} times slower as a formula: {', '.join(too_slow)}")


if __name__ == "__main__":
    main()
