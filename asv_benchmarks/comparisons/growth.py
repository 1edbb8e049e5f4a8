"""How time and memory grow with the size. Each case runs in a process of its own.

The seconds cover building the problem, its default start and the solve, without compilation. The
peak is the resident memory of the whole process, with its libraries and the drawing of the data.
Time per iteration is linear in the size where the column after it is level.
"""

import multiprocessing
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import rivmpl_nb as rv

from ..benchmarks import cases
from ..measure import parser_for, print_header, print_row, selected, timed

FEATURES, HALF_DIMENSIONS = (1000, 10_000, 100_000), (500, 5000, 50_000)
FAMILIES: dict[str, tuple[Callable[[int], cases.Builder], tuple[int, ...]]] = {
    "group-pca-dense": (cases.group_pca, FEATURES),
    "group-pca-sparse": (partial(cases.group_pca, is_sparse=True), FEATURES),
    "robust-pca-dense": (cases.robust_pca, FEATURES),
    "robust-pca-sparse": (partial(cases.robust_pca, is_sparse=True), FEATURES),
    "symplectic-smooth": (partial(cases.symplectic, kind=2, lam=0.0), HALF_DIMENSIONS),
    "symplectic-l1": (partial(cases.symplectic, kind=2, lam=1e-4), HALF_DIMENSIONS),
    "clustering": (cases.clustering, (500, 1500, 5000)),
}
CASES = {f"{name}-{n:_}": (draw, n) for name, (draw, sizes) in FAMILIES.items() for n in sizes}


def measure(draw: Callable[[int], cases.Builder], size: int, max_time: float) -> list[Any]:
    cases.load_kernels(draw)
    build = draw(size)
    result, seconds = timed(lambda: rv.solve(build(), max_time=max_time, random_state=1))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    iterations = max(result.nit, 1)
    each = result.time / iterations
    return [
        *(result.status.name, f"{result.stationarity:.0e}", f"{seconds:.2f}"),
        *(result.nit, f"{result.n_cg / iterations:.1f}"),
        *(f"{1e3 * each:.2f}", f"{1e6 * each / size:.2f}", f"{peak / 1e6:.0f}"),
    ]


def in_new_process(function: Callable[..., Any], *args: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("words", nargs="*", help=f"only cases named with these: {', '.join(CASES)}")
    parser.add_argument("--max-time", type=float, default=600, help="seconds for each solve")
    args = parser.parse_args()
    names = selected(parser, list(CASES), args.words)
    for draw in dict.fromkeys(CASES[name][0] for name in names):
        in_new_process(cases.load_kernels, draw)  # so that the compiler's memory is in no peak
    print_header(
        *("Case", "Status", "Stationarity", "Seconds", "Iterations", "CG steps per iteration"),
        *("ms per iteration", "µs per iteration / size", "Peak MB"),
    )
    for name in names:
        print_row(name, *in_new_process(measure, *CASES[name], args.max_time))


if __name__ == "__main__":
    main()
