"""The default method: RiVMPL, and where the method of multipliers in x takes over from it.

- RiVMPL's metric is the same for every entry, and its dual has an unknown for each kink. So x is
  the better space where entries have different units, where the kinks outnumber the unknowns, under
  constraints, and where a sparse factor makes a Newton step cheap.
- A cold start that is far from stationary is first warmed on a smoothed objective, if there is one
  term. With several terms, that costs time and finds no better minima.
- Otherwise RiVMPL leads. Newton's method in x tries now and then to finish sooner, takes over when
  RiVMPL stalls, and always has the last word.
"""

import math
from collections.abc import Callable, Generator
from functools import cached_property
from typing import Any

import numpy as np

from ..lagrangian import first_order, interior_point
from ..lagrangian.multipliers import FIRST_LEVEL, Steps
from ..lagrangian.verified import FAILED, FAILURES, Verified
from ..model.method import Method
from ..model.parts import Parts
from ..model.run import CONVERGED, RUNNING, STALLED
from ..newton.long_rows import MOST_ROWS
from ..result import Status

# RiVMPL's work before Newton's first try, in Hessian products: this much, or this multiple of a
# factor's price if that is less. Earlier tries fail on problems that RiVMPL solves well.
_FIRST_TRY, _FACTORS, _LEAST_WORK = 8000.0, 10.0, 150.0
_PER_CONSTRAINT = 60.0  # more for each of tangency: about a hundred Newton steps
_TRY_SHARE = 0.25  # of RiVMPL's work so far: the length of a try, and of the record it must match
_SETTLING = 30.0  # after a failed try, RiVMPL lowers its residuals by this much more
_NEAR = 0.15  # of the terms' force: a start with a smaller residual is near a solution, and stays
_IN_SCALE = 3.0  # lengths of x: the distance to the minimum of f that its curvature suggests
_UNEVEN = 30.0  # the metric's largest entry over its typical one, beyond which L-BFGS crawls
_STIFF = 300.0  # f's curvature over the terms' force, beyond which RiVMPL crawls
# L-BFGS goes on until one round has this many steps plus the price of a few factors, up to a limit.
_LONG_ROUND, _FACTORS_PER_ROUND, _LONGEST_ROUND = 60.0, 4.0, 6000.0
_CHEAP = 300.0  # Hessian products: the price of a factor that is worth having from the start


