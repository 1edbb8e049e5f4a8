"""The first iterations of large solves, with one thread and with two."""

import os
from collections.abc import Callable
from functools import partial

import numpy as np

import rivmpl_nb as rv

from . import field_cases as cases

# Each with its tol, if that is not the case's own. At a loose one, X X^T is streamed.
CASES = {name: (draw, None) for name, draw in cases.SETS["large"].items()}
CASES["clustering-digits-streamed"] = (partial(cases.digits, 1797), 1e-3)

if os.environ.get("RIVMPL_SMALL_BENCHMARKS"):
    CASES = {"sparse-pca-8000": (partial(cases.wide, rv.problems.sparse_pca, 8000), None)}


def prepared(name: str) -> Callable[..., rv.Result]:
    """`rv.solve` from the case's start, already compiled."""
    draw, tol = CASES[name]
    case = draw(np.random.default_rng(1))
    solve = partial(rv.solve, case.problem, tol=tol or case.tol)
    return partial(solve, solve(case.x0, max_iter=0).x)


class Threads:
    param_names, params = ("case", "n_threads"), (tuple(CASES), (1, 2))
    timeout = 600

    def setup(self, name: str, n_threads: int) -> None:
        self.solve = prepared(name)

    def time_twenty_iterations(self, name: str, n_threads: int) -> None:
        self.solve(max_iter=20, n_threads=n_threads)
