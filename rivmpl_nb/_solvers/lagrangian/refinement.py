"""The method of multipliers as a part of a run: where it begins, and what it hands to the run.

The objective can rise between its steps, so the run gets only the points that improve on its own.
"""

from ..._linalg import fill, norm
from ..model.finisher import CONFIRMED, EXHAUSTED, GOING, Finisher
from ..model.run import CONVERGED
from ..model.scales import ratio
from .penalties import NEWTON_LEVEL
from .rounds import NEWTON, QUASI_NEWTON, WARMING, Rounds

_OFFER_EVERY = 3  # steps of L-BFGS, since the objective costs another pass
_UNEVEN = 30.0  # the metric's largest entry over its typical one, beyond which L-BFGS crawls
# The first level of sigma: for warming; for a whole solve, below which no kink is in sight; and for
# a trial, below which x escapes past kinks that hardly hold it.
_COLDEST, _FIRST_LEVEL, _TRIAL_LEVEL = 0.01, 3.0, 3e3
_TRIAL_TRAVEL = 0.003  # of the length of x: after more, a trial needs the metric fitted again
_STIFF = 300.0  # f's curvature over the terms' force, beyond which RiVMPL crawls on a chain
_LUCK = 20.0  # in units of tol
_STIFFENINGS = 2  # by ten, where a trial meets negative curvature that the kinks may hold


class Refinement(Rounds, Finisher):
    def judge(self) -> float:
        system, outcome = self.descent.system, GOING
        system.grace = self.lagrangian.work + self.trial.moment
        self.begin_nearby()
        while outcome == GOING and self.trial.is_open and not system.is_aborted():
            outcome = self.newton_step()
        self.model.resume()
        return outcome

    def begin_warming(self) -> None:
        for term in self.model.terms:
            fill(0.0, term.xi)
        self.restart(WARMING, _COLDEST)

    def begin_from_afar(self) -> None:
        self.restart(QUASI_NEWTON, 0.1)  # so soft that an earlier solve's witnesses stay
        self.show()
        if self.certificate.residuals() <= self.run.tol:
            self.begin_nearby()
            return
        self.penalties.raise_to(_FIRST_LEVEL)
        self.lagrangian.evaluate(self.run.x)
        if self.is_small:
            self.fit(False)
            if self.metric.largest > _UNEVEN * self.metric.typical:
                self.stage = NEWTON

    def begin_nearby(self) -> None:
        is_certified = self.certificate.residuals() <= self.run.tol
        self.restart(NEWTON, _TRIAL_LEVEL if is_certified else NEWTON_LEVEL)
        self.fit(is_certified)
        if is_certified:
            self.stiffenings = 0 if self.penalties.is_lone_norm else _STIFFENINGS
            self.trial.open()

    def is_stiff_chain(self) -> float:
        scales, band = self.scales, self.descent.system.preconditioner.band
        is_stiff = scales.curvature * scales.length > _STIFF * scales.force
        if not (band.is_possible and (is_stiff or len(self.lagrangian.mapped))):
            return False
        self.restart(NEWTON, NEWTON_LEVEL)
        self.descent.hessian.linearize()
        is_banded = band.is_banded(self.descent.system.search)
        self.model.resume()
        return is_banded

    def work(self) -> float:
        return self.lagrangian.work

    def report(self) -> None:
        if not self.trial.is_open:
            self.lagrangian.evaluate(self.run.x)
            self.show()
        self.model.resume()

    def iterate(self) -> float:
        outcome = self.newton_step() if self.stage == NEWTON else self.quasi_newton_step()
        if outcome == CONFIRMED:
            return self.conclude()
        is_due = self.stage == NEWTON or self.steps % _OFFER_EVERY == 0 or self.round_steps == 0
        if is_due and not self.trial.is_open:
            self.offer(outcome == EXHAUSTED or self.run.aborted())
        return outcome

    def offer(self, is_last: bool) -> None:
        """Give the run the point if it is better, and put it on trial if its residuals allow."""
        run, lagrangian, tol = self.run, self.lagrangian, self.run.tol
        fun, stationarity = lagrangian.objective(), self.stationarity()
        is_still = self.descent.move <= self.trial.stillness
        if stationarity <= tol and self.stage != NEWTON:
            self.begin_newton()
        if stationarity <= tol and is_still and self.needs_only_descent(fun):
            self.show()
            stationarity = self.certificate.residuals()
            if stationarity <= tol:
                if self.travel > _TRIAL_TRAVEL:
                    self.fit(False)
                self.idle = 0
                self.trial.open()
        if fun < self.least_fun or self.trial.is_open:
            self.least_fun, self.improved_at = fun, self.steps
        is_gain = fun < run.fun and (is_last or not self.holds_back(fun))
        if is_gain or (self.trial.is_open and not run.is_at(lagrangian.point)):
            run.accept(lagrangian.point, fun, stationarity)

    def holds_back(self, fun: float) -> bool:
        """Near the end the objective goes up and down, and a lucky point would bar all later ones.

        Beating it would take more rounds, at a higher sigma, than tol asks for.
        """
        run, allowed = self.run, _LUCK * self.run.tol * abs(fun)
        is_near = fun - self.lagrangian.value <= 0.5 * allowed and run.fun - fun <= allowed
        return self.is_from_afar and is_near and fun > run.target

    def conclude(self) -> float:
        """The trial's last point is better still, unless the solve began at its end."""
        run, lagrangian, fun = self.run, self.lagrangian, self.lagrangian.objective()
        is_better = self.stationarity() <= 0.1 * run.tol and fun <= run.fun + self.scales.rounding()
        if is_better and run.state[0]["nit"] > 0 and not run.is_at(lagrangian.point):
            self.model.linearize(lagrangian.point)
            lagrangian.write_witnesses()
            stationarity = self.certificate.residuals()
            run.accept(lagrangian.point, fun, stationarity)
            if not stationarity <= run.tol:
                self.trial.is_open = False
                return GOING
        self.model.resume()
        run.stop(CONVERGED)
        return CONFIRMED

    def stationarity(self) -> float:
        """The certificate's residuals, in the scales that it last had."""
        gradient = ratio(norm(self.lagrangian.gradient), self.certificate.gradient_scale)
        return max(gradient, self.penalties.mismatch())
