"""The method of multipliers: minimize the augmented Lagrangian, then update its multipliers.

The loops are generators. They yield whenever they may have handed the run a point, so that the
driver can attend to the user, and they return how they ended.
"""

import math
from collections.abc import Generator

import numpy as np

from ..._linalg import EPS
from ..result import Status
from .curvature import follow_negative_curvature
from .kernels import Kernels
from .newton import Accuracy, Newton, Step
from .penalties import Penalties
from .progress import Progress
from .recession import Recession
from .rounding import Rounding, measure_rounding
from .scaling import Scaling
from .verdicts import is_violation_stationary, lone_term_minimum
from .verification import DISTANCE, ZERO, Estimate, verify

Steps = Generator[None, None, Status | None]

# The first level of sigma: for a whole solve, below which no kink is in sight; near a solution,
# where less lets x escape if f is concave; and for a verification.
FIRST_LEVEL, NEARBY_LEVEL, VERIFYING_LEVEL = 3.0, 1e3, 3e3
# The factor on sigma after a round: the usual one, after one of a step or two, and while x is
# still travelling. Larger ones change more kinks than a round can follow.
_GROWTH, _EASY_GROWTH, _TRAVELLING_GROWTH = 2.5, 10.0, 1.2
# A round ends when the decrease that is left is this share of what new multipliers gain.
_ROUND_SHARE = 0.3
_FORCING = 0.3  # how far CG lowers the residual; its square after a full step
_RESOLUTION = 1e-2
_STILL = 1e-2  # of the length of x: the longest last step before a verification
_EXACT_FIT = 1e-3  # of tol, for each entry of x
_SMALL, _LAST_DIGITS = 2500, 60  # entries of x, and the Newton steps that they are worth
_FAR_ABOVE = 1e6  # its rounding errors: for such a gradient their size need not be up to date
_LAG_MARGIN = 3.0  # the gain of new multipliers is known only roughly
_RETREATS = 2
_SMALL_GAIN = 20.0  # tol: near the end, a smaller gain is not passed on


