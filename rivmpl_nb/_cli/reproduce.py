"""Rerun the experiments of the RiVMPL paper, and print the published values beside ours.

Finished solves are kept in the output folder, so the same command resumes an interrupted run.
"""

import argparse
import math
import sys
from pathlib import Path

from .. import _validate
from .._reproduce.experiment import Plan
from .._reproduce.runner import EXPERIMENTS, REPORT, Runner
from .._solvers.front.methods import METHODS
from . import exits

_FULL_TRIALS = 10
_QUICK_SECONDS = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "experiments",
        nargs="*",
        metavar="EXPERIMENT",
        help=f"any of {', '.join(EXPERIMENTS)} (default: all)",
    )
    add("--full", action="store_true", help="every size and ten trials, which takes many hours")
    add("--data", type=Path, metavar="FOLDER", help="where the MPSSC .mat files are")
    add(
        "--output",
        type=Path,
        default=Path("reproduction"),
        metavar="FOLDER",
        help="for the report, the plots and the finished solves (default: %(default)s)",
    )
    add("--trials", type=int, metavar="N", help=f"default: 1, or {_FULL_TRIALS} with --full")
    add(
        "--method",
        action="append",
        choices=METHODS,
        help="compare this method; repeat it for several (default: rivmpl and the paper's three)",
    )
    add(
        "--max-time",
        type=float,
        metavar="SECONDS",
        help=f"the limit on each solve (default: {_QUICK_SECONDS:g}, or inf with --full)",
    )


def run(args: argparse.Namespace) -> int:
    names = [_validate.choice("EXPERIMENT", name, EXPERIMENTS) for name in args.experiments]
    trials, max_time = (_FULL_TRIALS, None) if args.full else (1, _QUICK_SECONDS)
    if args.trials is not None:
        trials = _validate.count("--trials", args.trials)
    if args.max_time is not None:
        unlimited = args.max_time == math.inf
        max_time = None if unlimited else _validate.positive("--max-time", args.max_time)
    if args.data is not None and not args.data.is_dir():
        raise ValueError(f"--data must be a folder, but {args.data} is not one")
    if args.output.exists() and not args.output.is_dir():
        raise ValueError(f"--output must be a folder, but {args.output} is a file")

    methods = args.method and list(dict.fromkeys(args.method))
    plan = Plan(args.full, trials, methods, args.data, args.output)
    runner = Runner(names or EXPERIMENTS, plan, max_time)
    for note in runner.notes:
        print(note, file=sys.stderr)
    if not any(list(experiment.trials()) for experiment in runner.experiments):
        raise ValueError("there is nothing to run")
    args.output.mkdir(parents=True, exist_ok=True)
    try:
        runner.run(progress=args.full or sys.stderr.isatty())
    except KeyboardInterrupt:
        _report(runner)
        print("The same command resumes from the finished solves.", file=sys.stderr)
        raise
    _report(runner)
    return exits.SUCCESS


def _report(runner: Runner) -> None:
    if text := runner.report():
        print(text, flush=True)
        print(f"Saved as {runner.output / REPORT}.", file=sys.stderr)
