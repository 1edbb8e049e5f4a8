"""Race rivmpl_nb against the NumPy baseline, in one process, from the same starting points.

The speed-up is the baseline's time over the time rivmpl_nb needs, compiled and with default
options, to build the problem and reach the baseline's final objective (to 1e-5, relative).
A case that never gets there is a miss and counts as 1x. The last columns are a default solve left
to run to its own certificate. Objectives are recomputed here from the returned point.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any, NamedTuple

from scipy.io import loadmat
from threadpoolctl import threadpool_limits

import rivmpl_nb as rv

from ..baseline import instances as make
from ..baseline.solver import Run, rivmpl
from ..measure import add_data_option, parser_for, print_header, print_row, selected, timed

TREUTLEIN = "Data_Treutlin.mat"
TREUTLEIN_WEIGHTS = {"clustering-treutlein-1e-4": 1e-4, "clustering-treutlein-1e-5": 1e-5}
SYNTHETIC: dict[str, Callable[[int], make.Instance]] = {
    "clustering-300x6": lambda s: make.synthetic_clustering(s, 300, 6, 5e-5),
    "pca-1000x5": lambda s: make.group_pca(s, 1000, 5),
    "pca-1000x9": lambda s: make.group_pca(s, 1000, 9),
    "symplectic-I-500x5": lambda s: make.symplectic(s, 500, 5, 1, 0.0),
    "symplectic-II-500x10": lambda s: make.symplectic(s, 500, 10, 2, 0.0),
    "symplectic-I-500x5-sparse": lambda s: make.symplectic(s, 500, 5, 1, 1e-4),
    "symplectic-II-500x10-sparse": lambda s: make.symplectic(s, 500, 10, 2, 1e-4),
    "robust-300x5": lambda s: make.robust_pca(s, 300, 5),
}


class Outcome(NamedTuple):
    family: str
    reached: bool
    speedup: float
    difference: float  # the default solve's objective less the baseline's, relative to the latter


def available_cases(names: list[str], folder: Path | None) -> dict[str, Callable[..., Any]]:
    cases: dict[str, Callable[..., Any]] = {}
    for name in names:
        if name in SYNTHETIC:
            cases[name] = SYNTHETIC[name]
        elif folder is not None and (folder / TREUTLEIN).exists():
            cells = loadmat(folder / TREUTLEIN)["in_X"]
            cases[name] = partial(make.clustering, samples=cells, r=5, lam=TREUTLEIN_WEIGHTS[name])
        else:
            print(f"skipped {name}: --data names no folder with {TREUTLEIN}", file=sys.stderr)
    return cases


def run_baseline(instance: make.Instance) -> tuple[Any, Run, float]:
    model = instance.model()
    with threadpool_limits(1):  # the baseline is no faster on more threads
        return model, *timed(lambda: rivmpl(model, instance.x0))


def describe_baseline(name: str, seed: int, instance: make.Instance) -> None:
    _, base, seconds = run_baseline(instance)
    rates = (f"{count / base.iterations:.2f}" for count in (base.subproblems, base.newton_steps))
    print_row(name, seed, f"{base.fun:.6f}", f"{seconds:.2f}", base.iterations, *rates)


def race(name: str, seed: int, instance: make.Instance) -> Outcome:
    model, base, base_time = run_baseline(instance)

    def solve(**options: Any) -> rv.Result:
        problem = getattr(rv.problems, instance.family)(*instance.args)
        result = rv.solve(problem, instance.x0.copy(), **options)
        assert model.manifold.infeasibility(result.x) < 1e-9, "the result is off the manifold"
        return result

    target = base.fun + 1e-5 * abs(base.fun)
    solve(max_iter=2)
    early, seconds = timed(lambda: solve(target=target))
    reached = bool(model.objective(early.x) <= target + 1e-10 * abs(target))
    speedup = base_time / seconds if reached else 1.0
    full, full_time = timed(solve)
    fun = model.objective(full.x)
    print_row(
        *(name, seed, f"{base.fun:.6f}", f"{base_time:.2f}"),
        *(f"{seconds:.3f}", f"{speedup:.1f}x" if reached else "miss"),
        *(f"{fun:.6f}", f"{full_time:.2f}", full.status.name),
    )
    return Outcome(name.split("-")[0], reached, speedup, (fun - base.fun) / abs(base.fun))


def summarize(outcomes: list[Outcome]) -> None:
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(outcome.family, []).append(outcome)
    print_header(
        *("Family", "Runs", "Speed-up, geometric mean", "Least", "Misses"),
        "Default objective, mean relative difference (negative is better)",
    )
    for family, runs in {**groups, "all": outcomes}.items():
        speedups = [run.speedup for run in runs]
        print_row(
            *(family, len(runs), f"{geometric_mean(speedups):.1f}x", f"{min(speedups):.1f}x"),
            sum(not run.reached for run in runs),
            f"{fmean(run.difference for run in runs):+.1e}",
        )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("words", nargs="*", help="only cases named with these")
    parser.add_argument("--seed", type=int, nargs="+", default=[1])
    parser.add_argument("--baseline-only", action="store_true")
    add_data_option(parser)
    args = parser.parse_args()
    names = selected(parser, [*TREUTLEIN_WEIGHTS, *SYNTHETIC], args.words)
    if not (cases := available_cases(names, args.data)):
        sys.exit("no case is left to run")
    runs = ((name, seed, build(seed)) for name, build in cases.items() for seed in args.seed)

    columns = "Case", "Seed", "Baseline objective", "Seconds"
    if args.baseline_only:
        print_header(*columns, "Iterations", "nsub", "nSN")
        for run in runs:
            describe_baseline(*run)
        return
    print_header(*columns, "Our seconds", "Speed-up", "Default objective", "Seconds", "Status")
    outcomes = [race(*run) for run in runs]
    print()
    summarize(outcomes)


if __name__ == "__main__":
    main()