class Multipliers:
    def __init__(self, kernels: Kernels) -> None:
        self.kernels, self.lagrangian, self.monitor = kernels, kernels.lagrangian, kernels.monitor
        self.scaling, self.tol = Scaling(kernels), kernels.tol
        self.penalties = Penalties(kernels, self.scaling)
        self.newton = Newton(kernels, self.scaling)
        self.rounding, self.estimate = Rounding(), Estimate(math.inf)
        self.is_constrained = bool(kernels.constraints)
        self.recession = Recession(self.newton)
        self.refuge = self.monitor.start  # the last feasible point, or the start
        self.was_feasible, self.has_stalled, self.retreats = False, False, 0
        self.holds = False  # sigma must outweigh the curvature, or x would escape past its kinks

    def begin(self, x: np.ndarray, level: float) -> None:
        """At the model's point, with its scales, and with the terms' xi as the multipliers."""
        self.lagrangian.evaluate(x)
        self.scaling.assume_even()
        self.penalties.start(level)
        self.newton.restart()
        self.lower_bound = lone_term_minimum(self.kernels)
        self.holds = level >= NEARBY_LEVEL
        self.kernels.pairs.forget()
        self.lagrangian.reevaluate()

    def measure(self) -> None:
        """The units and the rounding errors, at the present point. The model must be there."""
        self.scaling.equilibrate()
        # If x has grown because sigma is too weak, following its length would only weaken it more.
        is_progress = self.lagrangian.objective() <= self.monitor.fun or self.is_constrained
        self.penalties.follow_units(self.holds, is_progress)
        self.lagrangian.reevaluate()
        self.rounding = measure_rounding(self.kernels, self.scaling)

    def verify(self, fun: float, spent: float) -> bool:
        if self.is_exact_fit():
            self.estimate = Estimate(0.0, max(self.lagrangian.objective() - self.lower_bound, 0.0))
            return True
        self.estimate = verify(self.newton, self.penalties, fun, spent + self.kernels.work)
        if self.estimate.error <= self.tol and self._is_out_of_scale(fun):
            self.estimate = Estimate(math.inf)
        return self.estimate.error <= self.tol

    def _is_out_of_scale(self, fun: float) -> bool:
        """Whether x may only have run on into rounding errors, or was judged by a distant start."""
        if self.recession.has_fallen:
            noise = max(self.rounding.value, measure_rounding(self.kernels, self.scaling).value)
            if noise > -0.1 * self.tol * fun > 0.0:
                return True
        move, fall = self.estimate.move, self.monitor.state["first_fun"] - fun
        is_telling = not self.is_constrained and abs(fun) > EPS * fall  # or it has fallen to zero
        return move is not None and self.scaling.forgets_start(move, fall * is_telling)

    def is_exact_fit(self) -> bool:
        """Whether a lone term is at theta's own minimum, but for a tiny change of x.

        That needs no verification. But where Newton's method is cheap, it first has its chance to
        take the fit to its last digits.
        """
        kernels, part = self.kernels, self.kernels.terms[:1]
        excess = self.lagrangian.objective() - self.lower_bound
        last = self.newton.last
        is_gaining = last.force < 0.5 * last.force_before and not last.is_at_floor
        has_had_chance = self.has_stalled or (self.newton.count >= _LAST_DIGITS and not is_gaining)
        if excess == math.inf or (kernels.x.size <= _SMALL and not has_had_chance):
            return False
        sizes = np.abs(kernels.x) + 1e-6 * self.scaling.peaks
        move = np.copysign(_EXACT_FIT * self.tol * sizes, self.scaling.probes.random(0))
        mapping, theta = (
            kernels.twins(o) for o in (part[0].term.mapping, part[0].term.regularizer)
        )
        mapping.apply(kernels.x + move, part[0].change)
        return excess <= abs(theta.value(part[0].change) - self.lower_bound - excess)

    def minimize(self, spent: float, is_certified: bool = False) -> Steps:
        """By Newton's method, after `measure`, until a point passes its verification.

        `is_certified` says that the run's point is fit for one already.
        """
        monitor, stillness, failures = self.monitor, max(_STILL, DISTANCE * self.tol), 0
        while True:
            if not is_certified and (status := (yield from self._rounds(stillness))):
                return status
            is_certified = False
            yield
            if self.verify(monitor.fun, spent) and self.conclude():
                return Status.CONVERGED
            if not self.scaling.least_length:  # the units are those of a distant start
                self.kernels.certify()
                self.measure()
            self.rounding = measure_rounding(self.kernels, self.scaling)
            # A verification that found a better point has refuted this one. Any other has failed.
            is_refuted = (
                self.estimate.error < math.inf and self.estimate.gap > 10.0 * self.rounding.value
            )
            failures = 0 if is_refuted else failures + 1
            if self.estimate.distance > DISTANCE * self.tol and self._is_lag_the_gap():
                self.penalties.multiply(_EASY_GROWTH)
                self.next_round(1.0)
            if failures > 5:
                return Status.PRECISION_LIMIT
            stillness = max(0.1 * stillness, min(DISTANCE * self.tol, _STILL))
            yield

    def _is_lag_the_gap(self) -> bool:
        """Then a soft sigma has flattened the Lagrangian, whose minimizer is not yet the answer."""
        return _LAG_MARGIN * self.lagrangian.dual_gain() > self.estimate.gap > self.rounding.value

    def conclude(self) -> bool:
        """The verification's last point is better still, unless the solve began at its end."""
        monitor, kernels, fun = self.monitor, self.kernels, self.lagrangian.objective()
        is_better = self.is_constrained or fun <= monitor.fun + monitor.rounding
        is_better &= self.stationarity() <= 0.1 * self.tol and self.scaling.violation() <= self.tol
        if is_better and monitor.state["nit"] > 0 and not np.array_equal(kernels.x, monitor.x):
            monitor.accept(kernels.x, fun, residuals := kernels.certify())
            return residuals <= self.tol
        return True

    def _rounds(self, stillness: float) -> Steps:
        """Until a point is fit to be verified. It is then the run's and the model's."""
        kernels, progress = self.kernels, Progress(self.kernels.value)
        while True:
            milestone = self.recession.milestone
            while True:
                if progress.are_units_stale():
                    kernels.certify()
                    self.measure()
                    progress.renew_units()
                if not math.isfinite(kernels.value + kernels.force()):
                    return Status.NUMERICAL_FAILURE
                step = self._step(progress)
                is_tight = self.is_tight(fun := self.lagrangian.objective())
                if is_tight and step.move <= stillness and self._take_if_stationary(fun, progress):
                    return None
                is_better = self.offer(fun)
                yield
                if self.recession.is_found():
                    return Status.UNBOUNDED
                if progress.has_stalled(is_better, self.rounding.value):
                    self.has_stalled = True
                    return Status.STALLED
                if progress.is_hemmed_in(kernels.value, fun):
                    self._soften()
                if self.is_constrained and self.recession.milestone is not milestone:
                    break
                if self.lagrangian.dual_gain() > 0.0 and (
                    step.is_at_floor or (not is_tight and self._is_minimized(step))
                ):
                    break
            if self.is_constrained and (status := self._review_constraints()):
                return status
            has_fallen = self.next_round(
                self._growth(progress, self.recession.milestone is not milestone)
            )
            progress.next_round(has_fallen, kernels.force())
            is_near_noise = kernels.force() < _FAR_ABOVE * self.rounding.gradient
            if is_near_noise and not progress.are_units_fresh():
                self.rounding = measure_rounding(kernels, self.scaling)

    def _step(self, progress: Progress) -> Step:
        was_whole = progress.steps > 0 and progress.last.size == 1.0
        goal = self.kernels.force() * _FORCING ** (2 if was_whole else 1)
        goal *= _FORCING**2 if was_whole and not self.kernels.terms else 1.0
        is_close = self.estimate.gap <= self.tol * abs(self.kernels.value)  # as was last verified
        is_close &= not self.kernels.blocks.is_flat.all()
        accuracy = Accuracy(goal, goal, progress.cg_limit, _RESOLUTION, is_close=is_close)
        progress.record(step := self.newton.step(accuracy, self.rounding))
        self.holds |= step.is_concave
        return step

    def _take_if_stationary(self, fun: float, progress: Progress) -> bool:
        kernels, monitor = self.kernels, self.monitor
        if not (progress.last.is_at_floor or self.stationarity() <= self.tol):
            return False
        if not (residuals := kernels.certify()) <= self.tol:
            return False
        if progress.has_moved():
            self.measure()
        if not np.array_equal(kernels.x, monitor.x):
            monitor.accept(kernels.x, fun, residuals)
        return True

    def _soften(self) -> None:
        self.penalties.soften(1.0 / _EASY_GROWTH)
        self.lagrangian.reevaluate()
        self.newton.factor = min(self.newton.factor, 1.0)

    def _growth(self, progress: Progress, has_grown_tenfold: bool) -> float:
        """A constraint's sigma falls as x grows, which must not let x leave the constraint."""
        if self.is_constrained and has_grown_tenfold:
            return _EASY_GROWTH**2
        if progress.steps <= 2 and self.newton.system.has_factor:
            return _EASY_GROWTH
        return _TRAVELLING_GROWTH if progress.is_travelling() else _GROWTH

    def _is_minimized(self, step: Step) -> bool:
        left = step.decrement * (step.force / step.force_before) ** 2
        is_small = left <= _ROUND_SHARE * self.lagrangian.dual_gain()
        return is_small and step.force <= self.lagrangian.lag() and step.is_undamped

    def is_tight(self, fun: float) -> bool:
        """Whether the point would be fit to be verified if its gradient were small."""
        tol, noise = self.tol, self.rounding.objective
        if not self.lagrangian.mismatch() <= 0.9 * tol:
            return False
        is_met = abs(fun - self.kernels.value) <= tol * abs(fun) + noise or abs(fun) <= ZERO * noise
        if not (is_met or self.is_exact_fit()):
            return False
        if self.is_constrained:
            return self.scaling.violation(with_slack=True) <= tol
        # An exact fit may have drifted along flat directions, which swells the bound on rounding.
        return fun <= self.monitor.fun + max(noise, self.monitor.rounding * is_met)

    def next_round(self, growth: float) -> bool:
        """Returns whether a mismatch has fallen."""
        kernels, monitor, goal = self.kernels, self.monitor, 0.3 * self.tol
        # There is no goal for the mismatch if it is the gap or the distance that lags.
        has_fallen = self.penalties.next_round(growth, goal * (self.lagrangian.mismatch() >= goal))
        kernels.pairs.interrupt()
        if kernels.value < self.lower_bound:  # no multiplier at all gives a better bound
            kernels.terms[0].y[:] = 0.0
        # At the run's point the Lagrangian is below the objective, so a higher one has strayed.
        noise = max(self.rounding.value, monitor.rounding)
        if self.lagrangian.reevaluate() > monitor.fun + 10.0 * noise and not self.is_constrained:
            self.penalties.multiply(3.0)
            self.lagrangian.evaluate(monitor.x)
        return has_fallen

    def _review_constraints(self) -> Status | None:
        """A weak penalty can lead into a trap, so a feasible point or the start gets more tries."""
        kernels, violation = self.kernels, self.remember_violation()
        if violation <= self.tol or not is_violation_stationary(
            kernels, self.scaling, self.rounding
        ):
            return None
        if follow_negative_curvature(self.newton, self.rounding, kernels.cost.negligible, 0.0):
            return None
        if self.retreats >= _RETREATS:
            return Status.STALLED if self.was_feasible else Status.INFEASIBLE
        self.retreats += 1
        for part in kernels.constraints:
            part.y[:] = 0.0
        self.lagrangian.evaluate(self.refuge)
        kernels.certify()
        self.scaling.equilibrate()
        self.penalties.restart_constraints(FIRST_LEVEL * 100.0**self.retreats)
        self.lagrangian.reevaluate()
        return None

    def remember_violation(self) -> float:
        if (violation := self.scaling.violation()) <= self.tol:
            self.was_feasible, self.refuge = True, self.kernels.x.copy()
        return violation

    def offer(self, fun: float) -> bool:
        """Hand the run the point if it is better. With constraints, every point is the latest.

        Near the end the objective goes up and down, and one low point would bar all later ones.
        """
        monitor, allowed = self.monitor, _SMALL_GAIN * self.tol * abs(fun)
        if self.is_constrained:
            is_due = fun <= monitor.run.target or monitor.run.ftol >= 0.0
            is_feasible = is_due and self.scaling.violation() <= self.tol
            monitor.accept(self.kernels.x, fun, self.stationarity(), is_feasible)
            return True
        is_near = 0.0 < fun - self.kernels.value <= 0.5 * allowed and monitor.fun - fun <= allowed
        if fun < monitor.fun and (fun <= monitor.run.target or not is_near):
            monitor.accept(self.kernels.x, fun, self.stationarity())
            return True
        return False

    def stationarity(self) -> float:
        """The certificate's residuals, in the scales that it last had."""
        size = self.kernels.norm(self.kernels.gradient)
        return max(size and size / self.monitor.gradient_scale, self.lagrangian.mismatch())

    def certify(self) -> None:
        """Give the model witnesses at the run's point."""
        self.lagrangian.evaluate(self.monitor.x)
        self.kernels.certify()
