"""Constraints for the methods that take none: a series of runs with exact penalties in their place.

A large weight would freeze a bad start, so each begins far below the forces of the objective and
rises while its constraint is violated. The default method then judges the last point row by row,
and goes on from it if it must, so that a verdict means the same for every method.
"""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._compile import instantiate
from ..._linalg import Matrix
from ..._problem import Problem, Term
from ...operators._protocol import Regularizer, TiledMapping
from ...operators.regularizers._violation import Violation
from ..front.methods import METHODS
from ..front.request import Request
from ..model.bounds import Bounds
from ..options import Options
from ..result import Result, Status
from .series import LIMITS, Series

# Multiples of the weight that balances the objective's typical gradient. From a higher first one
# more starts freeze; beyond the last, the objective is lost in the penalty's rounding.
_FIRST, _STIFF, _LAST = 1e-2, 1e2, 1e10
_GROWTH, _STIFF_GROWTH = 3.0, 30.0  # a faster rise skips the landscapes that sort a start out
_ROUGH_TOL, _ROUGH_SHARE = 1e-4, 0.02  # for a run that may still end infeasible; of max_iter
_RUNAWAY = 1e6  # times the objective's size: a fall by more shows that the weights bound nothing
_IN_DOUBT = (Status.STALLED, Status.UNBOUNDED)  # the penalties may be the cause
_INSIDE = 1e-12  # of the term's scale


class _Constraint:
    def __init__(self, index: int, stated: Regularizer, probe: Result, warm: Result | None) -> None:
        self.index, self.stated, z = index, stated, probe.z[index]
        self.twin = instantiate(stated.prepared(z.shape))
        self.scale = _positive(probe.term_scales[index], float(np.linalg.norm(z)))
        spread = math.sqrt(z.size) if stated.is_separable else 1.0
        length = _positive(float(np.linalg.norm(probe.x)))
        self.reach = self.scale / spread
        self.unit = _positive(probe.gradient_scale) * length / self.scale / spread
        self.weight = _FIRST * self.unit
        if warm and len(warm.xi) == len(probe.xi) and np.isfinite(xi := warm.xi[index]).all():
            held = np.abs(xi).max() if stated.is_separable else np.linalg.norm(xi)
            self.weight = max(self.weight, 2.0 * float(held))

    def penalty(self) -> Regularizer:
        return Violation(self.stated, self.weight, self.reach)

    def violation(self, result: Result) -> float:
        """The distance of z from the set, relative to the term's scale."""
        z = np.ascontiguousarray(result.z[self.index])
        self.twin.prox(z, 1.0, projection := np.empty_like(z))
        scale = _positive(result.term_scales[self.index], self.scale)
        return float(np.linalg.norm(z - projection)) / scale

    def stiffen(self) -> None:
        self.weight *= _GROWTH if self.weight < _STIFF * self.unit else _STIFF_GROWTH


def _penalized(problem: Problem, penalties: dict[int, Regularizer]) -> Problem:
    penalized = copy.copy(problem)
    penalized.terms = tuple(
        Term(penalties.get(i, term.regularizer), term.mapping)
        for i, term in enumerate(problem.terms)
    )
    return penalized


def solve_with_penalties(
    problem: Problem, request: Request, x: Matrix, warm: Result | None
) -> Result:
    series = Series(request)
    stated = {i: term.regularizer for i, term in enumerate(problem.terms) if _constrains(term)}
    weightless: dict[int, Regularizer] = {i: Violation(c, 0.0, 1.0) for i, c in stated.items()}
    silent = replace(request, progress=None)
    probe = Series(silent).run(_penalized(problem, weightless), x, None, max_iter=0, tol=0.0)
    constraints = [_Constraint(i, constraint, probe, warm) for i, constraint in stated.items()]
    size = abs(probe.fun) + probe.gradient_scale * _positive(float(np.linalg.norm(x)))
    runaway = probe.fun - _RUNAWAY * _positive(size)
    rough: dict[str, Any] = {
        "tol": max(request.tol, _ROUGH_TOL),
        "max_iter": 1 + int(_ROUGH_SHARE * METHODS[request.method].max_iter),
    }
    is_final = False
    while True:
        penalties = {constraint.index: constraint.penalty() for constraint in constraints}
        is_bounded = all(c.weight >= _STIFF * c.unit for c in constraints)
        target = -math.inf if is_bounded else runaway
        limits: dict[str, Any] = (
            {"target": max(target, request.target)} if is_final else {"target": target, **rough}
        )
        result = series.run(_penalized(problem, penalties), x, warm, **limits)
        has_run_away = result.fun <= target
        violated = [c for c in constraints if has_run_away or not c.violation(result) <= _INSIDE]
        status = _outcome(result, violated, is_final, series.nit >= request.max_iter, request.tol)
        if status is not None:
            if status in (Status.CONVERGED, *_IN_DOUBT) and not _is_streamed(request):
                result = series.run(
                    problem,
                    Bounds(problem.manifold, problem.terms).clip(result.x),
                    result,
                    method="rivmpl",
                    options=Options(),
                    ftol=-1.0,
                )
                return series.whole(result, result.status, result.fun)
            return _concluded(problem, series, result, status, violated)
        for constraint in violated:
            constraint.stiffen()
        is_final = not violated
        if not has_run_away:
            x, warm = result.x, result


def _outcome(
    result: Result, violated: list[_Constraint], is_final: bool, is_spent: bool, tol: float
) -> Status | None:
    """How the solve ends, or None if another run is due."""
    if result.status in LIMITS or (is_final and not violated):
        return result.status
    if any(constraint.weight > _LAST * constraint.unit for constraint in violated):
        return Status.STALLED
    return Status.MAX_ITER if is_spent and (violated or result.stationarity > tol) else None


def _concluded(
    problem: Problem, series: Series, last: Result, status: Status, violated: list[_Constraint]
) -> Result:
    """The objective has no penalties, and a violation counts as a residual."""
    for constraint in violated:
        last.stationarity = max(last.stationarity, constraint.violation(last))
    return series.whole(last, status, problem.objective(last.x))


def _is_streamed(request: Request) -> bool:
    return any(isinstance(form, TiledMapping) for form in request.mappings)


def _constrains(term: Term) -> bool:
    return term.regularizer.is_constraint and not term.regularizer.is_zero


def _positive(*candidates: float) -> float:
    """The first that can serve as a scale."""
    return next((value for value in candidates if 0.0 < value < math.inf), 1.0)
