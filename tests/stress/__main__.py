"""Solves seeded problems with default options, and judges every result without the solver.

A result is right, a failure that its status admits, or FALSE. The exit code is 1 if any is FALSE,
or if more than 1% fail of those with a condition number of at most 1e6.
"""

import argparse
import math
import sys
from collections import Counter, defaultdict

import rivmpl_nb as rv

from . import fits, generate, programs, recheck, saddles, truth, verdicts

KNOWN = {
    "fits": fits.case,
    "saddles": saddles.case,
    "feasible": programs.feasible,
    "infeasible": programs.infeasible,
    "unbounded": programs.unbounded,
}
SUITES = {
    "truth": (truth.case, truth.lies),
    "awkward": (generate.instance, recheck.faults),
    **{name: (draw, verdicts.lies) for name, draw in KNOWN.items()},
}
GROUPS = {"verdicts": list(KNOWN), "all": list(SUITES)}
MUST_CONVERGE_UP_TO = 1e6  # the condition number


def run(suite: str, seeds: range, method: str, max_time: float) -> bool:
    """Prints what is not right, and the tallies. Returns whether the suite passes."""
    draw, judge = SUITES[suite]
    graded, statuses, required, times = defaultdict(list), defaultdict(Counter), [], []
    for seed in seeds:
        case = draw(seed)
        condition, found = getattr(case, "condition", 1.0), []
        try:
            result = rv.solve(case.problem, case.x0, method, max_time=max_time, random_state=seed)
        except ValueError as error:  # as when no start is found at which the problem is finite
            status, remark = "REFUSED", f" ({error})"
        else:
            status, remark, found = result.status.name, "", judge(case, result)
            times.append(result.time)
        is_expected = status == getattr(case, "status", rv.Status.CONVERGED).name
        grade = "FALSE" if found else "right" if is_expected else "failed"
        graded[grade].append(seed)
        statuses[condition][status] += 1
        required += [is_expected] * bool(condition <= MUST_CONVERGE_UP_TO)
        if grade != "right":
            line = f"{suite} {seed} {grade}: {case.description}: {status}{remark}"
            print(line, *found, sep="; ", flush=True)

    tally = ", ".join(f"{len(graded[grade])} {grade}" for grade in ("right", "failed", "FALSE"))
    slow, slowest = sum(time > 1.0 for time in times), max(times, default=0.0)
    print(f"{suite}: {tally}; {slow} took over 1 s, and the slowest {slowest:.1f} s")
    for condition, counts in sorted(statuses.items()):
        label = f"condition 1e{math.log10(condition):.0f}" if len(statuses) > 1 else "statuses"
        print(f"  {label}: {dict(counts)}")
    for grade in "failed", "FALSE":
        if graded[grade]:
            print(f"  {grade} seeds:", *graded[grade], flush=True)
    return not graded["FALSE"] and sum(required) >= 0.99 * len(required)


def main() -> int:
    parser = argparse.ArgumentParser("python -m tests.stress", description=__doc__)
    parser.add_argument(
        "suite",
        choices=[*SUITES, *GROUPS],
        nargs="?",
        default="truth",
        help=f"verdicts stands for {', '.join(KNOWN)}",
    )
    parser.add_argument("--count", type=int, default=2000, help="the seeds of each suite")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--method", default="rivmpl")
    parser.add_argument("--max-time", type=float, default=30.0, help="for each solve")
    args = parser.parse_args()
    seeds, suites = range(args.first, args.first + args.count), GROUPS.get(args.suite, [args.suite])
    passed = [run(suite, seeds, args.method, args.max_time) for suite in suites]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
