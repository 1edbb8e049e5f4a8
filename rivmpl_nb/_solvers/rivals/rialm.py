"""RiALM (Xu, Jiang, Liu and So): an augmented Lagrangian method with gradient descent inside."""

import math

import numpy as np

from ..._linalg import EPS, Matrix, combine, copy, dot, norm, scale
from ..model.certificate import Certificate
from ..model.run import NUMERICAL_FAILURE, Run
from ..options import Options
from .splitting import MAX_TRIALS, SplittingMethod

MAX_INNER = 5000  # gradient steps in one subproblem
FINEST_TOL = 1e-13  # below it, rounding errors in z would raise the penalty without end
PATIENCE = 50  # subproblems
MEMORY = 0.85  # the weight of the past in the reference value of Zhang and Hager's line search


class RiALM(SplittingMethod):
    """`held` is a term's multiplier. The subproblem is to minimize f plus each term's Moreau
    envelope at F + held / penalty, and its gradient is the residual of the certificate."""

    def __init__(self, run: Run, certificate: Certificate, options: Options) -> None:
        super().__init__(run, certificate, options.penalty)
        self.growth = options.growth or 0.0
        self.inner_tol = options.inner_tol or 0.0
        self.step_size = self.value = self.stationarity = 0.0
        self.last_point, self.last_gradient = np.empty((2, *run.x.shape))
        self.last_mismatch = math.inf

    def start(self) -> None:
        self.prepare(relative_penalty=4.0)
        self.hold_multipliers()
        self.evaluate_terms()
        self.stationarity = self.certificate.stationarity()
        if self.inner_tol == 0.0:
            self.inner_tol = 0.1 * max(norm(self.certificate.residual), self.mismatch())
        self.accept(self.stationarity)

    def iterate(self) -> None:
        run = self.run
        if run.n_subproblems > 0:
            self.tighten()
        steps = self.minimize()
        run.n_subproblems += 1
        # A subproblem that needed no step changed nothing, which ftol must not take for the end.
        if steps > 0 or self.stationarity <= run.tol:
            self.accept(self.stationarity)
        if math.isnan(self.stationarity):
            run.stop(NUMERICAL_FAILURE)
        self.watch(self.stationarity, PATIENCE)

    def tighten(self) -> None:
        """Take the new multipliers, raise the penalty and lower the tolerance."""
        if self.growth > 0.0:
            self.penalty *= self.growth
            self.inner_tol /= self.growth
        else:
            self.adapt()
        self.hold_multipliers()
        self.scales.measure()
        self.set_penalties()
        self.evaluate_terms()
        self.stationarity = self.certificate.stationarity()

    def adapt(self) -> None:
        """The subproblems get harder with the penalty, so it grows only while z lags behind F."""
        mismatch = self.mismatch()
        if mismatch > max(self.inner_tol, 0.5 * self.last_mismatch):
            self.penalty *= 2.0
        elif 10.0 * mismatch < self.inner_tol < norm(self.certificate.residual):
            self.penalty *= 0.5
        self.last_mismatch = mismatch
        floor = (
            max(0.5 * self.run.tol / self.certificate.strictness, FINEST_TOL)
            * self.certificate.gradient_scale
        )
        self.inner_tol = max(self.inner_tol / 1.5, floor)

    def hold_multipliers(self) -> None:
        for split in self.splits:
            copy(split.term.xi, split.held)

    def evaluate_terms(self) -> None:
        """Set the witnesses, and the subproblem's value, at the model's point."""
        self.value = self.model.smooth_value
        for split in self.splits:
            term = split.term
            term.set_witness(split.held, split.penalty)
            self.value += term.regularizer.value(term.z)
            self.value += 0.5 * dot(term.xi, term.xi) / split.penalty

    def evaluate(self, x: Matrix) -> None:
        self.model.linearize(x)
        self.evaluate_terms()

    def minimize(self) -> int:
        """Gradient descent with Barzilai-Borwein steps. Returns the number of steps."""
        run, model, gradient = self.run, self.model, self.certificate.residual
        reference, weight = self.value, 1.0
        self.step_size = self.safe_step_size()
        for steps in range(MAX_INNER):
            done = self.stationarity <= run.tol or model.fun <= run.target
            if done or not norm(gradient) > self.inner_tol or not self.search(reference):
                return steps
            self.stationarity = self.certificate.stationarity()
            run.n_inner += 1
            weight = MEMORY * weight + 1.0
            reference += (self.value - reference) / weight

            dx, dy = self.last_point, self.last_gradient
            combine(1.0, model.point, -1.0, dx, dx)
            combine(1.0, gradient, -1.0, dy, dy)
            product = abs(dot(dx, dy))
            if product > 0.0:
                self.step_size = product / dot(dy, dy) if steps % 2 else dot(dx, dx) / product
        return MAX_INNER

    def search(self, reference: float) -> bool:
        """Move to a point below `reference`, or stay and return False."""
        model, point, gradient = self.model, self.last_point, self.last_gradient
        copy(model.point, point)
        copy(self.certificate.residual, gradient)
        allowed = reference + self.scales.rounding() + 4.0 * EPS * abs(reference)
        for _ in range(MAX_TRIALS):
            if self.run.aborted():
                break
            scale(-self.step_size, gradient, self.step)
            model.manifold.retract(point, self.step, self.candidate)
            self.evaluate(self.candidate)
            required = 1e-4 * self.step_size * dot(gradient, gradient)
            if math.isfinite(model.fun) and self.value <= allowed - required:
                return True
            self.step_size *= 0.2
            model.manifold.linearize(point)
        if not math.isfinite(model.fun + self.value):
            self.stationarity = math.nan
        self.evaluate(point)
        return False

    def certify(self) -> None:
        self.evaluate(self.run.x)
