"""Leaves out a term that a turn of the basis, X Q, brings to its minimum at no cost.

Where nothing else tells X from X Q, that term only chooses Q. Steps would find Q slowly, since the
metric charges for a turn as for any move. So the span is found without the term, and then turned.
The objective without the term is a lower bound, so its minimum is one of the whole problem.
"""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..._compile import instantiate, is_library
from ..._linalg import Matrix
from ..._problem import Problem, Term
from ..front.request import Request
from ..lagrangian.verification import DISTANCE
from ..result import Result, Status
from ..witness import Witness
from .series import LIMITS, Series
from .working_rows import run_on_working_rows

_TIGHTER = 0.5  # of tol: the whole problem measures its residuals a little differently


class FreeBasis:
    def __init__(self, problem: Problem, request: Request) -> None:
        self.problem, self.request = problem, request
        self.series = Series(request, run_on_working_rows)
        active = [i for i, form in enumerate(request.mappings) if form is not None]
        self.on_x = [i for i in active if problem.terms[i].mapping.is_identity]
        self.mapped = [i for i in active if i not in self.on_x]

    def applies(self, x: Matrix) -> bool:
        problem = self.problem
        if len(self.mapped) != 1 or self.request.max_iter == 0:
            return False
        on_x = [problem.terms[i].regularizer for i in self.on_x]
        rest, term = [problem.manifold, problem.smooth, *on_x], problem.terms[self.mapped[0]]
        # A user's subclass may mean something else than the class whose methods it inherits.
        if not all(is_library(type(operator).__module__) for operator in [*rest, *term]):
            return False
        if any(operator.on_spans() is None for operator in rest) or self._turn(x) is None:
            return False
        return _is_least_at_zero(term, problem.shape)

    def solve(self, x: Matrix, warm: Result | None) -> Result:
        series, request, problem = self.series, self.request, self.problem
        span = self._solve_on_spans(x, warm)
        was_done = span.status in LIMITS or series.histories[0]["fun"][0] <= request.target
        turn = np.eye(x.shape[1]) if span.nit == 0 and was_done else self._turn(span.x)
        start = self._whole_start(span, turn)
        whole = series.restate(problem, start.x, start, span)
        if span.success and whole.success and not span.distance > DISTANCE * request.tol:
            return series.whole(whole, Status.CONVERGED, whole.fun)
        if series.is_over(span, whole):
            return series.cut_short(span, whole)
        whole = series.run(problem, whole.x, whole)
        return series.whole(whole, whole.status, whole.fun)

    def _solve_on_spans(self, x: Matrix, warm: Result | None) -> Result:
        relaxed: Any = copy.copy(self.problem)
        relaxed.manifold, relaxed.terms = relaxed.manifold.on_spans(), self._others(relaxed.terms)
        warm = warm and replace(warm, _witnesses=self._others(warm._witnesses))
        mappings = self._others(self.request.mappings)
        last, steps = x, list[float]()

        def shown_as(basis: Matrix) -> Matrix:
            nonlocal last
            previous, last = last, self._turned(basis)
            steps.append(float(np.linalg.norm(last - previous)))
            return last.copy()

        changes, tol = {"mappings": mappings, "stretch": self._stretch}, _TIGHTER * self.request.tol
        span = self.series.run(relaxed, x, warm, shown_as, tol=tol, **changes)
        history = self.series.histories[0]
        history["fun"][0] = self.problem.objective(x)  # before any turn
        history["step"][1 : 1 + len(steps)] = steps  # between the points that a callback saw
        return span

    def _others(self, per_term: Any) -> Any:
        return per_term[: self.mapped[0]] + per_term[self.mapped[0] + 1 :]

    def _turn(self, x: Matrix) -> Any:
        return self.problem.terms[self.mapped[0]].mapping.turn_to_zero(x)

    def _turned(self, x: Matrix) -> Matrix:
        return x @ self._turn(x)

    def _stretch(self, x: Matrix, move: Matrix) -> float:
        """Where Q is ill-determined, an error of the span is a larger one of the basis."""
        return float(np.linalg.norm(self._turned(x + move) - self._turned(x)))

    def _whole_start(self, span: Result, turn: Matrix) -> Result:
        """With the basis turned, and no multiplier for the term that was left out."""
        witnesses, i = list(span._witnesses), self.mapped[0]
        zero = np.zeros(self.problem.terms[i].mapping.output_shape(self.problem.shape))
        witnesses.insert(i, Witness(zero, zero))
        for k in self.on_x:
            xi = witnesses[k].xi() @ turn
            witnesses[k] = Witness(xi, xi)  # a warm start reads no z
        return replace(span, x=span.x @ turn, _witnesses=tuple(witnesses))


def _is_least_at_zero(term: Term, shape: tuple[int, int]) -> bool:
    zero = np.zeros(term.mapping.output_shape(shape))
    regularizer, nearest = instantiate(term.regularizer.prepared(zero.shape)), np.empty_like(zero)
    regularizer.prox(zero, 1.0 / (1.0 + 2.0 * term.regularizer.weak_convexity), nearest)
    return not nearest.any() and regularizer.value(zero) == 0.0
