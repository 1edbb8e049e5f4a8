"""Skips the rows of x that a regularizer holds at zero, by solving a smaller problem on the others.

The whole problem runs until few rows are left. After the small one, a single subproblem of the
whole gives every row its multiplier. Rows that it does not hold firmly join the others, and once
there are none, a minimum of the small problem is one of the whole.
"""

import copy
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._compile import instantiate, is_library
from ..._linalg import Indices, Matrix
from ..._problem import Problem, Term
from ...operators._protocol import Mapping
from ..front.assembly import Form
from ..front.request import Request
from ..model.parts import Parts
from ..result import Result, Status
from ..witness import Witness
from .series import Series

_LEAST_ENTRIES, _LEAST_ROWS = 10_000, 500  # with fewer, the runs' set-up costs what they save
_FEW, _MOST = 0.3, 0.5  # shares of the rows: those that are not zero, and those of a small problem
_DROPPED = 1e-2  # of the length of x: with more in the zero rows, z is not yet the point's
# A row is held firmly if its multiplier could be this much larger. A new set has the wider margin,
# so that it seldom needs to grow.
_FIRM, _ROOMY = 1.01, 1.25
_TIGHTER = 0.2  # of tol: the whole problem measures its residuals a little differently


class _Restriction(NamedTuple):
    rows: Indices
    problem: Problem
    mappings: list[Form]
    x: Matrix


def run_on_working_rows(
    request: Request, problem: Problem, x: Matrix, warm: Result | None
) -> Result:
    """Like `request.run`."""
    if request.max_iter > 0 and (working_rows := WorkingRows(problem, request)).applies():
        return working_rows.solve(x, warm)
    return request.run(problem, x, warm)


class WorkingRows:
    def __init__(self, problem: Problem, request: Request) -> None:
        self.problem, self.request, self.series = problem, request, Series(request)
        self.on_x = [i for i, m in enumerate(request.mappings) if getattr(m, "is_identity", False)]
        self.first: _Restriction | None = None

    def applies(self) -> bool:
        shape = self.problem.shape
        if len(self.on_x) != 1 or shape[0] < _LEAST_ROWS or math.prod(shape) < _LEAST_ENTRIES:
            return False
        regularizer, mapping = self.problem.terms[self.on_x[0]]
        rows = self.problem.manifold.with_partners(np.arange(min(shape)))
        is_convex = regularizer.weak_convexity == 0.0
        return mapping.is_identity and is_convex and self._restricted(rows) is not None

    def solve(self, x: Matrix, warm: Result | None) -> Result:
        series, problem = self.series, self.problem
        whole = series.run(problem, x, warm, pauses=self._has_few_rows)
        part = self.first if whole.status is Status.CALLBACK else None
        while part is not None:
            small, whole = self._solve_on(part, whole)
            loose = np.setdiff1d(self._loose_rows(*self._witness(whole), _FIRM), part.rows)
            if small.success and whole.success and not loose.size:
                return series.whole(whole, Status.CONVERGED, whole.fun)
            if series.is_over(small, whole):
                return series.cut_short(small, whole)
            rows = np.union1d(part.rows, self._loose_rows(*self._witness(whole), _ROOMY))
            part = self._start_on(rows, whole.x) if loose.size else None
            if part is None:
                whole = series.run(problem, whole.x, whole)
        return series.whole(whole, whole.status, whole.fun)

    def _has_few_rows(self, parts: Parts) -> bool:
        """Asked between iterations of the whole problem."""
        run, witness = parts.run, parts.witnesses[self.on_x[0]]
        is_kept = witness.z().any(axis=1)
        if not 0.0 < is_kept.mean() <= _FEW:
            return False
        if not np.linalg.norm(run.x[~is_kept]) <= _DROPPED * np.linalg.norm(run.x):
            return False
        part = self._start_on(self._loose_rows(witness.z(), witness.xi(), _ROOMY), run.x)
        if part is not None and part.problem.objective(part.x) <= run.state[0]["fun"]:
            self.first = part
        return self.first is not None

    def _solve_on(self, part: _Restriction, whole: Result) -> tuple[Result, Result]:
        """The results of the small problem, and of the whole one at its solution."""

        def expanded(kept: Matrix) -> Matrix:
            full = np.zeros(self.problem.shape)
            full[part.rows] = kept
            return full

        warm = self._with_multiplier(whole, self._witness(whole)[1][part.rows])
        changes: dict[str, Any] = {"mappings": part.mappings, "tol": _TIGHTER * self.request.tol}
        small = self.series.run(part.problem, part.x, warm, expanded, **changes)
        warm = self._with_multiplier(small, expanded(self._witness(small)[1]))
        return small, self.series.restate(self.problem, expanded(small.x), warm, small)

    def _witness(self, result: Result) -> tuple[Matrix, Matrix]:
        return result.z[self.on_x[0]], result.xi[self.on_x[0]]

    def _with_multiplier(self, result: Result, xi: Matrix) -> Result:
        witnesses = list(result._witnesses)
        witnesses[self.on_x[0]] = Witness(xi, xi)  # a warm start reads no z
        return replace(result, _witnesses=tuple(witnesses))

    def _loose_rows(self, z: Matrix, xi: Matrix, margin: float) -> Indices:
        """Those that are not zero, or would not be under this multiple of their force."""
        regularizer = self.problem.terms[self.on_x[0]].regularizer
        instantiate(regularizer.prepared(z.shape)).prox(margin * xi, 1.0, out := np.empty_like(z))
        return np.flatnonzero(out.any(axis=1) | z.any(axis=1))

    def _start_on(self, rows: Indices, x: Matrix) -> _Restriction | None:
        rows = self.problem.manifold.with_partners(rows)
        if not min(x.shape) <= len(rows) <= _MOST * len(x):
            return None
        restricted = self._restricted(rows)
        assert restricted is not None
        manifold, kept = restricted[0].manifold, x[rows]
        twin, start = instantiate(manifold.prepared(kept.shape)), np.empty_like(kept)
        twin.linearize(kept)
        twin.retract(kept, np.zeros_like(kept), start)
        return _Restriction(rows, *restricted, start) if np.isfinite(start).all() else None

    def _restricted(self, rows: Indices) -> tuple[Problem, list[Form]] | None:
        """None unless every operator can do without the other rows."""
        small, mappings, terms = copy.copy(self.problem), list[Form](), []
        small.manifold, small.smooth = (_on(part, rows) for part in (small.manifold, small.smooth))
        for (regularizer, stated), form in zip(small.terms, self.request.mappings, strict=True):
            if isinstance(form, Mapping) and form.is_identity:
                regularizer = _on(regularizer, rows)
            elif form is not None:
                stated = form = _on(form, rows)
            terms.append(Term(regularizer, stated))
            mappings.append(form)
        small.shape, small.terms = (len(rows), small.shape[1]), tuple(terms)
        parts = [small.manifold, small.smooth, *(part for term in terms for part in term)]
        return None if any(part is None for part in parts) else (small, mappings)


def _on(operator: Any, rows: Indices) -> Any:
    """A user's subclass may mean something else than the class whose `on_rows` it inherits."""
    return operator.on_rows(rows) if is_library(type(operator).__module__) else None
