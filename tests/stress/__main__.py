"""Solves seeded awkward problems with default options, and rechecks every result."""

import argparse
import collections
import sys

import rivmpl_nb as rv

from .generate import instance
from .recheck import faults


def main():
    parser = argparse.ArgumentParser("python -m tests.stress", description=__doc__)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    args = parser.parse_args()
    statuses, faulty, slowest = collections.Counter(), 0, 0.0
    for seed in range(args.first, args.first + args.count):
        case = instance(seed)
        result = rv.solve(case.problem, case.x0, random_state=seed)
        found = faults(case, result)
        statuses[result.status.name] += 1
        faulty, slowest = faulty + bool(found), max(slowest, result.time)
        if found or not result.success:
            print(f"{seed}: {case.description}: {result.message}", *found, sep="; ", flush=True)
    print(f"{dict(statuses)}; {faulty} with a fault; the slowest took {slowest:.1f} s")
    return int(faulty > 0 or statuses["CONVERGED"] < 0.99 * args.count)


if __name__ == "__main__":
    sys.exit(main())
