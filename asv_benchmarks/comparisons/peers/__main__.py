"""Time the default solve beside the tool that a user would pick instead, on one thread each.

The speed-up is the peer's seconds over ours. It is at most 0.05 if we fail, or end more than the
case allows above the peer's objective. Each time is the better of two runs, to omit compilation.
A case is skipped if its file or its peer is missing. The extra `peers` installs the peers.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean

import numpy as np
from threadpoolctl import threadpool_limits

import rivmpl_nb as rv

from ...benchmarks.suites.case import Setting
from ...benchmarks.suites.files import MissingFile, UnreadableFile
from ...measure import add_data_option, parser_for, print_header, print_row, selected, timed
from . import convex, on_manifolds
from .match import Match

MAX_TIME = 20.0
SPEED_UP_OF_A_FAILURE = 0.05

CASES: dict[str, Callable[[Setting], Match]] = {
    "smopt-pca-1000x5": partial(on_manifolds.sparse_pca, 1000, 5, 0.5),
    "smopt-pca-2000x10": partial(on_manifolds.sparse_pca, 2000, 10, 0.5),
    "smopt-pca-10000x5": partial(on_manifolds.sparse_pca, 10_000, 5, 1.2),
    "pymanopt-maxG11": partial(on_manifolds.max_cut, "maxG11"),
    "pymanopt-karcher": on_manifolds.karcher_mean,
    "numpy-kitti-squares": partial(on_manifolds.pose_graph, "kitti_05", "squares"),
    "numpy-garage-squares": partial(on_manifolds.pose_graph, "parking-garage", "squares"),
    "numpy-intel-l21": partial(on_manifolds.pose_graph, "intel", "l21"),
    "numpy-CSAIL-l1": partial(on_manifolds.pose_graph, "CSAIL", "l1"),
    "arpack-grid-150": partial(on_manifolds.eigenspace, 150),
    "skglm-lasso-0.1": partial(convex.lasso, 500, 10_000, 0.1),
    "skglm-lasso-0.01": partial(convex.lasso, 500, 10_000, 0.01),
    "skglm-logistic": partial(convex.logistic, 20_000, 30_000),
    "sklearn-graphical-lasso": partial(convex.graphical_lasso, 150),
    "clarabel-trend": partial(convex.trend, 10_000),
}


def compare(name: str, seed: int, match: Match) -> float:
    solve = partial(rv.solve, match.problem, match.x0, random_state=seed)
    solve(max_iter=1, max_time=0.2)  # compiles
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        theirs, their_seconds = timed(match.peer, repeats=2)  # skglm compiles in the first
        ours, seconds = timed(partial(solve, max_time=MAX_TIME, n_threads=1), repeats=2)
    excess, speed_up = (ours.fun - theirs) / abs(theirs), their_seconds / seconds
    if not (ours.success and excess <= match.allowed):
        speed_up = min(speed_up, SPEED_UP_OF_A_FAILURE)
    print_row(
        *(name, seed, ours.status.name, f"{ours.fun:.8g}", f"{excess:+.1e}"),
        *(f"{seconds:.3f}", f"{their_seconds:.3f}", f"{speed_up:.2f}x"),
    )
    return speed_up


def main() -> int:
    parser = parser_for(__doc__)
    parser.prog = f"python -m {__package__}"
    parser.add_argument("words", nargs="*", help=f"only cases named with these: {', '.join(CASES)}")
    parser.add_argument("--seed", type=int, nargs="+", default=[1])
    add_data_option(parser)
    args = parser.parse_args()
    names, speed_ups = selected(parser, list(CASES), args.words), []
    print_header("Case", "Seed", "Status", "Objective", "Excess", "Seconds", "Peer", "Speed-up")
    for name in names:
        try:
            matches = (CASES[name](Setting(args.data, np.random.default_rng(s))) for s in args.seed)
            each = [compare(name, *pair) for pair in zip(args.seed, matches, strict=True)]
        except (MissingFile, ModuleNotFoundError) as error:
            print(f"skipped {name}: {error}", file=sys.stderr)
        except UnreadableFile as error:
            parser.exit(2, f"{error}\n")
        else:
            speed_ups.append(geometric_mean(each))
    if speed_ups:
        ahead = sum(speed_up > 1 for speed_up in speed_ups)
        print(f"\nAhead in {ahead} of {len(speed_ups)}, over the seeds.", end=" ")
        print(f"Geometric mean {geometric_mean(speed_ups):.2f}x, least {min(speed_ups):.2f}x.")
    return int(not speed_ups)


if __name__ == "__main__":
    sys.exit(main())
