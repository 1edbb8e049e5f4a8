"""Solves a case of `field_cases` with default options, and judges the answer."""

import time
from collections.abc import Callable
from statistics import fmean
from typing import NamedTuple

import numpy as np

import rivmpl_nb as rv

from .field_cases import Case, Minima

MAX_TIME = 30.0


class Outcome(NamedTuple):
    verdict: str  # "holds", "FALSE" for a success that is wrong, or the status of a failure
    error: float
    fun: float
    seconds: float
    nit: int
    n_inner: int
    n_cg: int


def measure(
    draw: Callable[[np.random.Generator], Case],
    seed: int = 1,
    method: str = "rivmpl",
    max_time: float = MAX_TIME,
) -> Outcome:
    case = draw(np.random.default_rng(seed))
    x0 = rv.solve(case.problem, case.x0, method, max_iter=0).x  # compiles
    started = time.perf_counter()
    result = rv.solve(case.problem, x0, method, case.tol, max_time=max_time)
    seconds, error = time.perf_counter() - started, float(case.error(result))
    verdict = ("holds" if error <= 1 else "FALSE") if result.success else result.status.name
    return Outcome(verdict, error, result.fun, seconds, result.nit, result.n_inner, result.n_cg)


def percent_above_rada(minima: Minima, method: str = "rivmpl") -> float:
    """The mean over the seeds. Below zero is better than RADA."""
    gaps = []
    for seed, theirs in enumerate(minima.of_rada, 1):
        problem, x0 = minima.draw(minima.size, np.random.default_rng(seed))
        gaps.append(100 * (rv.solve(problem, x0, method).fun - theirs) / abs(theirs))
    return fmean(gaps)
