"""The method of multipliers in x: rounds of descent on the Lagrangian, each with new multipliers.

It has three stages. Warming follows a fixed, slow rise of sigma from almost nothing, on a landscape
that has few local minima. L-BFGS then takes the rounds while they are short, and Newton the rest,
unless L-BFGS wins them back in a contest.
"""

import math

from ..._compile import Compiled
from ..._linalg import norm
from ..cost import Cost
from ..model.certificate import ZERO, Certificate
from ..model.finisher import CONFIRMED, EXHAUSTED, GOING, WARMED
from ..model.quasi_newton import QuasiNewton
from ..model.run import Run
from ..model.scales import ratio
from .contest import Contest
from .descent import CUT_STEP, Descent
from .function import Lagrangian
from .hessian import Hessian
from .penalties import Penalties
from .trial import Trial

WARMING, QUASI_NEWTON, NEWTON = range(3)

# Warming: the last level, the factor between rounds, and a round's steps. A slower
# rise finds hardly better minima, and a faster one loses most of the gain.
_WARM, _WARMING_GROWTH, _WARMING_STEPS = 10.0, 1.1, 3
# A round of L-BFGS ends when the gradient is a share of the multipliers' lag. The share doubles
# while the mismatch falls, and halves when the rounds' errors keep it up. Above a mismatch at which
# the minimum is still being chosen it stays low, since haste finds worse ones.
_LEAST_SHARE, _EARLY_SHARE, _MOST_SHARE, _FALLEN, _EARLY_MISMATCH = 0.01, 0.3, 1.6, 0.9, 1e-4
# While kinks change, L-BFGS takes a fifth of Newton's work. So it goes on until one round has this
# many steps, plus the cost of a few dense factors, up to a limit.
_LONG_ROUND, _FACTORS_PER_ROUND, _LONGEST_ROUND = 60.0, 4.0, 6000.0
_BARREN_ROUNDS = 2.0  # such rounds' worth of steps without a better point end it too
_TOO_SMOOTH_ROUNDS = 4  # in which a start may prove better than the smoothing can tell
# The factor on sigma for L-BFGS and for Newton, and for rounds that a factor makes easy.
# Larger ones change more kinks than a round can follow.
_GROWTH, _NEWTON_GROWTH, _EASY_GROWTH, _EASY_ROUND = 2.0, 2.5, 10.0, 2
# While a round moves x by this share of its length, a larger sigma only slows the way.
_TRAVELLING, _TRAVELLING_GROWTH = 0.003, 1.2
_AIM, _PATIENCE = 0.3, 5.0  # the mismatch should reach this share of tol within so many rounds
_MEASURE_EVERY = 10  # its rounds
# The metric is fitted again after so many Newton steps, or after fewer and this much travel.
_STALE_STEPS, _FRESH_STEPS, _STALE_TRAVEL, _FAR_TRAVEL = 15, 3, 0.03, 0.5
# A Newton round ends when the decrease that is left is this share of what new multipliers gain.
# Ending sooner raises sigma for a lag that is really the descent's; ending later wastes steps.
_ROUND_SHARE = 0.3
# sigma is too large for the distance that is left if the line searches are cut this often while
# the objective falls by this multiple of the smoothing's error.
_CUTS, _FAR = 4, 10.0
_SOFTENING, _CAUTIOUS_SOFTENING = 0.03, 0.2  # then; less where x could escape past the kinks
_LEAST_GRADIENT = 1e-145  # below it the squares of residuals are zero, and a trial sees nothing
_IDLE_IN_TRIAL, _IDLE = 3, 12  # Newton steps without any progress
# These bound the steps that `max_iter` does not see: of one trial, and with no better point.
_TRIAL_STEPS, _UNIMPROVED = 60, 2000


