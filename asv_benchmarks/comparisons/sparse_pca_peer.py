"""Sparse PCA beside smopt.slpg, from the same start, on one thread. Needs the extra `bench`.

smopt stops when its proximal step, divided by the step size, is at most 1e-6. That is absolute, and
our `tol` is relative to the size of the gradient. So we run twice: with tol=1e-6, and "matched",
with `tol` divided by that size, so that our residual |P(grad f + xi)| is at most 1e-6 too. Our
times include building the problem. Objectives are recomputed here from the returned points. A run
that missed its tolerance is marked with *.
"""

from statistics import fmean, geometric_mean
from typing import NamedTuple

import numpy as np
import smopt
from threadpoolctl import threadpool_limits

import rivmpl_nb as rv

from ..baseline.instances import stiefel_point, unit_columns
from ..measure import parser_for, print_header, print_row, selected, timed

CASES = {"50x1000-rank-5": (1000, 5), "50x2000-rank-10": (2000, 10)}
SAMPLES, LAM, TOL = 50, 0.5, 1e-6


class Run(NamedTuple):
    seconds: float
    fun: float
    converged: bool


def objective(data: np.ndarray, x: np.ndarray) -> float:
    assert np.abs(x.T @ x - np.eye(x.shape[1])).max() < 1e-6, "the result is off the manifold"
    return float(LAM * np.abs(x).sum() - ((data @ x) ** 2).sum())


def run_smopt(data: np.ndarray, x0: np.ndarray, max_iter: int, repeats: int) -> Run:
    def smooth(x: np.ndarray) -> tuple[float, np.ndarray]:
        scores = data @ x
        return -np.vdot(scores, scores), (-2 * scores.T @ data).T  # in Fortran's order

    def prox(x: np.ndarray, step: float) -> np.ndarray:
        return smopt.prox_l1(x, step, gamma=LAM)

    settings = {"maxit": max_iter, "prox": prox, "gtol": TOL, "verbosity": 0}
    (x, report), seconds = timed(
        lambda: smopt.slpg(smooth, smopt.Stiefel(*x0.shape), x0.copy(), **settings), repeats
    )
    return Run(seconds, objective(data, x), min(report["kkts"]) <= TOL)


def run_ours(data: np.ndarray, x0: np.ndarray, max_iter: int, repeats: int) -> tuple[Run, Run]:
    def run(tol: float) -> tuple[Run, float]:
        result, seconds = timed(
            lambda: rv.solve(
                rv.problems.sparse_pca(data, x0.shape[1], LAM), x0, tol=tol, max_iter=max_iter
            ),
            repeats,
        )
        return Run(seconds, objective(data, result.x), result.success), result.gradient_scale

    relative, scale = run(TOL)
    return relative, run(TOL / scale)[0]


def cells(run: Run, peer: Run | None = None) -> list[str]:
    own = [f"{run.seconds:.3f}{'' if run.converged else '*'}", f"{run.fun:.5f}"]
    return own if peer is None else [*own, f"{peer.seconds / run.seconds:.2f}x"]


def mean(runs: tuple[Run, ...]) -> Run:
    seconds, funs, converged = zip(*runs, strict=True)
    return Run(geometric_mean(seconds), fmean(funs), all(converged))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("words", nargs="*", help=f"only cases named with these: {', '.join(CASES)}")
    parser.add_argument("--seed", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--repeats", type=int, default=3, help="the best time counts")
    parser.add_argument("--max-iter", type=int, default=20_000, help="for both solvers")
    args = parser.parse_args()
    names = selected(parser, list(CASES), args.words)
    rv.solve(rv.problems.sparse_pca(np.eye(4), 2, LAM))  # compiles

    ours = "Objective", "Speed-up"
    print_header(
        *("Case", "Seed", "smopt, seconds", "Objective"),
        *("`tol=1e-6`, seconds", *ours, "Matched, seconds", *ours),
    )

    def report(name: str, seed: object, peer: Run, relative: Run, matched: Run) -> None:
        print_row(name, seed, *cells(peer), *cells(relative, peer), *cells(matched, peer))

    with threadpool_limits(1):
        for name in names:
            (features, rank), table = CASES[name], []
            for seed in args.seed:
                rng = np.random.default_rng(seed)
                data, x0 = unit_columns(rng, SAMPLES, features), stiefel_point(rng, features, rank)
                task = data, x0, args.max_iter, args.repeats
                table.append((run_smopt(*task), *run_ours(*task)))
                report(name, seed, *table[-1])
            report(name, "mean", *map(mean, zip(*table, strict=True)))
    print("\nMeans of times are geometric.")


if __name__ == "__main__":
    main()
