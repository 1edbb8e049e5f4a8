"""What RADMM and RiALM share. Both give each term a variable z, and penalize |F(x) - z|^2."""

import math

import numpy as np

from ..._compile import Compiled
from ..._linalg import distance, norm
from ..model.certificate import Certificate
from ..model.method import Method
from ..model.model import listed
from ..model.run import CONVERGED, RUNNING, STALLED, Run
from ..model.term import Term

MAX_TRIALS = 60  # step sizes in one search


class Split(Compiled):
    """One term's part of the augmented Lagrangian."""

    def __init__(self, term: Term) -> None:
        self.term = term
        self.penalty = self.unit = 1.0  # unit turns the method's penalty into this term's
        self.held = np.zeros_like(term.image)  # what the method keeps fixed while x moves


class SplittingMethod(Method):
    def __init__(self, run: Run, certificate: Certificate, penalty: float | None) -> None:
        super().__init__(run, certificate)
        self.splits = listed([Split(term) for term in self.model.terms], Split(Term()))
        # A penalty that the user gives is that of every term. The default is in each term's unit.
        self.scaled, self.penalty = penalty is None, penalty or 0.0
        self.curvature = 0.0  # of the objective, roughly, at the start
        self.candidate, self.step = np.empty((2, *run.x.shape))
        self.best_fun = self.best_stationarity = math.inf
        self.idle, self.stationarity = 0, math.inf

    def prepare(self, relative_penalty: float) -> None:
        """Linearize the model at the start, restored to the manifold, and choose the penalties."""
        model = self.model
        model.restore(self.run.x, self.candidate)
        model.linearize(self.candidate)
        self.scales.measure()
        self.curvature = self.scales.typical_curvature()
        if self.scaled:
            self.penalty = relative_penalty
            self.scales.guess_multipliers()
            for split in self.splits:
                # The size of the multiplier over that of F, unless the term is too weak to show.
                term, split.unit = split.term, 0.05 * self.curvature / split.term.scales.gain
                if term.scales.size > 0.0:
                    multiplier = max(norm(term.xi), term.scales.variation / term.scales.size)
                    split.unit = max(split.unit, multiplier / term.scales.size)
        self.set_penalties()

    def set_penalties(self) -> None:
        for split in self.splits:
            split.penalty = self.penalty * split.unit + 2.0 * split.term.weak_convexity

    def safe_step_size(self) -> float:
        total = self.curvature
        for split in self.splits:
            total += split.penalty * split.term.scales.gain
        return 1.0 / total

    def mismatch(self) -> float:
        """The part of the last certificate that a larger penalty reduces, as a gradient norm."""
        largest = 0.0
        for term in self.model.terms:
            if term.scales.size > 0.0:
                largest = max(largest, distance(term.image, term.z) / term.scales.size)
        return largest * self.certificate.gradient_scale

    def accept(self, stationarity: float) -> None:
        """Make the model's point the current one. `stationarity` must be its certificate."""
        self.run.accept(self.model.point, self.model.fun, stationarity)
        if stationarity <= self.run.tol and math.isfinite(self.model.fun):
            self.run.stop(CONVERGED)

    def resume(self) -> None:
        self.certify()
        self.stationarity, self.best_stationarity = self.certificate.stationarity(), math.inf

    def watch(self, stationarity: float, patience: int) -> None:
        """Stop after `patience` calls with no new low of the objective or of the certificate."""
        self.idle += 1
        if self.model.fun < self.best_fun - 10.0 * self.scales.rounding():
            self.best_fun, self.idle = self.model.fun, 0
        if stationarity < 0.9 * self.best_stationarity:
            self.best_stationarity, self.idle = stationarity, 0
        if self.idle > patience and self.run.state[0]["status"] == RUNNING:
            self.run.stop(STALLED)
