"""What RiVMPL and ManPL share: linearize at a point, solve the subproblem, test the certificate."""

import math

import numpy as np

from ..._linalg import Matrix, fill
from ..model.certificate import Certificate
from ..model.method import Method
from ..model.run import CONVERGED, NUMERICAL_FAILURE, STALLED, Run
from .inner import InnerSolver
from .rules import Rules

MEASURE_EVERY = 25  # linearizations
PATIENCE = 200  # iterations in which neither the objective nor the certificate improves
EXACT_FIT_BETA = 1e-12  # of the largest: a prox this long reaches the minimum of theta


class ProximalMethod(Method):
    def __init__(
        self,
        run: Run,
        certificate: Certificate,
        inner: InnerSolver,
        rules: Rules,
    ) -> None:
        super().__init__(run, certificate)
        self.subproblem, self.inner, self.rules = inner.subproblem, inner, rules
        self.candidate = np.empty_like(run.x)
        self.k = 0  # counts linearizations
        self.stationarity = math.inf  # at the last of them
        self.idle, self.stationarity_before_idle = 0, math.inf

    def start(self) -> None:
        self.model.restore(self.run.x, self.candidate)
        self.run.accept(self.candidate, self.model.objective(self.candidate), math.inf)

    def resume(self) -> None:
        self.k = self.idle = 0

    def certify(self) -> None:
        self.solve_subproblem(self.linearize(self.run.x))

    def linearize(self, point: Matrix) -> float:
        """Build the model at this point. Returns the first alpha to try."""
        self.model.linearize(point)
        if self.k % MEASURE_EVERY == 0 or self.scales.are_outgrown():
            self.scales.measure()
        self.k += 1
        return self.rules.begin(self.k - 1)

    def solve_subproblem(self, alpha: float) -> None:
        folds = self.subproblem.folds
        if self.model.is_one_term and len(folds) and folds[0].is_near_kink:
            self.stationarity = self.certify_exact_fit()
            if self.meets_tol():
                return
        self.rules.set_metric(alpha)
        self.inner.solve(self.rules.mu(self.k - 1))
        self.subproblem.write_witnesses()
        self.run.n_subproblems += 1
        self.stationarity = self.certificate.stationarity()
        if math.isnan(self.subproblem.gap) and self.stationarity > self.run.tol:
            self.stationarity = math.nan

    def certify_exact_fit(self) -> float:
        """The stationarity with z at the minimum of a lone term, where xi all but vanishes."""
        term = self.model.terms[0]
        fill(0.0, term.xi)
        beta = EXACT_FIT_BETA * term.scales.largest_beta() + 2.0 * term.weak_convexity
        term.set_witness(term.xi, beta)
        return self.certificate.stationarity()

    def meets_tol(self) -> bool:
        """Whether the model's point does, without being worse than the current one."""
        run, model = self.run, self.model
        return self.stationarity <= run.tol and model.fun <= run.fun + self.scales.rounding()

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
        gains = self.run.fun - value > 10.0 * self.scales.rounding()
        if gains or self.stationarity < 0.9 * self.stationarity_before_idle:
            self.idle, self.stationarity_before_idle = 0, self.stationarity
        self.idle += 1
        self.run.accept(self.candidate, value, self.stationarity)
        if self.idle > PATIENCE:
            self.run.stop(STALLED)

    def give_up(self, value: float) -> None:
        """No step lowers the objective. `value` belongs to the last one tried."""
        self.run.stop(STALLED if math.isfinite(value) else NUMERICAL_FAILURE)
