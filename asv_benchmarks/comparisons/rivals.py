"""The default method against `rialm` and `radmm`, each to the certificate from the same start.

A rival gets the default's time, and at least a second. Its answer is as good if it succeeds with an
objective at most 1e-5 higher. The last column is the default's time over that of the best rival.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import rivmpl_nb as rv

from ..benchmarks.field_cases import SETS
from ..measure import add_data_option, parser_for, print_header, print_row, timed
from .race import SYNTHETIC, TREUTLEIN_WEIGHTS, available_cases

RIVALS = ("rialm", "radmm")
MAX_TIME, LEAST_TIME, AS_GOOD = 30.0, 1.0, 1e-5


def cases(which: str, seed: int, folder: Path | None) -> Iterator[tuple[str, Any, Any, float]]:
    """(name, problem, start, tol)"""
    if which == "race":
        for name, build in available_cases([*TREUTLEIN_WEIGHTS, *SYNTHETIC], folder).items():
            instance = build(seed)
            yield name, getattr(rv.problems, instance.family)(*instance.args), instance.x0, 1e-6
    else:
        for name, draw in SETS[which].items():
            case = draw(np.random.default_rng(seed))
            yield name, case.problem, case.x0, case.tol


def compare(name: str, problem: rv.Problem, x0: Any, tol: float) -> None:
    x0 = rv.solve(problem, x0, max_iter=0).x

    def run(method: str, max_time: float) -> tuple[rv.Result, float]:
        solve = partial(rv.solve, problem, x0, method=method, tol=tol)
        solve(max_iter=0)  # compiles
        return timed(partial(solve, max_time=max_time))

    ours, seconds = run("rivmpl", MAX_TIME)
    cells, best = [f"{seconds:.3f}{'' if ours.success else '*'}"], np.inf
    for method in RIVALS:
        result, own = run(method, max(seconds, LEAST_TIME))
        is_as_good = result.success and result.fun <= ours.fun + AS_GOOD * abs(ours.fun)
        cells.append(f"{own:.3f}" if is_as_good else "higher" if result.success else "none")
        best = min(best, own) if is_as_good else best
    print_row(name, *cells, f"{seconds / best:.2f}" if best < np.inf else "")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("sets", nargs="+", choices=["trust", "hard", "race"])
    parser.add_argument("--seed", type=int, default=1)
    add_data_option(parser)
    args = parser.parse_args()
    print_header("Case", "Default, seconds", *(f"`{method}`" for method in RIVALS), "Ratio")
    for which in args.sets:
        for case in cases(which, args.seed, args.data):
            compare(*case)


if __name__ == "__main__":
    main()