class Rounds(Compiled):
    def __init__(self, run: Run, certificate: Certificate, cost: Cost, pairs: QuasiNewton) -> None:
        self.run, self.certificate = run, certificate
        self.model, self.scales = certificate.model, certificate.scales
        self.lagrangian = Lagrangian(self.model)
        hessian = Hessian(self.lagrangian, self.scales)
        self.metric, self.penalties = hessian.metric, Penalties(hessian, certificate)
        self.descent = Descent(hessian, run, cost, pairs)
        self.trial = Trial(run, certificate, self.descent, cost.moment)
        self.contest = Contest(self.lagrangian, cost)
        self.is_small = cost.factoring < math.inf
        self.longest_round = min(_LONG_ROUND + _FACTORS_PER_ROUND * cost.factoring, _LONGEST_ROUND)
        self.stage, self.level = NEWTON, 0.0
        self.is_from_afar, self.least_fun = False, math.inf
        self.steps = self.improved_at = self.rounds = self.round_steps = 0
        self.round_fun = self.round_travel = 0.0  # the objective when it began, and the way since
        self.fitted_at, self.travel = 0, 0.0  # the step of the last fit, and the way since
        self.idle, self.least_force = 0, math.inf
        self.lag_share, self.last_mismatch = _EARLY_SHARE, math.inf
        self.cuts, self.stiffenings, self.is_convex = 0, 0, True

    def restart(self, stage: int, level: float) -> None:
        self.stage, self.level, self.round_travel = stage, level, 0.0
        self.trial.is_open = False
        self.is_from_afar, self.least_fun = stage == QUASI_NEWTON, self.model.fun
        self.steps = self.improved_at = self.rounds = self.round_steps = 0
        self.idle = self.cuts = self.stiffenings = 0
        self.lag_share, self.last_mismatch = _EARLY_SHARE, math.inf
        self.round_fun, self.least_force, self.is_convex = self.model.fun, math.inf, True
        self.descent.restart()
        self.contest.call_off()
        self.contest.begin()
        self.penalties.start(level)
        self.lagrangian.evaluate(self.model.point)

    def show(self) -> None:
        """Give the model the Lagrangian's point and witnesses, and measure its scales there."""
        self.model.linearize(self.lagrangian.point)
        self.scales.measure()
        self.lagrangian.write_witnesses()
        self.penalties.take_units()

    def fit(self, is_strict: bool) -> None:
        """The metric, sigma and the noise, to the present point."""
        self.fitted_at, self.travel = self.steps, 0.0
        self.descent.calibrate()
        self.penalties.follow_metric(is_strict)
        self.lagrangian.evaluate(self.lagrangian.point)
        self.descent.measure_noise()

    def noise(self) -> float:
        return max(self.scales.rounding(), self.descent.noise.value)

    def needs_only_descent(self, fun: float) -> bool:
        """Whether the point would go on trial if its gradient were small."""
        tol, noise = self.run.tol, self.descent.noise.value
        is_tight = fun - self.lagrangian.value <= tol * abs(fun) + noise or abs(fun) <= ZERO * noise
        is_best = fun <= self.run.fun + self.noise()
        return is_tight and is_best and self.penalties.mismatch() <= 0.9 * tol

    def count_step(self) -> None:
        self.run.n_inner += 1
        self.steps += 1
        self.round_steps += 1

    def quasi_newton_step(self) -> float:
        descent, lagrangian, run = self.descent, self.lagrangian, self.run
        descent.take_quasi_newton_step()
        self.count_step()
        is_over = descent.force() <= self.lag_share * self.penalties.lag()
        if is_over and self.penalties.mismatch() <= run.tol:
            is_over = not self.needs_only_descent(lagrangian.objective())
        if self.stage == WARMING:
            is_over = self.round_steps >= _WARMING_STEPS or descent.t == 0.0
        is_long = self.round_steps >= self.longest_round and not self.contest.is_on()
        is_long |= self.contest.is_lost(descent.line_search.decrease)
        if not (is_over or descent.t == 0.0 or is_long):
            return GOING
        size = norm(lagrangian.point) / self.scales.unit_length()
        if self.rounds % _MEASURE_EVERY == _MEASURE_EVERY - 1 or not 0.5 < size < 2.0:
            self.show()
            self.certificate.residuals()
        if self.stage == WARMING:
            self.level *= _WARMING_GROWTH
            self.penalties.next_round(1.0, 0.0, 0.0)
            self.penalties.raise_to(self.level)
            self.begin_round()
            return WARMED if self.level > _WARM else GOING
        if not is_over or self.steps > self.improved_at + _BARREN_ROUNDS * self.longest_round:
            self.begin_newton()
        elif (
            run.state[0]["nit"] == 0
            and lagrangian.objective() > run.fun
            and self.rounds < _TOO_SMOOTH_ROUNDS
        ):
            self.penalties.multiply(10.0)  # the start is better than this smoothing can tell
            lagrangian.evaluate(run.x)
            self.begin_round()
        else:
            self.end_quasi_newton_round()
        return GOING

    def end_quasi_newton_round(self) -> None:
        mismatch = self.penalties.mismatch()
        share = self.lag_share * (2.0 if mismatch <= _FALLEN * self.last_mismatch else 0.5)
        most = _EARLY_SHARE if mismatch > _EARLY_MISMATCH else _MOST_SHARE
        self.lag_share, self.last_mismatch = min(max(share, _LEAST_SHARE), most), mismatch
        self.contest.call_off()
        self.penalties.next_round(_GROWTH, self.goal(), _PATIENCE)
        self.begin_round()

    def goal(self) -> float:
        """For the mismatch. There is none if it is the gap or the distance that lags."""
        goal = _AIM * self.run.tol
        return 0.0 if self.trial.is_open or self.penalties.mismatch() < goal else goal

    def begin_newton(self) -> None:
        self.stage, self.improved_at = NEWTON, self.steps
        self.contest.call_off()
        self.contest.begin()
        self.fit(False)

    def begin_round(self) -> None:
        lagrangian, run = self.lagrangian, self.run
        self.round_steps, self.round_fun, self.round_travel = 0, run.fun, 0.0
        self.rounds += 1
        run.n_subproblems += 1
        self.descent.pairs.interrupt()
        lagrangian.reevaluate()
        # At the run's point the Lagrangian is below the objective, so this one has strayed.
        has_strayed = lagrangian.value > run.fun + 10.0 * self.noise()
        if has_strayed and self.stage != WARMING and not self.trial.is_open:
            self.penalties.multiply(3.0)
            lagrangian.evaluate(run.x)

    def newton_step(self) -> float:
        descent, lagrangian, trial = self.descent, self.lagrangian, self.trial
        system = descent.system
        is_costly = (
            not self.is_small or self.steps > _TRIAL_STEPS
        )  # to take a fit to its last digits
        if trial.is_open and trial.steps == 0 and is_costly and trial.is_exact_fit():
            return CONFIRMED
        age = self.steps - self.fitted_at
        is_stale = age >= (_FRESH_STEPS if self.travel > _STALE_TRAVEL else _STALE_STEPS)
        if (is_stale or self.travel > _FAR_TRAVEL) and not trial.is_open:
            self.show()
            self.certificate.residuals()
            self.fit(False)
        force = descent.force()
        underflows = 0.0 < self.certificate.gradient_scale < _LEAST_GRADIENT
        if underflows or not math.isfinite(force + lagrangian.value + descent.hessian.length):
            return EXHAUSTED
        if trial.is_open:
            trial.find_step()
        else:
            descent.find_loose_step(descent.t == 1.0 and self.round_steps > 0, not self.is_convex)
        self.is_convex &= not system.is_concave
        if system.is_aborted():
            return GOING
        if system.is_concave and trial.is_open and self.stiffenings > 0 and len(lagrangian.splits):
            self.stiffenings -= 1
            self.penalties.multiply(10.0)
            lagrangian.evaluate(lagrangian.point)
            descent.measure_noise()
            return GOING
        if system.is_concave and trial.is_open and descent.sags and not descent.props_sag:
            descent.props_sag = True
            return GOING
        descent.take_newton_step()
        self.count_step()
        self.travel += descent.move
        self.round_travel += descent.move
        if trial.is_open:
            if trial.confirms(self.penalties, self.idle > _IDLE_IN_TRIAL):
                return CONFIRMED
            trial.close_if_refuted()
        self.review(force)
        gain = descent.line_search.decrease
        is_contested = self.is_from_afar and not (trial.is_open and trial.has_passed())
        if is_contested and self.contest.challenges(descent.t, gain, self.noise()):
            self.stage, self.idle, trial.is_open = QUASI_NEWTON, 0, False
            descent.pairs.forget()
            return GOING
        is_endless = self.steps > self.improved_at + _UNIMPROVED or (
            trial.is_open and trial.steps > _TRIAL_STEPS
        )
        return EXHAUSTED if self.idle > _IDLE or is_endless else GOING

    def review(self, force: float) -> None:
        """After a Newton step from a gradient of this size: end the round, or soften it."""
        descent, lagrangian, trial = self.descent, self.lagrangian, self.trial
        new_force, fun, at_floor = (
            descent.force(),
            lagrangian.objective(),
            descent.noise.drowns(force),
        )
        gains = descent.line_search.decrease > 2.0 * descent.noise.value
        is_lower = new_force < 0.7 * self.least_force and not at_floor
        self.idle = 0 if gains or is_lower else self.idle + 1
        self.least_force = min(self.least_force, new_force)
        self.cuts = (
            self.cuts + 1 + (descent.t < 0.1) if descent.t < CUT_STEP else max(self.cuts - 1, 0)
        )

        is_due = at_floor or not self.needs_only_descent(fun)
        if trial.is_open:
            is_due = trial.wants_multipliers()
        left, gain = descent.decrement * ratio(new_force, force) ** 2, lagrangian.dual_gain()
        is_undamped = (
            descent.ridge_force() * self.metric.length(descent.system.step)
            <= 0.5 * descent.decrement
        )
        is_solved = (
            left <= _ROUND_SHARE * gain and new_force <= self.penalties.lag() and is_undamped
        )
        # New multipliers put x back on top of the sag, where its slope vanishes.
        is_sliding = descent.sags and descent.t == 1.0 and new_force > 0.5 * force
        is_sliding &= new_force <= self.penalties.lag()
        is_far = self.round_fun - fun > _FAR * (fun - lagrangian.value)
        if gain > 0.0 and (is_sliding or (is_due and (is_solved or at_floor))):
            self.end_newton_round()
        elif self.cuts >= _CUTS and is_far and (self.is_convex or not trial.is_open):
            self.cuts, self.round_fun, descent.damping = 0, fun, min(descent.damping, 1.0)
            self.penalties.soften(_SOFTENING if self.is_convex else _CAUTIOUS_SOFTENING)
            lagrangian.evaluate(lagrangian.point)

    def end_newton_round(self) -> None:
        descent, system, is_on_trial = self.descent, self.descent.system, self.trial.is_open
        is_factored = system.factor.is_ready or system.preconditioner.has_constraints
        growth = _NEWTON_GROWTH
        if self.round_steps <= _EASY_ROUND and (is_on_trial or is_factored):
            growth = _EASY_GROWTH
        elif self.round_travel > _TRAVELLING and not is_on_trial:
            growth = _TRAVELLING_GROWTH
        if self.penalties.next_round(growth, self.goal(), _PATIENCE):
            self.idle = 0
        self.begin_round()
        self.least_force = descent.force()
        if is_on_trial or self.steps >= self.fitted_at + _FRESH_STEPS:
            descent.measure_noise()
