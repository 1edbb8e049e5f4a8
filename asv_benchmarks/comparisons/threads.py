"""Large solves with one thread and with more, for a fixed number of iterations.

The runs alternate, and the table gives the least wall time of each. Use a quiet machine or, with
--busy, see what other processes on every core do to a team.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from ..benchmarks.threads import CASES, prepared
from ..measure import parser_for, print_header, print_row, selected, timed


@contextlib.contextmanager
def spinning(count: int) -> Iterator[None]:
    others = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    try:
        yield
    finally:
        for other in others:
            other.kill()
            other.wait()


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("cases", nargs="*", help="words in the names of the cases (default: all)")
    parser.add_argument("--threads", type=int, default=2, help="the team (default: 2)")
    parser.add_argument("--iterations", type=int, default=100, help="the limit (default: 100)")
    parser.add_argument("--repeats", type=int, default=3, help="of each solve (default: 3)")
    parser.add_argument(
        "--busy", action="store_true", help="beside a spinning process on each core"
    )
    args = parser.parse_args()
    names = selected(parser, list(CASES), args.cases)
    print_header("case", "iterations", "1 thread, s", f"{args.threads}, s", "ratio", "same bits")
    for name in names:
        solve = partial(prepared(name), max_iter=args.iterations)
        with spinning((os.cpu_count() or 1) if args.busy else 0):
            runs = [timed(partial(solve, n_threads=n)) for n in (1, args.threads) * args.repeats]
        one, team = (min(seconds for _, seconds in runs[first::2]) for first in (0, 1))
        is_same = len({result.x.tobytes() for result, _ in runs}) == 1
        print_row(name, runs[0][0].nit, f"{one:.2f}", f"{team:.2f}", f"{one / team:.2f}", is_same)


if __name__ == "__main__":
    main()
