"""The time of a process that imports rivmpl_nb, builds a small problem and solves it.

The first one starts with an empty compile cache. Your own cache is left alone.
"""

import sys
import tempfile
from statistics import median

from ..benchmarks.start_up import LIBRARIES, SMALL_SOLVE, run_python
from ..measure import parser_for, print_header, print_row, timed


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--repeats", type=int, default=7, help="of the later processes")
    repeats = parser.parse_args().repeats
    if sys.dont_write_bytecode:
        print("PYTHONDONTWRITEBYTECODE is set, which can slow every import", file=sys.stderr)
    with tempfile.TemporaryDirectory() as cache:

        def seconds(code: str) -> float:
            return timed(lambda: run_python(code, cache))[1]

        first = seconds(SMALL_SOLVE)
        pairs = [(seconds(LIBRARIES), seconds(SMALL_SOLVE)) for _ in range(repeats)]
    libraries, second = map(median, zip(*pairs, strict=True))
    print_header("Process", "Seconds", "Ratio")
    for name, time in (
        (f"`{LIBRARIES}`, median of {repeats}", libraries),
        ("first solve, with an empty cache", first),
        (f"a later solve, median of {repeats}", second),
    ):
        print_row(name, f"{time:.2f}", f"{time / libraries:.2f}")


if __name__ == "__main__":
    main()