class Default(Verified):
    def __init__(self, parts: Parts, build: Callable[[], Method], is_plain: bool) -> None:
        """With `is_plain`, RiVMPL leads until it stalls or its residuals meet tol."""
        super().__init__(parts, build)
        self.is_plain, self.is_cold = is_plain, parts.is_cold

    def steps(self) -> Steps:
        monitor, model = self.monitor, self.monitor.model
        if self.is_plain and not self.has_constraints:
            return (yield from self.lead())
        x = monitor.restored_start()
        monitor.accept(x, monitor.linearize(x), math.inf, self.is_feasible_start(x))
        yield
        if self.parts.problem._is_convex and self.is_cold and self.suits_interior_points():
            status = yield from self.from_central_path()
            if status not in FAILED:
                return status
        elif self.prefers_x():
            status = yield from self.solve_in_x()
            if status not in FAILED or self.has_constraints:
                return status
        elif self.is_cold and len(model.terms) == 1 and self.has_other_minima() and self.is_far():
            for term in model.terms:
                term.xi[:] = 0.0
            self.hand_over(first_order.COLDEST, monitor.x)
            yield from first_order.warm_up(self.multipliers)
        return (yield from self.lead())

    @cached_property
    def has_constraints(self) -> bool:
        return any(term.is_constraint for term in self.monitor.model.terms)

    def is_feasible_start(self, x: Any) -> bool:
        if not self.has_constraints:
            return True
        self.hand_over(FIRST_LEVEL, x)
        return self.multipliers.remember_violation() <= self.monitor.tol

    def prefers_x(self) -> bool:
        model = self.monitor.model
        size = model.point.size
        if self.has_constraints:
            return True
        if model.manifold.has_preconditioner:
            return not self.may_ignore_metric()
        if any(t.image.size > size and not t.regularizer.is_radial for t in model.terms):
            return True
        if model.terms and not model.manifold.flat_entries().any():
            return False
        self.hand_over(FIRST_LEVEL, self.monitor.x)
        self.in_x = False
        # A start that solves the problem already, as the builders' can, is not worth an analysis.
        is_solved = self.monitor.last_residuals <= self.monitor.tol
        is_solved &= bool(self.multipliers.kernels.blocks.has_large)
        if not (model.terms or is_solved) and self.multipliers.newton.system.price <= _CHEAP:
            return True
        if not model.manifold.flat_entries().any():
            return False
        self.multipliers.scaling.equilibrate()
        return self.multipliers.scaling.unevenness > _UNEVEN

    def may_ignore_metric(self) -> bool:
        """For a while, if the start has the scale of f. A prox settles many kinks on x at once."""
        monitor, model = self.monitor, self.monitor.model
        monitor.residuals()
        is_in_scale = np.linalg.norm(model.smooth_gradient) <= _IN_SCALE * monitor.smooth_force
        return len(model.terms) == 1 and model.terms[0].is_identity and bool(is_in_scale)

    def suits_interior_points(self) -> bool:
        if not interior_point.applies(method := self.multipliers):
            return False
        self.hand_over(FIRST_LEVEL, self.monitor.x)
        self.in_x = False
        return method.newton.system.price <= _LONG_ROUND

    def from_central_path(self) -> Steps:
        self.in_x = True
        self.multipliers.measure()
        yield from interior_point.follow_central_path(self.multipliers)
        self.multipliers.certify()
        return (yield from self.finish_in_x())

    def is_compact(self) -> bool:
        """Then x cannot escape from a weak penalty."""
        manifold = self.monitor.model.manifold
        return not (manifold.flat_entries().any() or manifold.has_preconditioner)

    def has_other_minima(self) -> bool:
        """As far as smoothing could tell. A manifold with a metric of its own is a convex set."""
        return not (self.parts.problem._is_convex or self.monitor.model.manifold.has_preconditioner)

    def is_far(self) -> bool:
        """Whether the start is near neither a solution nor one of f alone, as the builders' are."""
        monitor = self.monitor
        self.method.certify()
        monitor.residuals()
        residual = math.sqrt((monitor.certificate.residual**2).sum())
        is_informed = monitor.kernels.smooth_residual() < _NEAR
        is_smooth = monitor.model.is_folded[0]
        return bool(residual > _NEAR * monitor.term_force > 0.0) and not (is_informed or is_smooth)

    def solve_in_x(self) -> Steps:
        monitor, method = self.monitor, self.multipliers
        self.hand_over(0.1, monitor.x)  # so soft that an earlier solve's witnesses stay
        if method.kernels.certify() <= monitor.tol and method.scaling.violation() <= monitor.tol:
            return (yield from self.finish_in_x())
        if not math.isfinite(method.kernels.value + method.kernels.force()):
            return Status.NUMERICAL_FAILURE
        if self.is_cold and self.has_constraints and self.is_compact() and not method.was_feasible:
            self.hand_over(first_order.COLDEST, monitor.x)  # a stiff penalty freezes a bad start
            yield from first_order.warm_up(method)
        method.penalties.raise_to(FIRST_LEVEL)
        method.lagrangian.reevaluate()
        price = method.newton.system.price
        is_newton = price <= _CHEAP and (self.has_constraints or not method.kernels.terms)
        is_newton |= price <= _LONG_ROUND and bool(method.kernels.blocks.is_flat.all())
        if monitor.model.manifold.has_preconditioner and not self.has_constraints:
            is_newton = bool(method.kernels.terms)  # their sigma must follow the units of x
        if not is_newton and (self.has_constraints or method.kernels.blocks.is_flat.any()):
            method.measure()
            is_newton = method.scaling.unevenness > _UNEVEN
            if not is_newton:
                method.scaling.assume_even()
        if not is_newton:
            longest = min(_LONG_ROUND + _FACTORS_PER_ROUND * price, _LONGEST_ROUND)
            if status := (yield from first_order.descend(method, longest)):
                return status
            method.kernels.certify()
        elif price <= _CHEAP:
            method.newton.system.buy()
        method.measure()
        status = yield from method.minimize(self.spent)
        self.estimate = method.estimate
        return status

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
            is_far = status == STALLED and monitor.model.manifold.has_preconditioner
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
        has_metric = self.monitor.model.manifold.has_preconditioner
        is_half_way = self.state["stationarity"] ** 2 <= self.monitor.tol
        if status == RUNNING and (is_half_way or has_metric):
            status = yield from self.advance(3.0 * _LEAST_WORK)
        if status != RUNNING:
            return status, 0.0
        if has_metric or self.is_stiff_and_sparse():
            return STALLED, 0.0
        return RUNNING, max(self.first_try(), self.work / (1.0 - _TRY_SHARE))

    def first_try(self) -> float:
        """Each Newton step pays for the constraints of tangency in its preconditioner."""
        count = math.prod(self.monitor.model.manifold.normal_shape())
        work = _FIRST_TRY + _PER_CONSTRAINT * count * (count <= MOST_ROWS)
        structure = self.multipliers.newton.system.structure
        price = structure.price if structure and structure.is_exact else math.inf
        return min(work, _LEAST_WORK + _FACTORS * price)

    def is_stiff_and_sparse(self) -> bool:
        monitor = self.monitor
        monitor.residuals()
        is_stiff = bool(monitor.smooth_force > _STIFF * monitor.term_force)
        is_stiff |= any(not term.is_identity for term in monitor.model.terms)
        return is_stiff and monitor.x.size > _CHEAP >= self.multipliers.newton.system.price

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
