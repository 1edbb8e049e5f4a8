"""A direction of recession shows a problem to be unbounded only if it has a feasible point."""

import copy
import math
from dataclasses import replace

import numpy as np

from ..._linalg import Matrix
from ..._problem import Problem
from ...operators.smooth.zero import Zero
from ..front.request import Request
from ..model.bounds import Bounds
from ..options import Options
from ..result import Result, Status

_TOL = 1e-9  # the start may be far out too, and a gap small beside it
_FAR = 1e5  # times the start: out there, rounding can hide a gap


def unless_infeasible(request: Request, problem: Problem, x: Matrix, unbounded: Result) -> Result:
    """Solves the constraints alone, from the start x. Far out on the ray, a gap cannot be seen."""
    kept = [i for i, term in enumerate(problem.terms) if term.regularizer.is_constraint]
    alone = copy.copy(problem)
    alone.smooth, alone.terms = Zero(), tuple(problem.terms[i] for i in kept)
    is_linear = all(mapping.is_linear or mapping.is_identity for _, mapping in alone.terms)
    if is_linear and problem.manifold.flat_entries().all():  # it is convex, so any start will do
        x = Bounds(problem.manifold, alone.terms).clip(np.zeros_like(x))
    quiet = replace(request, method="rivmpl", options=Options(), callback=None, progress=None)
    quiet = replace(quiet, ftol=-1.0, target=-math.inf, tol=min(request.tol, _TOL))
    quiet = replace(quiet, max_time=max(request.max_time - unbounded.time, 0.0))
    found = replace(quiet, mappings=[request.mappings[i] for i in kept]).run(alone, x.copy(), None)
    has_run_away = x.any() and np.linalg.norm(found.x) > _FAR * np.linalg.norm(x)
    if found.success and not has_run_away:
        return unbounded
    status = Status.STALLED if found.success else found.status
    last, history = replace(quiet, max_iter=0).run(problem, found.x, None), unbounded.history
    history[-1]["fun"], history[-1]["time"] = last.fun, unbounded.time + found.time
    counts = {
        name: getattr(unbounded, name) for name in ("n_subproblems", "n_inner", "n_cg", "nit")
    }
    return replace(last, status=status, history=history, time=float(history[-1]["time"]), **counts)
