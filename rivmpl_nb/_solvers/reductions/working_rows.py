"""Skips the rows of x that a regularizer holds at zero, by solving a smaller problem on the others.

A convex problem starts on a few rows. Any other runs whole until few rows are left, since the rows
that it starts on would choose its minimum. Now and then one gradient of the whole problem gives the
force on the other rows, and those that are not held firmly join in. Once there are none, a minimum
of the small problem is one of the whole.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..._compile import instantiate
from ..._linalg import Indices, Matrix
from ..._problem import Problem
from ..front.assembly import _data_of
from ..front.request import Request
from ..model.parts import Parts
from ..result import OperatorError, Result, Status
from .restriction import Restriction, WholeProblem
from .series import Series

# With fewer rows, or fewer entries in both x and the data, the runs' set-up costs what they save.
_LEAST_ROWS, _LEAST_ENTRIES, _LEAST_DATA = 500, 10_000, 1_000_000
_FEW, _MOST = 0.3, 0.5  # shares of the rows: those that end an opening, and a small problem's
_DROPPED = 1e-2  # of the length of x: with more in the zero rows, z is not yet the point's
# A row is held firmly if its force could be this much larger. The margin is wider for joining a
# set, and widest after an opening, so that a set seldom needs to grow.
_FIRM, _NEAR, _ROOMY = 1.01, 1.1, 1.25
# A set has up to this many rows, this share of all, or this multiple of those that are not zero.
_FIRST, _FIRST_SHARE, _GROWTH = 100, 0.02, 2.0
_FULL = 0.9  # of its rows: a set that uses more is far too small, and grows twice over
_PROGRESS = 0.1  # the fall of a small problem's residual between looks at the other rows


def run_on_working_rows(
    request: Request, problem: Problem, x: Matrix, warm: Result | None, is_drawn: bool = False
) -> Result:
    """Like `request.run`. An x that `is_drawn` at random may give way to zero."""
    on_x = [i for i, m in enumerate(request.mappings) if getattr(m, "is_identity", False)]
    if len(on_x) == 1 and len(x) >= _LEAST_ROWS:
        regularizer, mapping = problem.terms[on_x[0]]
        data = sum(matrix.size for matrix in _data_of([problem.smooth, request.mappings]))
        is_large = x.size >= _LEAST_ENTRIES or data >= _LEAST_DATA
        if is_large and mapping.is_identity and regularizer.weak_convexity == 0.0:
            whole = WholeProblem(problem, request.mappings, on_x[0])
            return WorkingRows(whole, request).solve(x, warm, is_drawn)
    return request.run(problem, x, warm)


class WorkingRows:
    def __init__(self, whole: WholeProblem, request: Request) -> None:
        self.whole, self.problem, self.request = whole, whole.problem, request
        self.series = Series(request)
        self.first: Restriction | None = None  # at the end of the opening
        self.next_look = math.inf  # the residual at which the other rows are due
        self.outgrowing: Matrix | None = None  # the force for which a small problem was paused

    def solve(self, x: Matrix, warm: Result | None, is_drawn: bool) -> Result:
        problem, request = self.problem, self.request
        fewest = problem.manifold.with_partners(np.arange(min(x.shape)))
        if self.whole.restricted(fewest, x) is None:
            return request.run(problem, x, warm)
        start = np.zeros_like(x) if is_drawn else x
        part = self._around(start, warm) if problem._is_convex else None
        if request.max_iter == 0:
            return request.run(problem, start if part else x, warm)
        if part is not None:
            return self._grow(part, warm)
        opening = self.series.run(problem, x, warm, pauses=self._has_few_rows)
        if self.first is None or opening.status is not Status.CALLBACK:
            return self.series.whole(opening, opening.status, opening.fun)
        return self._grow(self.first, opening)

    def _around(self, x: Matrix, warm: Result | None) -> Restriction | None:
        used = np.flatnonzero(x.any(axis=1))
        if len(used) > _MOST * len(x):
            return None
        return self._with_loosest(used, x, self.whole.force(x, warm._witnesses if warm else ()))

    def _has_few_rows(self, parts: Parts) -> bool:
        """Asked between iterations of the whole problem."""
        run, witness = parts.run, parts.witnesses[self.whole.on_x]
        is_kept = witness.z().any(axis=1)
        if not 0.0 < is_kept.mean() <= _FEW:
            return False
        if not np.linalg.norm(run.x[~is_kept]) <= _DROPPED * np.linalg.norm(run.x):
            return False
        is_loose = self.whole.excess(_ROOMY * witness.xi()) > 0.0
        part = self._start_on(np.flatnonzero(is_kept | is_loose), run.x)
        if part is not None and part.problem.objective(part.x) <= run.state[0]["fun"]:
            self.first = part
        return self.first is not None

    def _grow(self, part: Restriction | None, warm: Result | None) -> Result:
        series, whole, last = self.series, self.whole, None
        try:
            while part is not None:
                rows, small = last = part.rows, self._solve_on(part, warm)
                x, force = whole.expanded(rows, small.x), self.outgrowing
                is_paused = force is not None
                force = whole.force(x, small._witnesses) if force is None else force
                warm, is_held = whole.result(small, rows, force), self._holds_others(rows, force)
                if small.success and is_held:
                    return series.whole(warm, Status.CONVERGED, warm.fun)
                if series.is_over(small, small, is_paused):
                    return self._cut_short(small, warm)
                # No row leaves a set that was solved, so that the rounds come to an end.
                kept = rows[small.x.any(axis=1)] if is_paused else rows
                is_full = np.count_nonzero(small.x.any(axis=1)) > _FULL * len(rows)
                growth = _GROWTH ** (2 if is_full else 1)
                part = None if is_held else self._with_loosest(kept, x, force, growth)
        except KeyboardInterrupt:  # between the runs
            if last is None:
                raise
            small = replace(last[1], status=Status.INTERRUPTED)
            return self._cut_short(
                small, whole.result(small, last[0], np.zeros(whole.problem.shape))
            )
        result = series.run(self.problem, x, warm)
        return series.whole(result, result.status, result.fun)

    def _cut_short(self, small: Result, expanded: Result) -> Result:
        restated = self.series.restate(self.problem, expanded.x, expanded, small)
        return self.series.cut_short(small, restated)

    def _solve_on(self, part: Restriction, warm: Result | None) -> Result:
        self.next_look, self.outgrowing = math.inf, None
        shown_as, pauses = partial(self.whole.expanded, part.rows), partial(self._is_outgrown, part)
        warm = warm and self.whole.warm_start(warm, part.rows)
        try:
            return self.series.run(
                part.problem, part.x, warm, shown_as, mappings=part.mappings, pauses=pauses
            )
        except OperatorError as error:
            unknown = np.full(self.problem.shape, np.nan)
            error.result = self.whole.result(error.result, part.rows, unknown)
            raise

    def _is_outgrown(self, part: Restriction, parts: Parts) -> bool:
        """Asked between iterations of a small problem, which is not worth finishing if so."""
        residual = parts.run.state[0]["stationarity"]
        if residual < self.next_look:
            if self.next_look < math.inf:
                x = self.whole.expanded(part.rows, parts.run.x)
                if not self._holds_others(part.rows, force := self.whole.force(x, parts.witnesses)):
                    self.outgrowing = force
            self.next_look = _PROGRESS * residual
        return self.outgrowing is not None

    def _holds_others(self, rows: Indices, force: Matrix) -> bool:
        excess = self.whole.excess(_FIRM * force)
        excess[rows] = 0.0
        return not excess.any() and bool(np.isfinite(force).all())

    def _with_loosest(
        self, kept: Indices, x: Matrix, force: Matrix, growth: float = _GROWTH
    ) -> Restriction | None:
        if not np.isfinite(force).all():
            return None
        excess = self.whole.excess(_NEAR * force)
        excess[kept] = np.inf
        most = max(_FIRST, _FIRST_SHARE * len(x), growth * len(kept))
        count = max(min(int(np.count_nonzero(excess)), math.ceil(most)), min(x.shape))
        return self._start_on(np.sort(np.argpartition(-excess, count - 1)[:count]), x)

    def _start_on(self, rows: Indices, x: Matrix) -> Restriction | None:
        rows = self.problem.manifold.with_partners(rows)
        if not min(x.shape) <= len(rows) <= _MOST * len(x):
            return None
        if (part := self.whole.restricted(rows, x)) is None:
            return None
        twin, start = instantiate(part.problem.manifold.prepared(part.x.shape)), part.x.copy()
        twin.linearize(part.x)
        twin.retract(part.x, np.zeros_like(start), start)
        return replace(part, x=start) if np.isfinite(start).all() else None
