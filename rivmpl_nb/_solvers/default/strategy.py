"""The default method: RiVMPL, and where the method of multipliers in x takes over from it.

Unless `choices.py` finds a better beginning, RiVMPL leads. Newton's method in x tries now and then
to finish sooner, takes over when RiVMPL stalls, and always has the last word.
"""

import math
from collections.abc import Callable, Generator
from typing import Any

from ..lagrangian import first_order, interior_point
from ..lagrangian.multipliers import FIRST_LEVEL, Steps
from ..lagrangian.verified import FAILED, FAILURES, Verified
from ..model.method import Method
from ..model.parts import Parts
from ..model.run import CONVERGED, RUNNING, STALLED
from ..result import Status
from . import choices

# RiVMPL's work before the price of a factor is learnt, and if it is likely to finish without one.
_LEAST_WORK, _HOPEFUL_WORK = 150.0, 450.0
_TRY_SHARE = 0.25  # of RiVMPL's work so far: the length of a try, and of the record it must match
_SETTLING = 30.0  # after a failed try, RiVMPL lowers its residuals by this much more
_SOFTEST_LEVEL = 0.1  # of sigma, at which an earlier solve's witnesses stay as they are


class Default(Verified):
    def __init__(self, parts: Parts, build: Callable[[], Method], is_plain: bool) -> None:
        """With `is_plain`, RiVMPL leads until it stalls or its residuals meet tol."""
        super().__init__(parts, build)
        self.is_plain, self.has_metric = is_plain, self.monitor.model.manifold.has_preconditioner

    def steps(self) -> Steps:
        monitor = self.monitor
        if self.is_plain and not self.has_constraints:
            return (yield from self.lead())
        x = monitor.restored_start()
        monitor.accept(x, monitor.linearize(x), math.inf, self.is_feasible_start(x))
        yield
        if choices.suits_interior_points(self):
            if (status := (yield from self.from_central_path())) not in FAILED:
                return status
        elif choices.prefers_x(self):
            if (status := (yield from self.solve_in_x())) not in FAILED or self.has_constraints:
                return status
        elif choices.needs_smoothing(self):
            for term in monitor.model.terms:
                term.xi[:] = 0.0
            yield from self.warm_up()
        return (yield from self.lead())

    def is_feasible_start(self, x: Any) -> bool:
        if not self.has_constraints:
            return True
        self.hand_over(FIRST_LEVEL, x)
        return self.multipliers.remember_violation() <= self.monitor.tol

    def warm_up(self) -> Steps:
        self.hand_over(first_order.COLDEST, self.monitor.x)
        return (yield from first_order.warm_up(self.multipliers))

    def from_central_path(self) -> Steps:
        self.in_x = True
        self.multipliers.measure()
        yield from interior_point.follow_central_path(self.multipliers)
        self.multipliers.certify()
        return (yield from self.finish_in_x())

    def solve_in_x(self) -> Steps:
        monitor, method = self.monitor, self.multipliers
        self.hand_over(_SOFTEST_LEVEL, monitor.x)
        if method.kernels.certify() <= monitor.tol and method.scaling.violation() <= monitor.tol:
            return (yield from self.finish_in_x())
        if not math.isfinite(method.kernels.value + method.kernels.force()):
            return Status.NUMERICAL_FAILURE
        if choices.needs_soft_constraints(self):
            yield from self.warm_up()
        method.penalties.raise_to(FIRST_LEVEL)
        method.lagrangian.reevaluate()
        if longest_round := choices.longest_quasi_newton_round(self):
            if status := (yield from first_order.descend(method, longest_round)):
                return status
            method.kernels.certify()
        elif method.newton.system.price <= choices.CHEAP:
            method.newton.system.buy()
        return (yield from self.minimize_in_x())

    def lead(self) -> Steps:
        """RiVMPL, with a try of Newton's method each time that its work has doubled."""
        monitor, failures = self.monitor, 0
        status, next_try = (RUNNING, math.inf) if self.is_plain else (yield from self.set_out())
        while True:
            if status == RUNNING:
                status = yield from self.advance((1.0 - _TRY_SHARE) * next_try)
            fun, work = monitor.fun, self.work
            if status == RUNNING:
                status = yield from self.advance(next_try)
            if status not in (RUNNING, CONVERGED, STALLED):
                return Status(status)
            if status != CONVERGED:
                self.method.certify()
            is_far = status == STALLED and self.has_metric
            newton = self.solve_in_x() if is_far else self.finish_in_x()
            if status == RUNNING:
                rate = (fun - monitor.fun) / max(self.work - work, 1)
                newton = self.while_it_keeps_up(newton, rate)
            ending = yield from newton
            if ending not in (None, *FAILED):
                return ending
            failures += ending is not None
            if failures == FAILURES:
                return self.failure()
            if ending is not None and monitor.tol:  # RiVMPL goes on to where the kinks have settled
                monitor.tighten(monitor.tol / monitor.strictness, _SETTLING * monitor.tol)
            status, next_try = RUNNING, max(next_try, 2.0 * self.work)

    def set_out(self) -> Generator[None, None, tuple[int, float]]:
        """RiVMPL, until the price of a factor is worth learning.

        Returns its status, and the work at which Newton's method first tries.
        """
        status = yield from self.advance(_LEAST_WORK)
        is_half_way = self.state["stationarity"] ** 2 <= self.monitor.tol
        if status == RUNNING and (is_half_way or self.has_metric):
            status = yield from self.advance(_HOPEFUL_WORK)
        if status != RUNNING:
            return status, 0.0
        if self.has_metric or choices.is_stiff_and_sparse(self):
            return STALLED, 0.0
        due = choices.work_before_newton(self, _LEAST_WORK)
        return RUNNING, max(due, self.work / (1.0 - _TRY_SHARE))

    def while_it_keeps_up(self, newton: Steps, rate: float) -> Steps:
        """A try goes on if it gained half as fast as RiVMPL did, and less is asked each time."""
        kernels, fun = self.multipliers.kernels, self.monitor.fun
        start, allowed = kernels.work, _TRY_SHARE * self.work
        while True:
            try:
                yield next(newton)
            except StopIteration as end:
                return end.value
            if (work := kernels.work - start) > allowed:
                if fun - self.monitor.fun < 0.5 * rate * work:
                    return None
                allowed, rate = allowed + 2.0 * work, 0.1 * rate
