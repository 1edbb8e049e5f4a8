"""Whether a point whose residuals meet tol is a minimum: Newton's method must not get far from it.

The Lagrangian lies below the objective everywhere, so its minimum bounds the one nearby. The point
stays in the model, with its witnesses, while the steps move the Lagrangian's own.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._linalg import Matrix
from .curvature import follow_negative_curvature
from .newton import CUT, Accuracy, Newton, Step
from .penalties import EXACT, Penalties
from .rounding import measure_rounding

# What success allows, in units of tol and relative to the objective or to the length of x. Each
# keeps a margin of about ten under what the docs promise, since each is an estimate.
DISTANCE = 100.0  # from x to the minimizer
_MOVED_ZEROS = 10.0  # the norm of the entries that are zero at only one of the two
UNEXPLAINED = 5.0  # the gain within one length of x of the gradient that Newton's steps left
ZERO = 10.0  # rounding errors: an objective this small is zero, and has no relative error

# It goes on towards machine precision for a negligible time, or for this share of the solve's work,
# which exposes the flattest directions. One step that was solved well is always required.
_SHARE_OF_WORK = 0.1
_OVERTIME = 10.0  # times a negligible time, for which kinks that cut its steps may prolong it
_MOST_STEPS, _IDLE_STEPS = 60, 3
_REQUIRED, _WISHED = 0.03, 1e-5  # the residual of its systems, over the gradient
_QUIET = 10.0  # tol: a larger gradient is first lowered, since its damping hides flat directions
_CONVEX = 1e-10  # a factor that needed no more damping has shown that there is no saddle
_LEAST_GRADIENT = 1e-145  # below it the squares of residuals are zero, and nothing is seen
_GROWTH = 10.0  # of sigma


class Estimate(NamedTuple):
    error: float  # success needs it to be at most tol
    gap: float = math.nan  # of the objective
    distance: float = math.nan
    move: Matrix | None = None  # to the minimizer
    beyond_saddle: tuple[Matrix, float] | None = None  # a lower point, and its objective


def verify(newton: Newton, penalties: Penalties, fun: float, spent: float) -> Estimate:
    """Of the point at which both the model and the Lagrangian are, after so much work."""
    if 0.0 < newton.kernels.monitor.gradient_scale < _LEAST_GRADIENT:
        return Estimate(math.inf)
    return _Verification(newton, penalties, fun, spent).run()


class _Verification:
    def __init__(self, newton: Newton, penalties: Penalties, fun: float, spent: float) -> None:
        self.newton, self.penalties, self.scaling = newton, penalties, newton.scaling
        self.kernels = kernels = newton.kernels
        self.point, self.fun, self.tol = kernels.x.copy(), fun, kernels.tol
        self.grace = kernels.work + kernels.cost.negligible  # a limit does not hide a certificate
        self.budget = max(kernels.cost.negligible, _SHARE_OF_WORK * spent)
        self.deadline, self.cg_limit = kernels.work + self.budget, max(1000.0, 2.0 * spent)
        self.rounding = measure_rounding(kernels, self.scaling)
        self.overtime = _OVERTIME * kernels.cost.negligible
        # From the whole of a step that a kink cut. A large problem cannot wait for an uncut one,
        # and takes this with any later gradient that is small enough.
        self.foreseen: Estimate | None = None

    def run(self) -> Estimate:
        kernels, step, idle = self.kernels, self.newton.last, 0
        passed, overtime = None, math.inf  # the last estimate that met tol, and how long it holds
        for count in range(_MOST_STEPS):
            accuracy = self._accuracy(step.size < CUT and count % 5 > 0)
            step = self.newton.step(accuracy, self.rounding)
            estimate = self._estimate(0.0, 0.0)
            if not estimate.error <= self.tol:
                return estimate
            if kernels.monitor.state["abort"] and kernels.work > self.grace:
                break
            is_idle = step.decrease <= 2.0 * self.rounding.value
            is_idle &= step.force > 0.5 * step.force_before or step.force <= self.rounding.gradient
            idle = idle + 1 if is_idle else 0
            if step.size < CUT and not step.is_at_floor and kernels.work < overtime:
                # The multipliers are still wrong, which hides an error along flat directions.
                self.deadline = max(self.deadline, kernels.work + kernels.cost.negligible)
            has_time = kernels.work < self.deadline
            is_telling = accuracy.is_plain and step.is_solved
            if not is_telling and self.foreseen and kernels.work > self.grace + self.overtime:
                if (estimate := self._estimate(0.0, step.force)).error <= self.tol:
                    return self._unless_saddle(
                        max(estimate, self.foreseen, key=lambda e: e.error), step
                    )
            if is_telling and (estimate := self._after(step)).error <= self.tol:
                passed = estimate
                overtime = min(overtime, kernels.work + self.overtime)
                if self._is_exact(step) or idle > _IDLE_STEPS or not has_time:
                    return self._unless_saddle(estimate, step)
            elif passed and (kernels.work > max(overtime, self.deadline) or idle > 4 * _IDLE_STEPS):
                return self._unless_saddle(passed, step)
            elif idle > 4 * _IDLE_STEPS:
                break
            if has_time and (passed or count > 10) and self._is_minimized(step):
                idle *= not self.penalties.next_round(_GROWTH, 0.0)
                kernels.lagrangian.reevaluate()
                self.rounding = measure_rounding(kernels, self.scaling)
        return self._unless_saddle(estimate._replace(error=math.inf), step)

    def _accuracy(self, is_blocked: bool) -> Accuracy:
        """After a kink has cut a step, a plain one would only run into the next."""
        force, length, rounding = self.kernels.force(), self.scaling.length(), self.rounding
        resolution, quiet = max(0.3 * DISTANCE * self.tol, 1e-9), _QUIET * self.tol * length
        is_blocked &= self.newton.is_reweighted
        if (force > quiet or is_blocked) and force > rounding.gradient:
            goal = max(0.3 * min(quiet, force), 1e-4 * force)
            return Accuracy(goal, goal, self.cg_limit, resolution, grace=self.grace, is_close=True)
        enough = 0.4 * UNEXPLAINED * self.tol * abs(self.fun) / length
        enough = enough if abs(self.fun) > ZERO * rounding.objective else math.inf
        goal = max(min(_REQUIRED * force, enough), 1e-7 * force)
        wish = max(min(_WISHED * force, 0.1 * goal), min(rounding.least_gradient, enough))
        limits = self.cg_limit, resolution, self.deadline, self.grace
        return Accuracy(max(goal, wish), wish, *limits, is_plain=True)

    def _is_minimized(self, step: Step) -> bool:
        lagrangian = self.kernels.lagrangian
        is_settled = step.force <= max(lagrangian.lag(), self.rounding.gradient)
        return is_settled and lagrangian.dual_gain() > 0.0

    def _is_exact(self, step: Step) -> bool:
        """Large rows of F can hide the mismatch of small ones, but not their multipliers' gain."""
        lagrangian, rounding = self.kernels.lagrangian, self.rounding
        is_met = lagrangian.mismatch() <= 10.0 * EXACT and lagrangian.dual_gain() <= rounding.value
        return is_met and step.is_at_floor

    def _after(self, step: Step) -> Estimate:
        """With what the step left undone."""
        left = max(step.force - self.rounding.gradient, 0.0)
        if left > 0.5 * step.force_before and not step.is_at_floor:
            whole = self._estimate(max(1.0 - step.size, 0.0), 0.0, step.decrement)
            self.foreseen = whole if whole.error <= self.tol else None
            return Estimate(math.inf)  # a kink lay where the Newton matrix saw none
        # A factor that the damping hardly changed has seen every direction.
        if not (step.is_direct and step.damped**2 <= 0.05 * step.damping * step.decrement):
            left = max(left, self.kernels.force(self.newton.system.vectors.residual) + step.damped)
        return self._estimate(max(1.0 - step.size, 0.0), left, step.decrement)

    def _estimate(self, untaken: float, force: float, decrement: float = 0.0) -> Estimate:
        """With this share of the last step still to go, and this gradient left after it."""
        kernels, noise, length = self.kernels, self.rounding.objective, self.scaling.length()
        gap = abs(self.fun - kernels.value) + 0.5 * decrement * untaken**2
        move = kernels.x - self.point
        if untaken:
            move += untaken * self.newton.direction
        distance, zeros = 0.0, 0.0
        if move.any():
            distance = max(kernels.norm(move) / self.scaling.norm(), kernels.length(move) / length)
        for part in kernels.terms:
            if part.term.is_identity:
                changed = (part.term.z - part.z) * ((part.term.z == 0.0) != (part.z == 0.0))
                zeros = max(zeros, kernels.length(changed) / length if changed.any() else 0.0)
        excess = max(gap - noise, 0.0) + force * length / UNEXPLAINED
        relative = 0.0 if abs(self.fun) <= ZERO * noise else excess / abs(self.fun)
        if abs(self.fun) <= ZERO * noise and kernels.value - self.fun > ZERO * self.rounding.value:
            relative = 10.0 * self.tol  # only a violation lifts the Lagrangian above the objective
        error = np.max([relative, distance / DISTANCE, zeros / _MOVED_ZEROS, 0.0 * gap])
        return Estimate(error, gap, distance, move)

    def _is_steep_in_own_metric(self) -> bool:
        """A diagonal metric cannot see the flat directions of a badly conditioned matrix."""
        kernels = self.kernels
        if not kernels.hessian_source.manifold.has_preconditioner:
            return False
        gradient = kernels.gradient * ~kernels.blocks.is_flat.reshape(kernels.x.shape)
        manifold = kernels.twins(kernels.hessian_source.manifold)
        manifold.precondition(kernels.x, gradient, step := np.empty_like(gradient))
        allowed = DISTANCE * self.tol * abs(self.fun)
        is_zero = abs(self.fun) <= ZERO * self.rounding.objective
        return not is_zero and kernels.metric.inner(gradient, step) > allowed**2

    def _unless_saddle(self, estimate: Estimate, step: Step) -> Estimate:
        if estimate.error <= self.tol and self._is_steep_in_own_metric():
            return Estimate(math.inf)
        is_definite = (
            step.is_direct and step.damping <= _CONVEX and self.kernels.lagrangian.free.all()
        )
        if self.kernels.is_convex or (is_definite and estimate.error < math.inf):
            return estimate
        steps = 0.5 * self.budget
        if follow_negative_curvature(self.newton, self.rounding, steps, self.grace):
            return Estimate(
                math.inf, beyond_saddle=(self.kernels.x.copy(), self.kernels.lagrangian.objective())
            )
        return estimate
