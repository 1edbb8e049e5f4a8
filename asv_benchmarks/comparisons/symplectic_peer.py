"""The symplectic basis with lam=0 beside pyMOR's, on a wave equation. Needs the extra `bench`.

The error is |X X^+ A - A| / |A|, recomputed here from every basis. A basis of k modes has 2k
columns. Our times include building the problem and its default start: once to the first point that
is as good as pyMOR's better one, and once to the certificate or the time limit. All is on one
thread. A basis that pyMOR refuses to return is shown as "fails", with the reason below the table.
"""

import math
from typing import Any

import numpy as np
from pymor.algorithms.symplectic import psd_complex_svd, psd_svd_like_decomp
from pymor.core.exceptions import AccuracyError
from pymor.core.logger import set_log_levels
from pymor.vectorarrays.block import BlockVectorSpace
from pymor.vectorarrays.numpy import NumpyVectorSpace
from threadpoolctl import threadpool_limits

import rivmpl_nb as rv

from ..baseline.models import SymplecticStiefel, symplectic_inverse
from ..measure import parser_for, print_header, print_row, timed

PEERS = psd_complex_svd, psd_svd_like_decomp
ROUNDING = 1e-13  # of an error. Our start is the complex SVD, so ties are common.


def error_of(x: np.ndarray, snapshots: np.ndarray) -> float:
    residual = x @ (symplectic_inverse(x) @ snapshots) - snapshots
    return float(np.linalg.norm(residual) / np.linalg.norm(snapshots))


def run_pymor(method: Any, snapshots: np.ndarray, modes: int, repeats: int) -> tuple[float, float]:
    """The error and the seconds."""
    half = NumpyVectorSpace(len(snapshots) // 2)
    states = BlockVectorSpace([half, half]).from_numpy(snapshots)
    basis, seconds = timed(lambda: method(states, 2 * modes), repeats)
    return error_of(basis.to_array().to_numpy(), snapshots), seconds


def compare(snapshots: np.ndarray, modes: int, max_time: float, repeats: int) -> list[str]:
    """Prints a row, and returns the reasons for pyMOR's failures."""
    row, best, failures = [], math.inf, []
    for method in PEERS:
        try:
            error, seconds = run_pymor(method, snapshots, modes, repeats)
        except AccuracyError as reason:
            failures.append(f"`{method.__name__}`, {modes} modes: {reason!r}")
            row += ["fails", ""]
        else:
            best = min(best, error)
            row += [f"{error:.4e}", f"{seconds:.3f}"]

    def solve(**options: Any) -> rv.Result:
        problem = rv.problems.symplectic_decomposition(snapshots, modes, 0.0)
        result = rv.solve(problem, max_time=max_time, random_state=1, **options)
        assert SymplecticStiefel().infeasibility(result.x) < 1e-8, "the result is off the manifold"
        return result

    def time_of(**options: Any) -> tuple[rv.Result, float]:
        result, seconds = timed(lambda: solve(**options))
        if repeats > 1 and result.status is not rv.Status.MAX_TIME:
            seconds = min(seconds, timed(lambda: solve(**options), repeats - 1)[1])
        return result, seconds

    if math.isinf(best):
        row.append("")
    else:
        early, seconds = time_of(target=(best + ROUNDING) * np.linalg.norm(snapshots))
        reached = error_of(early.x, snapshots) <= best + 2 * ROUNDING
        row.append(f"{seconds:.3f}" if reached else "miss")
    result, seconds = time_of()
    error = error_of(result.x, snapshots)
    ratio = "" if math.isinf(best) else f"{error / best:.3f}"
    print_row(modes, *row, f"{error:.4e}", ratio, f"{seconds:.3f}", result.status.name)
    return failures


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--modes", type=int, nargs="+", default=[2, 5, 10, 15, 20, 25])
    parser.add_argument("--points", type=int, default=500, help="of the grid")
    parser.add_argument("--snapshots", type=int, default=200)
    parser.add_argument("--max-time", type=float, default=10, help="seconds for each solve")
    parser.add_argument("--repeats", type=int, default=3, help="the best time counts")
    args = parser.parse_args()
    set_log_levels({"pymor": "ERROR"})
    snapshots = rv.datasets.wave_snapshots(args.points, args.snapshots).snapshots
    rv.solve(rv.problems.symplectic_decomposition(snapshots, 1, 0.0), max_iter=2)  # compiles

    print_header(
        "Modes",
        *(title for method in PEERS for title in (f"`{method.__name__}`, error", "Seconds")),
        *("Our seconds to the better error", "Our error", "Ours / better", "Seconds", "Status"),
    )
    with threadpool_limits(1):
        failures = [compare(snapshots, k, args.max_time, args.repeats) for k in args.modes]
    for lines in filter(None, failures):
        print("", *lines, sep="\n")


if __name__ == "__main__":
    main()
