"""A compiled method whose successes are verified, as the driver runs it."""

import math
from collections.abc import Callable, Generator
from functools import cached_property
from typing import Any

import numpy as np

from ..._compile import around_loading
from ..._linalg import Matrix
from ..model.method import Method
from ..model.parts import Parts
from ..model.run import CONVERGED, HANDED_OVER, MAX_ITER, RUNNING, STALLED, TARGET_REACHED
from ..result import Status
from .function import Lagrangian
from .kernels import Kernels
from .multipliers import NEARBY_LEVEL, VERIFYING_LEVEL, Multipliers, Steps
from .verification import Estimate

FAILED = (Status.STALLED, Status.PRECISION_LIMIT)  # how Newton's method gives up
_PRODUCTS_PER_STEP = 0.4  # a step of CG in a dual spares f, and is that much cheaper
# The limit on CG steps in x: for each iteration allowed, at least, and in negligible times.
_CG_PER_ITERATION, _LEAST_CG, _PATIENCE = 3, 30_000, 1000.0
FAILURES = 2  # after so many, the solve does too


class Verified:
    def __init__(self, parts: Parts, build: Callable[[], Method] | None) -> None:
        """`build` makes the compiled method, when it is first needed."""
        self.parts, self.build, self.monitor = parts, build, parts.monitor
        self.state, self.work = self.monitor.state, 0.0  # the second is the compiled method's
        self.has_constraints = any(term.is_constraint for term in self.monitor.model.terms)
        self.in_x = False  # the method of multipliers took the last step
        self.estimate = Estimate(math.inf)  # of the last verification

    @cached_property
    def method(self) -> Any:
        assert self.build is not None
        return self.parts.twins(self.build())

    @cached_property
    def multipliers(self) -> Multipliers:
        parts, model = self.parts, self.monitor.model
        held = [xi for _, xi in parts.bounds.witnesses.values()]
        terms = [term for term in model.terms if not any(term.xi is xi for xi in held)]
        lagrangian = Lagrangian(model.manifold, self.smooth(), terms, parts.bounds, parts.steps)
        return Multipliers(Kernels(lagrangian, parts))

    @property
    def spent(self) -> float:
        """By the compiled method, in Hessian products."""
        return _PRODUCTS_PER_STEP * self.work

    def smooth(self) -> Any:
        return self.monitor.model.smooth

    def chunks(self) -> Generator[None, None, None]:
        """Each `next` iterates to the end of a chunk of the history, or of the solve."""
        state, steps = self.state, self.steps()
        while True:
            with np.errstate(all="ignore"), around_loading(self.monitor.paused):
                try:
                    while state["nit"] < 0 or self.monitor.has_room():
                        next(steps)
                        if self.monitor.is_running() and self.is_cg_spent():
                            state["status"] = MAX_ITER
                except StopIteration as end:
                    if end.value is Status.CONVERGED or self.monitor.is_running():
                        state["status"] = end.value.value
            yield

    def is_cg_spent(self) -> bool:
        """One iteration in x can take thousands of CG steps, so `max_iter` bounds those too."""
        run = self.monitor.run
        least = max(_LEAST_CG, _PATIENCE * self.parts.cost.negligible)
        return run.counts_in_x[2] > max(least, _CG_PER_ITERATION * run.max_iter)

    def steps(self) -> Steps:
        monitor, failures = self.monitor, 0
        while True:
            status = yield from self.advance(math.inf)
            if status == HANDED_OVER:
                if (ending := (yield from self.finish_in_x())) not in FAILED:
                    return ending
                if (failures := failures + 1) == FAILURES:
                    return self.failure()
            elif status != CONVERGED:
                return self.unless_unbounded(Status(status))
            elif self.is_verified(monitor.x, monitor.fun):
                return Status.CONVERGED
            elif self.unless_unbounded(None):
                return Status.UNBOUNDED
            else:
                if self.estimate.beyond_saddle:
                    monitor.accept(*self.estimate.beyond_saddle, math.inf)
                else:
                    monitor.tighten(monitor.last_residuals, self.estimate.error)
                self.method.resume()
            yield

    def advance(self, most_work: float) -> Generator[None, None, int]:
        """Run the compiled method to this much work. Returns the status with which it stopped."""
        state = self.state
        if self.in_x:
            self.multipliers.certify()
            self.in_x = False
            self.method.resume()
        while True:
            self.work = self.method.advance(most_work)
            if (status := int(state["status"])) in (CONVERGED, HANDED_OVER, STALLED):
                is_spent = state["nit"] >= self.monitor.run.max_iter
                state["status"] = MAX_ITER if is_spent else RUNNING
                if not is_spent:
                    return status
            elif self.work >= most_work and self.monitor.has_room():
                return status
            yield

    def hand_over(self, level: float, x: Matrix) -> None:
        """To the method of multipliers. The model is at x, with its scales and witnesses."""
        self.in_x = True
        self.monitor.residuals()
        self.multipliers.begin(x, level)

    def finish_in_x(self) -> Steps:
        """By Newton's method, from the model's point, which is the run's."""
        yield
        is_certified = self.monitor.residuals() <= self.monitor.tol
        self.hand_over(VERIFYING_LEVEL if is_certified else NEARBY_LEVEL, self.monitor.x)
        return (yield from self.minimize_in_x(is_certified))

    def minimize_in_x(self, is_certified: bool = False) -> Steps:
        self.multipliers.measure()
        status = yield from self.multipliers.minimize(self.spent, is_certified)
        self.estimate = self.multipliers.estimate
        return status

    def is_verified(self, x: Matrix, fun: float) -> bool:
        """Of the model's point x, whose residuals meet tol. That counts as none of the steps."""
        if self.parts.estimates is not None:  # it was verified in a smaller problem
            self.monitor.residuals()
            self.estimate = Estimate(0.0, *self.parts.estimates)
            return True
        counts, method, was_in_x = self.monitor.run.counts_in_x, self.multipliers, self.in_x
        before = counts.copy()
        self.hand_over(VERIFYING_LEVEL, x)
        method.measure()
        is_feasible = method.scaling.violation() <= self.monitor.tol
        is_verified = is_feasible and method.verify(fun, self.spent)
        counts[:], self.in_x, self.estimate = before, was_in_x, method.estimate
        return is_verified and self.monitor.last_residuals <= self.monitor.tol

    def unless_unbounded(self, status: Status | None) -> Status | None:
        return Status.UNBOUNDED if self.has_run_away() else status

    def has_run_away(self) -> bool:
        """For a method that does not look by itself."""
        monitor = self.monitor
        if not np.linalg.norm(monitor.x) > 10.0 * np.linalg.norm(monitor.start):
            return False
        was_in_x = self.in_x
        monitor.linearize(monitor.x)
        self.hand_over(NEARBY_LEVEL, monitor.x)
        self.in_x = was_in_x
        return self.multipliers.recession.is_found()

    def failure(self) -> Status:
        self.certify()
        is_stationary = self.monitor.residuals() <= self.monitor.tol
        return Status.PRECISION_LIMIT if is_stationary else Status.STALLED

    def certify(self) -> None:
        (self.multipliers if self.in_x else self.method).certify()

    def finish(self) -> None:
        """Publish the certificate of the final point."""
        with np.errstate(all="ignore"), around_loading(self.monitor.paused):
            self._publish()

    def _publish(self) -> None:
        monitor, state, strictness = self.monitor, self.state, 1.0
        is_verified = state["status"] == CONVERGED
        if state["status"] == TARGET_REACHED:  # the multipliers at hand will do
            state["abort"] = 1
        elif state["status"] in (MAX_ITER, Status.NUMERICAL_FAILURE.value) and self.has_run_away():
            state["status"] = Status.UNBOUNDED.value
        if not is_verified:
            self.certify()
            monitor.residuals()
        if (stationarity := monitor.last_residuals) <= monitor.tol:
            if not (is_verified or self.is_verified(monitor.x, monitor.fun)):
                stationarity = monitor.tighten(stationarity, self.estimate.error)
                strictness = monitor.strictness
            state["gap"], state["distance"] = self.estimate.gap, self.estimate.distance
        monitor.kernels.publish(stationarity)
        state["strictness"], state["gradient_scale"] = (
            strictness,
            monitor.gradient_scale / strictness,
        )
