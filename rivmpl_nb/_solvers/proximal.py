"""What RiVMPL and ManPL share: linearize at a point, solve the subproblem, test the certificate."""

import math

import numpy as np

from .._linalg import Matrix
from .inner import InnerSolver
from .rules import Rules
from .run import CONVERGED, NUMERICAL_FAILURE, STALLED, Method, Run
from .subproblem import Subproblem

MEASURE_EVERY = 25  # linearizations
PATIENCE = 200  # iterations in which neither the objective nor the certificate improves


class ProximalMethod(Method):
    def __init__(self, run: Run, subproblem: Subproblem, inner: InnerSolver, rules: Rules) -> None:
        self.run, self.model, self.subproblem = run, subproblem.model, subproblem
        self.inner, self.rules = inner, rules
        self.candidate = np.empty_like(run.x)
        self.k = 0  # counts linearizations
        self.stationarity = math.inf  # at the last of them
        self.idle, self.stationarity_before_idle = 0, math.inf

    def start(self) -> None:
        self.model.restore(self.run.x, self.candidate)
        self.run.accept(self.candidate, self.model.objective(self.candidate), math.inf)

    def certify(self) -> None:
        self.solve_subproblem(self.linearize(self.run.x))

    def linearize(self, point: Matrix) -> float:
        """Build the model at this point. Returns the first alpha to try."""
        self.model.linearize(point)
        if self.k % MEASURE_EVERY == 0 or self.model.has_outgrown_its_scales():
            self.model.measure()
        self.k += 1
        return self.rules.begin(self.k - 1)

    def solve_subproblem(self, alpha: float) -> None:
        model = self.model
        if model.is_one_term and model.terms[0].near_kink:
            self.stationarity = model.certify_exact_fit()
            if self.meets_tol():
                return
        self.rules.set_metric(alpha)
        self.inner.solve(self.rules.mu(self.k - 1))
        self.subproblem.write_witnesses()
        self.run.n_subproblems += 1
        self.stationarity = model.certify()
        if math.isnan(self.subproblem.gap) and self.stationarity > self.run.tol:
            self.stationarity = math.nan

    def meets_tol(self) -> bool:
        """Whether the model's point does, without being worse than the current one."""
        run, model = self.run, self.model
        return self.stationarity <= run.tol and model.fun <= run.fun + model.rounding()

    def certified(self) -> bool:
        """Stop at the model's point if it meets tol."""
        run, model = self.run, self.model
        if not self.meets_tol():
            return False
        if not run.is_at(model.point):
            run.accept(model.point, model.fun, self.stationarity)
        run.stop(CONVERGED)
        return True

    def accept(self, value: float) -> None:
        """Move to the candidate."""
        gains = self.run.fun - value > 10.0 * self.model.rounding()
        if gains or self.stationarity < 0.9 * self.stationarity_before_idle:
            self.idle, self.stationarity_before_idle = 0, self.stationarity
        self.idle += 1
        self.run.accept(self.candidate, value, self.stationarity)
        if self.idle > PATIENCE:
            self.run.stop(STALLED)

    def give_up(self, value: float) -> None:
        """No step lowers the objective. `value` belongs to the last one tried."""
        self.run.stop(STALLED if math.isfinite(value) else NUMERICAL_FAILURE)
