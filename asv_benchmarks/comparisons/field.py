"""Solve problems from the field with default options, and judge the answers.

trust, hard, large: a case holds if it succeeds and is right, which is an error of at most 1. FALSE
marks a success that is wrong. The seconds are those of one solve, without compilation.
minima: the mean distance from the objective of RADA, in its authors' code. Below zero is better.

With --against, the same cases run in another environment too, such as one with an earlier release,
and the speed-up is its seconds over ours. A solve that is cut off counts with the time that it had.
"""

import argparse
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from ..benchmarks.field_cases import MINIMA, SETS
from ..benchmarks.field_runs import MAX_TIME, Outcome, measure, percent_above_rada
from ..measure import parser_for, print_header, print_row, selected


def run_elsewhere(args: argparse.Namespace, name: str) -> Any:
    """The default method of the other environment.

    It runs a copy of this package, because beside the original it would import our library.
    """
    package = Path(__file__).parents[1]
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    command = [args.against, "-m", f"{package.name}.comparisons.field", args.set, f"--json={name}"]
    command += [f"--seed={args.seed}", f"--max-time={args.max_time}"]
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(package, Path(folder, package.name), ignore=shutil.ignore_patterns(".*"))
        return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


def run_here(args: argparse.Namespace, name: str) -> Any:
    if args.set == "minima":
        return percent_above_rada(MINIMA[name], args.method)
    return measure(SETS[args.set][name], args.seed, args.method, args.max_time)


def compare_minima(args: argparse.Namespace, names: list[str]) -> None:
    runs = [run_here, run_elsewhere] if args.against else [run_here]
    print_header("Case", *["Above RADA", "The other"][: len(runs)])
    for name in names:
        print_row(name, *(f"{run(args, name):+.3f}%" for run in runs))


def compare_solves(args: argparse.Namespace, names: list[str]) -> None:
    titles = ["Case", "Verdict", "Error", "Objective", "Iterations", "CG steps", "Seconds"]
    print_header(*titles, *["The other", "Objective", "Seconds", "Speed-up"] * bool(args.against))
    speedups, holding = [], 0
    for name in names:
        ours = run_here(args, name)
        holding += ours.verdict == "holds"
        cells = [name, ours.verdict, f"{ours.error:.2g}", f"{ours.fun:.9g}", ours.nit, ours.n_cg]
        cells += [f"{ours.seconds:.2f}"]
        if args.against:
            theirs = Outcome(*run_elsewhere(args, name))
            speedups.append(theirs.seconds / ours.seconds)
            cells += [theirs.verdict, f"{theirs.fun:.9g}", f"{theirs.seconds:.2f}"]
            cells += [f"{speedups[-1]:.1f}x"]
        print_row(*cells)
    print(f"\n{holding} of {len(names)} hold.")
    if speedups:
        print(
            f"Speed-up: geometric mean {geometric_mean(speedups):.1f}x, least {min(speedups):.1f}x."
        )


def interpreter(name: str) -> str:
    """Absolute but not resolved, since the link in a virtual environment is what selects it."""
    if (found := shutil.which(name)) is None:
        raise argparse.ArgumentTypeError(f"{name} is no program that can be run")
    return os.path.abspath(found)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("set", choices=[*SETS, "minima"])
    parser.add_argument("words", nargs="*", help="only cases named with these")
    parser.add_argument("--seed", type=int, default=1, help="minima always uses 1 to 4")
    parser.add_argument("--method", default="rivmpl", help="ours; the other uses its default")
    parser.add_argument("--max-time", type=float, default=MAX_TIME, help="seconds; not for minima")
    parser.add_argument("--against", metavar="PYTHON", type=interpreter)
    parser.add_argument("--json", metavar="CASE", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.json:
        print(json.dumps(run_here(args, args.json)))
    elif args.set == "minima":
        compare_minima(args, selected(parser, list(MINIMA), args.words))
    else:
        compare_solves(args, selected(parser, list(SETS[args.set]), args.words))


if __name__ == "__main__":
    main()
