"""What RADMM and RiALM share. Both give each term a variable z, and penalize |F(x) - z|^2."""

import math

import numpy as np

from .._compile import Compiled, Empty
from .._linalg import distance, norm
from .model import Model
from .run import CONVERGED, RUNNING, STALLED, Method, Run
from .term import Term

MAX_TRIALS = 60  # step sizes in one search


class Split(Compiled):
    """One term's part of the augmented Lagrangian."""

    def __init__(self, term: Term) -> None:
        self.term = term
        self.penalty = self.unit = 1.0  # unit turns the method's penalty into this term's
        self.held = np.zeros_like(term.image)  # what the method keeps fixed while x moves


class SplittingMethod(Method):
    def __init__(self, run: Run, model: Model, penalty: float | None) -> None:
        self.run, self.model = run, model
        self.splits = [Split(term) for term in model.terms] or Empty(Split(Term()))
        # A penalty that the user gives is that of every term. The default is in each term's unit.
        self.scaled, self.penalty = penalty is None, penalty or 0.0
        self.curvature = 0.0  # of the objective, roughly, at the start
        self.candidate, self.step = np.empty((2, *run.x.shape))
        self.best_fun = self.best_stationarity = math.inf
        self.idle = 0

    def prepare(self, relative_penalty: float) -> None:
        """Linearize the model at the start, restored to the manifold, and choose the penalties."""
        model = self.model
        model.restore(self.run.x, self.candidate)
        model.linearize(self.candidate)
        model.measure()
        self.curvature = model.typical_curvature()
        if self.scaled:
            self.penalty = relative_penalty
            model.guess_multipliers()
            for split in self.splits:
                # The size of the multiplier over that of F, unless the term is too weak to show.
                term, split.unit = split.term, 0.05 * self.curvature / split.term.gain
                if term.scale > 0.0:
                    multiplier = max(norm(term.xi), term.variation / term.scale)
                    split.unit = max(split.unit, multiplier / term.scale)
        self.set_penalties()

    def set_penalties(self) -> None:
        for split in self.splits:
            split.penalty = self.penalty * split.unit + 2.0 * split.term.weak_convexity

    def safe_step_size(self) -> float:
        total = self.curvature
        for split in self.splits:
            total += split.penalty * split.term.gain
        return 1.0 / total

    def mismatch(self) -> float:
        """The part of the last certificate that a larger penalty reduces, as a gradient norm."""
        largest = 0.0
        for term in self.model.terms:
            if term.scale > 0.0:
                largest = max(largest, distance(term.image, term.z) / term.scale)
        return largest * self.model.gradient_scale

    def accept(self, stationarity: float) -> None:
        """Make the model's point the current one. `stationarity` must be its certificate."""
        self.run.accept(self.model.point, self.model.fun, stationarity)
        if stationarity <= self.run.tol and math.isfinite(self.model.fun):
            self.run.stop(CONVERGED)

    def watch(self, stationarity: float, patience: int) -> None:
        """Stop after `patience` calls with no new low of the objective or of the certificate."""
        self.idle += 1
        if self.model.fun < self.best_fun - 10.0 * self.model.rounding():
            self.best_fun, self.idle = self.model.fun, 0
        if stationarity < 0.9 * self.best_stationarity:
            self.best_stationarity, self.idle = stationarity, 0
        if self.idle > patience and self.run.state[0]["status"] == RUNNING:
            self.run.stop(STALLED)
