"""The trial of a point whose residuals meet tol: Newton's method goes on, and must not get far.

The Lagrangian lies below the objective everywhere, so its minimum bounds the one nearby. The point
on trial stays in the model, while the steps move the Lagrangian's own.
"""

import math

import numpy as np

from ..._compile import Compiled
from ..._linalg import axpy, combine, norm
from ..model.certificate import (
    DISTANCE,
    DRIFT_GAIN,
    DRIFTS,
    EXACT_FIT,
    FLAT,
    UNEXPLAINED,
    ZERO,
    Certificate,
)
from ..model.run import Run
from ..model.scales import ratio
from .descent import CUT_STEP, MOST_CG, Descent
from .penalties import EXACT, EXACT_ON_A_SAG, Penalties

# A trial goes on towards machine precision for a moment, or for this share of the solve's work.
# That exposes the flattest directions. One step that was solved well is always required.
_SHARE_OF_WORK = 0.1
_FACTORED_STEPS = 4  # with a dense factor it takes at least these, and so tries new multipliers
_PLAIN_STEPS = 10  # it takes new multipliers only after these, or once it has passed
_TEST_EVERY = 5  # steps, even while kinks cut them short
_PAST_A_KINK = 10.0  # of the last test's residual: that of the steps in between
_REQUIRED, _WISHED, _DEEPEST = 0.03, 1e-5, 1e-7  # the residual of its system, over the gradient
# The ridge grows with the gradient and hides flatter directions, so a gradient of more than this
# many tol is first lowered. A damping far below 1 would let x drift along a symmetry.
_QUIET, _DAMPING = 10.0, 0.3
_FIRST_CG_LIMIT = 1000  # or the work of the solve so far. It doubles while that is too little.
_STILL = 1e-2  # of the length of x. It falls with each refutation, since trials are costly steps.
_ENDLESS = 1e8  # times the natural step: a prox this long reaches the minimum of theta
# A step that a kink cut short shows that the multipliers are still wrong, which hides an error
# along flat directions. The trial then gets another moment, to correct them, unless it passed
# this many moments ago.
_OVERTIME = 10.0
_BORNE_OUT = 0.5  # of the gradient: with more left, a kink lay where the system saw none


