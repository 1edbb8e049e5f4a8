"""The default method: RiVMPL, and when the method of multipliers in x takes over from it.

- A cold start that is far from stationary is first warmed on a smoothed objective, if there is one
  term. With several terms, that costs time and finds no better minima.
- Where the kinks outnumber the unknowns, RiVMPL's dual is nearly singular, and x is the smaller
  space. Such a crowded problem is solved there from the start.
- Otherwise RiVMPL leads. Newton's method in x tries now and then to finish sooner, takes over when
  RiVMPL stalls or the problem is a stiff chain, and always has the last word.
"""

import math

from .._linalg import norm
from .cost import Cost
from .model.certificate import Certificate
from .model.finisher import CONFIRMED, EXHAUSTED, WARMED, Finisher
from .model.model import Model
from .model.quasi_newton import QuasiNewton
from .model.run import MAX_ITER, PRECISION_LIMIT, RUNNING, STALLED, Run
from .rivmpl.accelerated import AcceleratedRiVMPL
from .rivmpl.inner import InnerSolver
from .rivmpl.rules import Rules

LEADING, WARMING, FROM_AFAR = range(3)  # how a solve opens

# RiVMPL's work before Newton's first try, in Hessian products: this much, or this multiple of a
# dense factorization if that is less. Earlier tries fail on problems that RiVMPL solves well.
_FIRST_TRY, _FACTORIZATIONS, _LEAST_WORK = 8000.0, 10.0, 200.0
_PER_CONSTRAINT = 60.0  # more for each: about a hundred Newton steps
_TRY_SHARE = 0.25  # of RiVMPL's work so far: the length of a try, and of the record it must match
# A start whose residual is below this share of the terms' force is near a solution, and stays.
_NEAR = 0.15
# A Newton step is one iteration, but can take thousands of CG steps. This makes `max_iter` bound
# those too, where there is no minimum to find.
_CG_PER_ITERATION, _USUAL_ITERATIONS = 3.0, 10_000
_FAILURES = 2  # of Newton's method, before the solve ends
_CLOSER = 30.0  # after one, RiVMPL lowers the residuals this much further, where the kinks settle


def opening_of(model: Model, is_cold: bool) -> int:
    if any(t.image.size > model.point.size and not t.regularizer.is_radial for t in model.terms):
        return FROM_AFAR
    return WARMING if is_cold and len(model.terms) == 1 else LEADING


def first_try_at(cost: Cost, constraints: int) -> float:
    """Each Newton step pays for the constraints in its preconditioner."""
    return min(
        _FIRST_TRY + _PER_CONSTRAINT * constraints, _LEAST_WORK + _FACTORIZATIONS * cost.factoring
    )


class Default(AcceleratedRiVMPL):
    def __init__(
        self,
        run: Run,
        certificate: Certificate,
        finisher: Finisher,
        inner: InnerSolver,
        rules: Rules,
        pairs: QuasiNewton,
        opening: int,
        first_try: float,
    ) -> None:
        super().__init__(run, certificate, finisher, inner, rules, pairs)
        self.opening, self.next_try = opening, first_try
        self.is_in_x, self.failures, self.may_be_chain = False, 0, first_try < math.inf
        self.own_work, self.cg_in_x = 0.0, 0
        self.marked_work, self.marked_fun = 0.0, math.nan  # where the present record began
        self.rate_to_match, self.end_of_try = 0.0, math.inf

    def iterate(self) -> None:
        if self.opening != LEADING:
            self.open()
        elif self.is_in_x:
            self.iterate_in_x()
        else:
            self.lead()

    def open(self) -> None:
        if self.opening == FROM_AFAR:
            self.model.linearize(self.run.x)
            self.scales.measure()
            self.finisher.begin_from_afar()
            self.is_in_x = True
        else:
            self.solve_subproblem(self.linearize(self.run.x))
            self.is_in_x = self.is_far() and not self.model.is_folded[0]
            if self.is_in_x:
                self.finisher.begin_warming()
        self.opening = LEADING

    def is_far(self) -> bool:
        """Whether the start is near neither a solution nor one of f alone, as the builders' are."""
        model = self.model
        model.manifold.project(model.point, model.smooth_gradient, self.candidate)
        is_informed = norm(self.candidate) < _NEAR * model.smooth_norm
        return norm(self.certificate.residual) > _NEAR * self.scales.force > 0.0 and not is_informed

    def lead(self) -> None:
        run, before = self.run, self.run.work() + self.run.n_cg
        self.step_ahead()
        self.own_work += run.work() + run.n_cg - before
        if not self.is_leading():
            return
        if self.may_be_chain and self.own_work > _LEAST_WORK:
            self.may_be_chain = False
            if self.finisher.is_stiff_chain():
                self.hand_over(math.inf)
        elif math.isnan(self.marked_fun):
            if self.own_work > (1.0 - _TRY_SHARE) * self.next_try:
                self.marked_work, self.marked_fun = self.own_work, run.fun
        elif self.own_work > self.next_try:
            self.rate_to_match = (self.marked_fun - run.fun) / (self.own_work - self.marked_work)
            self.hand_over(_TRY_SHARE * self.own_work)

    def is_leading(self) -> bool:
        return (
            not self.is_in_x and self.run.state[0]["status"] == RUNNING and not self.run.aborted()
        )

    def certified(self) -> bool:
        """RiVMPL's search ends where the residuals meet tol, and the point goes on trial."""
        if not self.meets_tol():
            return False
        if not self.run.is_at(self.model.point):
            self.run.accept(self.model.point, self.model.fun, self.stationarity)
        self.hand_over(math.inf)
        return True

    def stall(self) -> None:
        self.hand_over(math.inf)

    def hand_over(self, work: float) -> None:
        if not self.is_leading():
            return
        if not self.run.is_at(self.model.point):
            self.solve_subproblem(self.linearize(self.run.x))
        self.marked_work, self.marked_fun = self.finisher.work(), self.run.fun
        self.end_of_try, self.is_in_x = self.marked_work + work, True
        self.finisher.begin_nearby()

    def iterate_in_x(self) -> None:
        run, before = self.run, self.run.n_cg
        outcome = self.finisher.iterate()
        self.cg_in_x += run.n_cg - before
        if outcome == CONFIRMED or run.state[0]["status"] != RUNNING:
            return
        if self.cg_in_x > _CG_PER_ITERATION * max(run.max_iter, _USUAL_ITERATIONS):
            run.stop(MAX_ITER)
            return
        if outcome == EXHAUSTED:
            self.failures += 1
            self.certificate.strictness *= _CLOSER
        elif outcome != WARMED and self.keeps_up():
            return
        self.finisher.report()
        if self.failures < _FAILURES:
            self.take_back()
        else:
            run.stop(PRECISION_LIMIT if self.certificate.residuals() <= run.tol else STALLED)

    def keeps_up(self) -> bool:
        """A try goes on if it gained half as fast as RiVMPL did, and less is asked each time."""
        work = self.finisher.work() - self.marked_work
        if self.finisher.work() <= self.end_of_try:
            return True
        self.end_of_try += 2.0 * work
        self.rate_to_match *= 0.1
        return self.marked_fun - self.run.fun >= 5.0 * self.rate_to_match * work

    def take_back(self) -> None:
        self.is_in_x, self.marked_fun = False, math.nan
        self.next_try = max(self.next_try, 2.0 * self.own_work)
        self.accelerator.restart()
        self.k = self.idle = 0

    def certify(self) -> None:
        if self.is_in_x:
            self.finisher.report()
        else:
            self.solve_subproblem(self.linearize(self.run.x))
