"""Solve public test problems with default options, and judge each answer without the solver.

right: a success at the published minimum, or a true INFEASIBLE or UNBOUNDED.
local: a success that SciPy's SLSQP cannot improve nearby. For a robust loss on a pose graph, one
       within 1% of the lowest known objective.
FALSE: any other success, or INFEASIBLE or UNBOUNDED where that is untrue. The exit code is then 1.
Otherwise the status is shown, with a * if the point is right all the same.

A case whose file is missing is skipped. The seconds are those of one solve, without compilation.
"""

import argparse
import sys
from collections import Counter
from statistics import geometric_mean

from ..benchmarks.suites.case import MAX_TIME, measure
from ..benchmarks.suites.catalogue import SUITES, TAKE_UNITS
from ..benchmarks.suites.files import MissingFile, UnreadableFile
from ..measure import add_data_option, parser_for, print_header, print_row, selected


def run(suite: str, names: list[str], args: argparse.Namespace) -> Counter[str]:
    verdicts, seconds, missing, has_header = Counter[str](), [], [], False
    for name in names:
        try:
            outcome = measure(name, SUITES[suite][name], args.data, args.units, args.max_time)
        except MissingFile as error:
            missing.append(error)
            continue
        verdicts[outcome.verdict] += 1
        seconds.append(outcome.seconds)
        if args.quiet and outcome.verdict == "right":
            continue
        if not has_header:
            print_header("Case", "Verdict", "Objective", "Minimum", "Iterations", "Seconds")
            has_header = True
        verdict = f"FALSE {outcome.status}" if outcome.verdict == "FALSE" else outcome.verdict
        objectives = f"{outcome.fun:.9g}", f"{outcome.best:.9g}"
        print_row(name, verdict, *objectives, outcome.nit, f"{outcome.seconds:.3f}")
    if has_header:
        print()
    if seconds:
        tally = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
        print(f"{suite}: {tally} of {len(seconds)}; geometric mean {geometric_mean(seconds):.3f} s")
    if missing:
        print(f"{suite}: skipped {len(missing)} of {len(names)}: {missing[0]}")
    print(flush=True)
    return verdicts


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("suite", choices=[*SUITES, "all"])
    parser.add_argument("words", nargs="*", help="only cases named with these")
    add_data_option(parser)
    parser.add_argument(
        "--units",
        type=int,
        metavar="SEED",
        help=f"in {', '.join(TAKE_UNITS)}: a unit from 1e-3 to 1e3 for each variable and row",
    )
    parser.add_argument("--max-time", type=float, default=MAX_TIME, help="seconds for each solve")
    parser.add_argument("--quiet", action="store_true", help="leave out the right answers")
    args = parser.parse_args()
    suites = list(SUITES) if args.suite == "all" else [args.suite]
    chosen = selected(parser, [name for suite in suites for name in SUITES[suite]], args.words)
    verdicts = Counter[str]()
    try:
        for suite in suites:
            if names := [name for name in SUITES[suite] if name in chosen]:
                verdicts += run(suite, names, args)
    except UnreadableFile as error:
        parser.exit(2, f"{error}\n")
    return int(not verdicts or verdicts["FALSE"] > 0)


if __name__ == "__main__":
    sys.exit(main())