class Trial(Compiled):
    def __init__(self, run: Run, certificate: Certificate, descent: Descent, moment: float) -> None:
        self.run, self.certificate, self.model = run, certificate, certificate.model
        self.descent, self.lagrangian, self.hessian = descent, descent.lagrangian, descent.hessian
        self.moment, self.deadline = moment, 0.0
        self.is_open = self.is_testing = False
        self.passed_at = math.inf  # the work when a step did, and the trial only had time to go on
        self.steps = self.cg_limit = self.drifts = 0
        self.last_goal = math.inf  # of a test
        self.gain = 0.0  # of all its steps
        self.force = 0.0  # the gradient before the step
        self.stillness = max(_STILL, DISTANCE * run.tol)  # the longest last step before a trial
        self.move = np.empty_like(run.x)  # after `error`: the way to the minimizer

    def open(self) -> None:
        spent = self.lagrangian.work + self.run.work()
        self.is_open, self.passed_at, self.steps, self.gain = True, math.inf, 0, 0.0
        self.last_goal = math.inf
        self.cg_limit = min(max(_FIRST_CG_LIMIT, int(spent)), MOST_CG)
        self.deadline = self.lagrangian.work + max(self.moment, _SHARE_OF_WORK * spent)

    def has_time(self) -> bool:
        is_cheap = self.descent.system.factor.is_ready and self.steps < _FACTORED_STEPS
        return is_cheap or self.lagrangian.work < self.deadline

    def has_passed(self) -> bool:
        return self.passed_at < math.inf

    def wants_multipliers(self) -> bool:
        """New ones move the kinks, so its first steps try to pass with the present ones."""
        return self.has_time() and (self.has_passed() or self.steps > _PLAIN_STEPS)

    def is_exact_fit(self) -> bool:
        """Whether a lone term is at theta's own minimum, but for a tiny change of x."""
        model = self.model
        if not model.is_one_term or model.terms[0].weak_convexity > 0.0:
            return False
        term, split = model.terms[0], self.lagrangian.splits[0]
        term.regularizer.prox(term.image, _ENDLESS / split.unit, split.change)
        excess = term.penalty - term.regularizer.value(split.change)
        self.descent.noise.shake(-1, model.point, EXACT_FIT * self.run.tol, self.move)
        if not excess <= abs(term.value(self.move) - term.penalty):
            return False
        self.certificate.gap, self.certificate.distance = max(excess, 0.0), math.nan
        return True

    def find_step(self) -> None:
        descent, system, tol, length = (
            self.descent,
            self.descent.system,
            self.run.tol,
            self.hessian.length,
        )
        self.force = force = descent.force()
        # A test has no caution, so it would only run into the kinks that cut the last step.
        is_blocked = descent.is_cautious and descent.t < CUT_STEP and self.steps % _TEST_EVERY > 0
        is_quiet = force <= _QUIET * tol * length and not is_blocked
        self.is_testing = is_quiet or descent.noise.drowns(force)
        if self.is_testing:
            fun, descent.damping, descent.caution = abs(self.model.fun), _DAMPING, 0.0
            enough = 0.4 * UNEXPLAINED * tol * fun / length
            enough = enough if fun > ZERO * descent.noise.value else math.inf
            goal = max(min(_REQUIRED * force, enough), _DEEPEST * force)
            system.wish = max(
                min(_WISHED * force, 0.1 * goal), min(descent.noise.least_gradient(), enough)
            )
            system.goal, system.deadline = max(goal, system.wish), self.deadline
            self.last_goal = system.goal
        else:
            descent.damping = min(descent.damping, 1.0)
            goal = 0.3 * min(_QUIET * tol * length, force)
            if is_blocked:  # a looser step would only back out of the kink, and never pass it
                goal = min(goal, _PAST_A_KINK * self.last_goal)
            system.goal = system.wish = max(1e-4 * force, goal)
        descent.find_newton_step(max(0.3 * DISTANCE * tol, 1e-9), self.cg_limit, True)
        self.steps += 1
        self.cg_limit = self.cg_limit if system.is_solved else min(2 * self.cg_limit, MOST_CG)

    def confirms(self, penalties: Penalties, is_idle: bool) -> bool:
        """After the step."""
        descent, system, metric = self.descent, self.descent.system, self.hessian.metric
        self.gain += 0.5 * descent.t * descent.decrement  # from slopes: values may be too blurred
        if descent.t < CUT_STEP and not descent.noise.drowns(self.force):
            is_overdue = self.lagrangian.work > self.passed_at + _OVERTIME * self.moment
            if is_overdue and self.error(0.0, 0.0) <= self.run.tol:
                return True
            self.deadline = max(self.deadline, self.lagrangian.work + self.moment)
        # Large rows of F can hide the mismatch of small ones, but not what their multipliers gain.
        has_settled = penalties.mismatch() <= 10.0 * EXACT
        has_settled &= self.lagrangian.dual_gain() <= descent.noise.value
        is_exact = has_settled and descent.noise.drowns(self.force)
        unrest = max(penalties.mismatch(), descent.force() / self.hessian.length)
        rests_on_sag = descent.sags and unrest <= EXACT_ON_A_SAG
        is_idle &= descent.force() > _BORNE_OUT * self.force or descent.noise.drowns(self.force)
        left = descent.noise.beyond(descent.force())
        if is_idle and has_settled and self.has_passed() and self.error(0.0, left) <= self.run.tol:
            return True
        if not (self.is_testing and system.is_solved):
            return False
        # A long step along a flat valley climbs its walls, which the next step would undo.
        left = 0.0 if rests_on_sag or self.is_in_endless_valley() else left
        foreseen = metric.force(system.residual) + descent.ridge_force()
        error = self.error(max(1.0 - descent.t, 0.0), max(left, foreseen))
        passes = left <= _BORNE_OUT * self.force and error <= self.run.tol
        if passes and not self.has_passed():
            self.passed_at = self.lagrangian.work
        return passes and (is_exact or rests_on_sag or is_idle or not self.has_time())

    def is_drifting(self) -> bool:
        combine(1.0, self.lagrangian.point, -1.0, self.model.point, self.move)
        is_slight = self.gain <= DRIFT_GAIN * self.run.tol * abs(self.model.fun)
        is_flat = 0.0 < 2.0 * self.gain < FLAT * self.hessian.metric.length(self.move) ** 2
        return is_slight and is_flat

    def is_in_endless_valley(self) -> bool:
        """Where the valley is straight, or the Newton matrix factored, Newton finds its end."""
        is_hard = self.hessian.is_curved() and not self.descent.system.has_factored
        return is_hard and self.drifts >= DRIFTS - 1 and self.is_drifting()

    def close_if_refuted(self) -> None:
        if self.error(0.0, 0.0) > self.run.tol:
            self.is_open, self.drifts = False, self.drifts + 1 if self.is_drifting() else 0
            self.stillness = max(0.1 * self.stillness, min(DISTANCE * self.run.tol, _STILL))

    def error(self, untaken: float, force: float) -> float:
        """With this share of the last step still to go, and this gradient left after it."""
        descent, lagrangian, move = self.descent, self.lagrangian, self.move
        metric, length = self.hessian.metric, self.hessian.length
        gap, is_isolated = self.model.fun - lagrangian.value, not self.is_in_endless_valley()
        combine(1.0, lagrangian.point, -1.0, self.model.point, move)
        if untaken > 0.0:
            axpy(untaken, descent.system.step, move)
            gap += 0.5 * descent.decrement * untaken**2
        distance = ratio(norm(move), self.certificate.scales.unit_length())
        distance, zeros = max(distance, ratio(metric.length(move), length)), 0.0
        for split in lagrangian.on_x:
            before, now, changes = split.term.z.ravel(), split.z.ravel(), split.change.ravel()
            for i in range(changes.size):
                changes[i] = before[i] - now[i] if (before[i] == 0.0) != (now[i] == 0.0) else 0.0
            zeros = max(zeros, ratio(metric.length(split.change), length))
        error = self.certificate.estimated_error(
            gap, force * length, is_isolated * distance, is_isolated * zeros, descent.noise.value
        )
        self.certificate.distance = distance
        return error
