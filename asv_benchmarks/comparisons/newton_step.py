"""The time of one conjugate gradient step, against the least that this machine could need.

The floor is the larger of two times: the step's flops at the rate of a large dgemm, and its bytes
at the bandwidth of a daxpy over as much memory, which for a small problem is a cache's bandwidth.
The counts are those of an ideal dense step, which moves each array once. All is on one thread.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas
from threadpoolctl import threadpool_limits

from ..benchmarks import cases
from ..benchmarks.cg_step import NewtonSystem
from ..measure import parser_for, print_header, print_row, timed

WORD = 8
MAIN_MEMORY_BYTES = 2**30


class Work(NamedTuple):
    flops: int
    bytes_moved: int
    bytes_held: int


def clustering_work(n: int, r: int) -> Work:
    """The unknown is one triangle of an n x n matrix.

    The Jacobian and its adjoint take 4r flops an entry each. The two inner products and the three
    updates of CG take 10, and the two diagonal matrices 3. The solution, the residual and the
    search direction are read and written, and the prox's argument is read.
    """
    entries = n * (n + 1) // 2
    return Work((8 * r + 13) * entries, 7 * WORD * entries, 4 * WORD * entries)


def group_pca_work(n: int, r: int) -> Work:
    """The unknowns are two r x r matrices, so CG's own vectors cost nothing.

    X and B^T B X each enter two products of 2 n r^2 flops, and the prox Jacobian takes 5 flops an
    entry. Those two matrices are read, with the prox's argument and its two numbers a row.
    """
    held = WORD * n * (3 * r + 2)
    return Work(8 * n * r**2 + 5 * n * r, held, held)


def least_seconds(call: Callable[[], object]) -> float:
    """Over about half a second of calls."""
    return timed(call, repeats=max(3, int(0.5 / timed(call)[1])))[1]


def flop_rate(n: int = 1000) -> float:
    a, b, c = (np.ones((n, n), order="F") for _ in range(3))
    return 2 * n**3 / least_seconds(lambda: blas.dgemm(1.0, a, b, c=c, overwrite_c=True))


def bandwidth(bytes_held: int) -> float:
    x, y = np.ones((2, bytes_held // (2 * WORD)))
    return 3 * x.nbytes / least_seconds(lambda: blas.daxpy(x, y))


def compare(name: str, build: cases.Builder, work: Work, rate: float) -> None:
    system = NewtonSystem(build())
    seconds = least_seconds(system.run_steps) / system.steps
    speed = bandwidth(work.bytes_held)
    arithmetic, traffic = work.flops / rate, work.bytes_moved / speed
    print_row(
        *(name, f"{work.flops / 1e6:.3g}", f"{work.bytes_moved / 1e6:.3g}", f"{speed / 1e9:.0f}"),
        *(f"{1e6 * time:,.1f}" for time in (arithmetic, traffic, seconds)),
        f"{seconds / max(arithmetic, traffic):.1f}",
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--samples", type=int, nargs="*", default=[300, 1000, 3000])
    parser.add_argument("--features", type=int, nargs="*", default=[1000, 10_000, 100_000])
    args = parser.parse_args()
    with threadpool_limits(1):
        rate, speed = flop_rate(), bandwidth(MAIN_MEMORY_BYTES)
        print(f"dgemm: {rate / 1e9:.1f} Gflop/s. Main memory: {speed / 1e9:.1f} GB/s.\n")
        print_header(
            *(f"Problem, rank {cases.RANK}", "Mflop", "MB", "GB/s at this size"),
            *("Flop floor, µs", "Memory floor, µs", "Measured, µs", "Measured / floor"),
        )
        for n in args.samples:
            work = clustering_work(n, cases.RANK)
            compare(f"clustering, {n:,} samples", cases.clustering(n), work, rate)
        for n in args.features:
            work = group_pca_work(n, cases.RANK)
            compare(f"group PCA, {n:,} features", cases.group_pca(n), work, rate)


if __name__ == "__main__":
    main()
