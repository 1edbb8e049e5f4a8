"""A problem beside what is known of it, and the verdict on a solve."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb import operators as op

X = op.Identity()
MAX_TIME = 10.0
OBJECTIVE = 2e-5  # the error allowed, as a share of the minimum
NEAR_ZERO = 1e-9  # and in absolute terms, for a minimum that is smaller than this
VIOLATION = 1e-5


class Case(NamedTuple):
    problem: rv.Problem
    x0: Any
    best: float  # inf if the problem is infeasible, and -inf if it is unbounded
    violation: Callable[[np.ndarray], float] = lambda x: 0.0
    is_local: Callable[[np.ndarray], bool] = lambda x: False


class Setting(NamedTuple):
    """What a case is built from."""

    data: Path | None = None
    rng: np.random.Generator | None = None  # without it, a problem keeps its published units

    def units(self, count: int) -> np.ndarray:
        return np.ones(count) if self.rng is None else 10 ** self.rng.uniform(-3, 3, count)


Builder = Callable[[Setting], Case]


class Outcome(NamedTuple):
    verdict: str  # "right", "local", "FALSE", or the status of a failure
    status: str
    fun: float
    best: float
    nit: int
    seconds: float


def judge(case: Case, result: rv.Result) -> str:
    """A failure is marked with * if its point is right all the same."""
    status = result.status.name
    if np.isinf(case.best):
        if status == ("INFEASIBLE" if case.best > 0 else "UNBOUNDED"):
            return "right"
        return "FALSE" if status in ("CONVERGED", "INFEASIBLE", "UNBOUNDED") else status
    if status in ("INFEASIBLE", "UNBOUNDED"):
        return "FALSE"
    allowed = NEAR_ZERO if abs(case.best) < NEAR_ZERO else OBJECTIVE * abs(case.best)
    is_feasible = np.isfinite(result.fun) and case.violation(result.x) <= VIOLATION
    if is_feasible and abs(result.fun - case.best) <= allowed:
        return "right" if result.success else f"{status}*"
    if not result.success:
        return status
    return "local" if is_feasible and case.is_local(result.x) else "FALSE"


def measure(
    name: str,
    build: Builder,
    data: Path | None,
    units: int | None = None,
    max_time: float = MAX_TIME,
) -> Outcome:
    """`units` is a seed. With the name it decides the units, whichever other cases run."""
    rng = None if units is None else np.random.default_rng([units, *name.encode()])
    with np.errstate(all="ignore"):  # the judge meets poles and overflows
        case = build(Setting(data, rng))
        rv.solve(case.problem, case.x0, max_iter=1, max_time=0.2, random_state=0)  # compiles
        started = time.perf_counter()
        result = rv.solve(case.problem, case.x0, max_time=max_time, random_state=units or 0)
        seconds, verdict = time.perf_counter() - started, judge(case, result)
    return Outcome(verdict, result.status.name, result.fun, case.best, result.nit, seconds)
