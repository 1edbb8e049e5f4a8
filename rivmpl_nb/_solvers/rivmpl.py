"""Algorithm 1, the outer loop of RiVMPL."""

import math

import numpy as np

from .._linalg import dot, fill
from .acceleration import Accelerator
from .inner import InnerSolver
from .rules import PublishedRules, ScaledRules
from .run import CONVERGED, NUMERICAL_FAILURE, STALLED, Method, Run
from .subproblem import Subproblem

MEASURE_EVERY = 25  # iterations
MAX_TRIALS = 60  # values of alpha in one search


class RiVMPL(Method):
    def __init__(
        self,
        run: Run,
        subproblem: Subproblem,
        inner: InnerSolver,
        rules: ScaledRules | PublishedRules,
        accelerator: Accelerator,
        guess: bool,
    ) -> None:
        self.run, self.model, self.subproblem = run, subproblem.model, subproblem
        self.inner, self.rules, self.accelerator = inner, rules, accelerator
        self.guess = guess
        self.candidate = np.empty_like(run.x)
        self.extrapolated = False
        self.stationarity = math.inf
        self.k = 0
        self.best, self.idle = math.inf, 0

    def start(self) -> None:
        model, run = self.model, self.run
        fill(0.0, self.subproblem.step)
        model.manifold.linearize(run.x)
        model.manifold.retract(run.x, self.subproblem.step, self.candidate)
        run.accept(self.candidate, model.objective(self.candidate), math.inf)

    def iterate(self) -> None:
        run, model, sub, accelerator = self.run, self.model, self.subproblem, self.accelerator
        alpha = self.prepare()
        value = self.search(alpha)
        if run.state[0]["status"] != 0 or run.aborted():
            return
        accelerator.observe()
        required = 0.5 * self.rules.gamma() * dot(sub.step, sub.step)
        if value <= run.fun - required + model.rounding():
            if run.fun - value > 10 * model.rounding() or self.stationarity < 0.9 * self.best:
                self.idle = 0
            self.idle += 1
            if self.idle == 1:
                self.best = self.stationarity
            self.extrapolated = self.stationarity > run.tol and accelerator.propose(
                sub.step, sub.alpha, self.candidate, run.x
            )
            run.accept(self.candidate, value, self.stationarity)
            if self.idle > 200:
                run.stop(STALLED)
        elif self.extrapolated:
            accelerator.restart()
            self.extrapolated = False
        else:
            run.stop(STALLED if math.isfinite(value) else NUMERICAL_FAILURE)

    def prepare(self) -> float:
        model = self.model
        model.linearize(self.accelerator.point if self.extrapolated else self.run.x)
        if self.k % MEASURE_EVERY == 0:
            model.measure()
        if self.k == 0 and self.guess:
            for term in model.terms:
                if dot(term.xi, term.xi) == 0.0 and term.variation > 0.0:
                    term.set_witness(
                        term.xi, 1e8 * term.variation / term.scale**2 + 2 * term.weak_convexity
                    )
        model.fold()
        alpha = self.rules.first_alpha(self.k)
        if self.k == 0:
            self.subproblem.guess_normal_multiplier()
        self.k += 1
        return alpha

    def solve(self, alpha: float) -> None:
        self.rules.set_metric(alpha)
        self.inner.solve(self.rules.mu(self.k - 1))
        self.subproblem.write_witnesses()
        self.run.n_subproblems += 1

    def search(self, alpha: float) -> float:
        run, model, sub, rules = self.run, self.model, self.subproblem, self.rules
        value = math.nan
        for _ in range(MAX_TRIALS):
            self.solve(alpha)
            self.stationarity = model.certify()
            rounding = model.rounding()
            if self.stationarity <= run.tol and model.fun <= run.fun + rounding:
                if self.extrapolated:
                    run.accept(model.point, model.fun, self.stationarity)
                run.stop(CONVERGED)
            if run.state[0]["status"] != 0 or run.aborted() or math.isnan(self.stationarity):
                return math.nan
            model.manifold.retract(model.point, sub.step, self.candidate)
            value, square = model.objective(self.candidate), dot(sub.step, sub.step)
            excess = value - (model.fun - sub.decrease)
            needed = alpha + 2.0 * excess / square
            if sub.decrease >= -rounding and excess <= rounding - 0.5 * rules.gamma() * square:
                rules.accepted(needed if alpha * square > 20.0 * rounding else math.nan)
                return value
            if rules.settles(needed, min(model.fun, run.fun) - value):
                return value
            if self.extrapolated and self.accelerator.T[30] > 0 and value - sub.decrease * self.accelerator.T[30] - excess > run.fun:
                rules.settles(needed, math.inf)
                return value
            alpha = rules.larger_alpha(needed)
        return value

    def certify(self) -> None:
        self.extrapolated = False
        self.solve(self.prepare())
