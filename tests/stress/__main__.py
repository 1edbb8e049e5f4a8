"""Solves seeded problems with default options, and judges every result without the solver."""

import argparse
import collections
import math
import sys

import rivmpl_nb as rv

from . import generate, recheck, truth

SUITES = {"truth": (truth.case, truth.lies), "awkward": (generate.instance, recheck.faults)}
MUST_CONVERGE_UP_TO = 1e6  # the condition number


def main():
    parser = argparse.ArgumentParser("python -m tests.stress", description=__doc__)
    parser.add_argument("suite", choices=SUITES, nargs="?", default="truth")
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--method", default="rivmpl")
    parser.add_argument("--max-time", type=float, default=30.0, help="for each solve")
    args = parser.parse_args()
    draw, judge = SUITES[args.suite]
    statuses, faulty, times = collections.defaultdict(collections.Counter), 0, []
    for seed in range(args.first, args.first + args.count):
        case = draw(seed)
        result = rv.solve(
            case.problem, case.x0, args.method, max_time=args.max_time, random_state=seed
        )
        found = judge(case, result)
        statuses[getattr(case, "condition", 1.0)][result.status.name] += 1
        faulty += bool(found)
        times.append(result.time)
        if found or not result.success:
            print(f"{seed}: {case.description}: {result.status.name}", *found, sep="; ", flush=True)
    for condition, counts in sorted(statuses.items()):
        print(f"condition 1e{math.log10(condition):.0f}: {dict(counts)}")
    slow = sum(time > 1.0 for time in times)
    print(f"{faulty} with a fault; {slow} took over 1 s, and the slowest {max(times):.1f} s")
    required = sum(
        (counts for condition, counts in statuses.items() if condition <= MUST_CONVERGE_UP_TO),
        collections.Counter(),
    )
    return int(faulty > 0 or required["CONVERGED"] < 0.99 * required.total())


if __name__ == "__main__":
    sys.exit(main())
