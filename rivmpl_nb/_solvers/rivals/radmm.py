"""RADMM (Li, Ma and Srivastava): one gradient step in x, then the prox and the multiplier."""

import math

from ..._linalg import EPS, axpy, combine, copy, distance, dot, norm, scale
from ..model.certificate import Certificate
from ..model.run import NUMERICAL_FAILURE, STALLED, Run
from ..options import Options
from .splitting import MAX_TRIALS, SplittingMethod

CERTIFY_EVERY = 10  # iterations: the certificate needs an adjoint product that the step does not
REVIEW_EVERY = 100  # iterations
PATIENCE = 500  # certificates
ROUNDING = 1e-12  # below this certificate the penalty stays, since only noise would steer it
PENALTY_RANGE = 1e8  # either side of a term's unit


class RADMM(SplittingMethod):
    """A term's multiplier is its xi. With `held` = z - xi / penalty, the augmented Lagrangian is
    f(x) + sum of penalty / 2 * |F(x) - held|^2, up to a constant."""

    def __init__(self, run: Run, certificate: Certificate, options: Options) -> None:
        super().__init__(run, certificate, options.penalty)
        self.searches, self.step_size = options.step_size is None, options.step_size or 0.0
        self.smoothing = options.smoothing or 0.0
        if any(2.0 * self.smoothing * term.weak_convexity >= 1.0 for term in self.model.terms):
            raise ValueError(
                f"smoothing must be below 0.5 / weak_convexity of a term, got {self.smoothing}"
            )
        self.stationarity = math.inf
        # Since the last review: the best certificate, and how often each of its parts led by far.
        self.lowest, self.mismatch_leads, self.gradient_leads = math.inf, 0, 0
        self.reviewed_lowest = self.reviewed_fun = math.inf

    def start(self) -> None:
        self.prepare(relative_penalty=2.0)
        if self.searches:
            self.step_size = self.safe_step_size()
        self.update_terms()
        self.stationarity = self.certificate.stationarity()
        self.accept(self.stationarity)

    def iterate(self) -> None:
        if not self.move():
            return
        k = self.run.state[0]["nit"] + 1
        if k % REVIEW_EVERY == 0:
            self.review()
        self.update_terms()
        if k % CERTIFY_EVERY == 0:
            self.test_certificate()
        self.accept(self.stationarity)

    def move(self) -> bool:
        """The step in x. It leaves the model linearized at the new point, or returns False."""
        run, model, gradient = self.run, self.model, self.certificate.residual
        total, pulled = self.step, self.candidate
        copy(model.gradient, total)
        for split in self.splits:
            term = split.term
            combine(split.penalty, term.image, -split.penalty, split.held, term.scratch)
            term.mapping.vjp(model.point, term.scratch, pulled)
            axpy(1.0, pulled, total)
        model.manifold.project(model.point, total, gradient)
        before = self.lagrangian() if self.searches else 0.0
        rounding = self.scales.rounding() + 4.0 * EPS * abs(before) if self.searches else 0.0
        for trial in range(MAX_TRIALS if self.searches else 1):
            if trial > 0:
                if run.aborted():
                    return False
                self.step_size *= 0.5
                model.manifold.linearize(run.x)
            scale(-self.step_size, gradient, self.step)
            model.manifold.retract(run.x, self.step, self.candidate)
            model.linearize(self.candidate)
            if not math.isfinite(model.fun):
                continue
            if not self.searches:
                return True
            required = 0.5 * self.step_size * dot(gradient, gradient)
            if self.lagrangian() <= before - required + rounding:
                if required > 10.0 * rounding:
                    self.step_size *= 1.05
                return True
        run.stop(STALLED if math.isfinite(model.fun) else NUMERICAL_FAILURE)
        return False

    def lagrangian(self) -> float:
        total = self.model.smooth_value
        for split in self.splits:
            total += 0.5 * split.penalty * distance(split.term.image, split.held) ** 2
        return total

    def update_terms(self) -> None:
        """The steps in y, z and the multiplier. y, with the exact zeros, is the term's z."""
        for split in self.splits:
            term, beta = split.term, 1.0 / (self.smoothing + 1.0 / split.penalty)
            if self.smoothing > 0.0:
                scale(beta / split.penalty, term.xi, term.xi)
            term.set_witness(term.xi, beta)
            combine(1.0, term.z, self.smoothing - 1.0 / split.penalty, term.xi, split.held)

    def test_certificate(self) -> None:
        self.stationarity = self.certificate.stationarity()
        self.lowest = min(self.lowest, self.stationarity)
        mismatch, gradient = self.mismatch(), norm(self.certificate.residual)
        self.mismatch_leads += mismatch > gradient
        self.gradient_leads += gradient > 10.0 * mismatch
        self.watch(self.stationarity, PATIENCE)

    def review(self) -> None:
        """A small penalty lets the iterates circle, and a large one makes the steps short."""
        self.scales.measure()
        if self.scaled and self.best_stationarity > ROUNDING:
            most = 0.75 * REVIEW_EVERY / CERTIFY_EVERY
            circles = (
                self.lowest > 0.9 * self.reviewed_lowest and self.model.fun > self.reviewed_fun
            )
            if circles or self.mismatch_leads > most:
                self.penalty = min(2.0 * self.penalty, PENALTY_RANGE)
            elif self.gradient_leads > most:
                self.penalty = max(0.5 * self.penalty, 1.0 / PENALTY_RANGE)
            self.set_penalties()
        self.reviewed_lowest, self.reviewed_fun = self.lowest, self.model.fun
        self.lowest, self.mismatch_leads, self.gradient_leads = math.inf, 0, 0

    def certify(self) -> None:
        self.model.linearize(self.run.x)
