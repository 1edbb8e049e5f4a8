"""Leaves out a term that a turn of the basis, X Q, brings to its minimum at no cost.

Where nothing else tells X from X Q, that term only chooses Q. Steps would find Q slowly, since the
metric charges for a turn as for any move. So the span is found without the term, and then turned.
The objective without the term is a lower bound, so its minimum is one of the whole problem.
"""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from .._compile import instantiate, is_library
from .._linalg import Matrix
from .._problem import Problem, Term
from ..operators.regularizers.l1 import L1
from .model.certificate import DISTANCE
from .request import Request
from .result import Result, Status
from .series import LIMITS, Series
from .witness import Witness
from .working_rows import run_on_working_rows

_TIGHTER = 0.5  # of tol: the whole problem measures its residuals a little differently


class FreeBasis:
    def __init__(self, problem: Problem, request: Request) -> None:
        self.problem, self.request = problem, request
        self.series = Series(request, run_on_working_rows)
        self.active = [i for i, form in enumerate(request.mappings) if form is not None]
        self.mapped = [i for i in self.active if not problem.terms[i].mapping.is_identity]

    def applies(self, x: Matrix) -> bool:
        problem = self.problem
        if len(self.mapped) != 1 or self.request.max_iter == 0:
            return False
        on_x = [problem.terms[i].regularizer for i in self.active if i not in self.mapped]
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
        start = span if span.nit == 0 and was_done else self._with_turned_basis(span)
        whole = series.restate(problem, start.x, start, span)
        if span.success and whole.success and not span.distance > DISTANCE * request.tol:
            return series.whole(whole, Status.CONVERGED, whole.fun)
        if series.is_over(span, whole):
            return series.cut_short(span, whole)
        whole = series.run(problem, whole.x, whole)
        return series.whole(whole, whole.status, whole.fun)

    def _solve_on_spans(self, x: Matrix, warm: Result | None) -> Result:
        relaxed: Any = copy.copy(self.problem)
        terms, mappings, i = list(relaxed.terms), list(self.request.mappings), self.mapped[0]
        # It stays without a weight, so that the witnesses keep their places.
        terms[i], mappings[i] = Term(L1(0.0), terms[i].mapping), None
        relaxed.manifold, relaxed.terms = relaxed.manifold.on_spans(), tuple(terms)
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

    def _turn(self, x: Matrix) -> Any:
        return self.problem.terms[self.mapped[0]].mapping.turn_to_zero(x)

    def _turned(self, x: Matrix) -> Matrix:
        return x @ self._turn(x)

    def _stretch(self, x: Matrix, move: Matrix) -> float:
        """Where Q is ill-determined, an error of the span is a larger one of the basis."""
        return float(np.linalg.norm(self._turned(x + move) - self._turned(x)))

    def _with_turned_basis(self, span: Result) -> Result:
        turn, witnesses = self._turn(span.x), list(span._witnesses)
        for i in self.active:
            xi = span.xi[i] if i in self.mapped else span.xi[i] @ turn
            witnesses[i] = Witness(xi, xi)  # a warm start reads no z
        return replace(span, x=span.x @ turn, _witnesses=tuple(witnesses))


def _is_least_at_zero(term: Term, shape: tuple[int, int]) -> bool:
    zero = np.zeros(term.mapping.output_shape(shape))
    regularizer, nearest = instantiate(term.regularizer.prepared(zero.shape)), np.empty_like(zero)
    regularizer.prox(zero, 1.0 / (1.0 + 2.0 * term.regularizer.weak_convexity), nearest)
    return not nearest.any() and regularizer.value(zero) == 0.0
