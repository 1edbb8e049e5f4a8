"""The augmented Lagrangian: a smooth function of x that lies below the objective.

    phi(x) = f(x) + sum of min over z of  theta(z) + <y, F(x) - z> + sigma/2 |F(x) - z|^2

Its gradient is the residual of the certificate, with the witnesses that the minimum over z gives.
"""

import math

import numpy as np

from ..._compile import Compiled
from ..._linalg import Matrix, axpy, combine, copy
from ..model.model import Model, listed
from ..model.term import Term
from .split import Split


class Lagrangian(Compiled):
    def __init__(self, model: Model) -> None:
        self.manifold, self.smooth = model.manifold, model.smooth
        splits = [Split(term) for term in model.terms]
        nothing = Split(Term())
        self.splits = listed(splits, nothing)
        self.on_x = listed([split for split in splits if split.term.is_identity], nothing)
        self.mapped = listed([split for split in splits if not split.term.is_identity], nothing)
        self.work = 0.0  # evaluations and Hessian products, which cost about the same

        # From `evaluate`:
        self.point, self.gradient = np.empty((2, *model.point.shape))
        self.pull = np.empty_like(self.point)  # grad f + F'^* xi, without the terms on x itself
        has_terms_on_x = any(term.is_identity for term in model.terms)
        self.total = np.empty_like(self.point) if has_terms_on_x else self.pull  # with them
        self.value = self.smooth_value = math.nan

    def evaluate(self, x: Matrix) -> None:
        copy(x, self.point)
        self.smooth_value = self.smooth.value_and_gradient(self.point, self.pull)
        self.add_terms()

    def reevaluate(self) -> None:
        """At the same point, with other multipliers or sigmas."""
        if len(self.mapped):
            self.evaluate(self.point)
        else:  # `pull` is still the gradient of f
            self.add_terms()

    def add_terms(self) -> None:
        point, self.value = self.point, self.smooth_value
        self.manifold.linearize(point)
        for split in self.splits:
            self.value += split.evaluate(point)
        for split in self.mapped:
            split.term.mapping.vjp(point, split.xi, self.gradient)
            axpy(1.0, self.gradient, self.pull)
        total = self.pull
        for split in self.on_x:
            combine(1.0, split.xi, 1.0, total, self.total)
            total = self.total
        self.manifold.project(point, total, self.gradient)
        self.work += 1.0

    def objective(self) -> float:
        total = self.smooth_value
        for split in self.splits:
            total += split.term.regularizer.value(split.image)
        return total

    def write_witnesses(self) -> None:
        for split in self.splits:
            split.complete()
            copy(split.z, split.term.z)
            copy(split.xi, split.term.xi)

    def dual_gain(self) -> float:
        """About how much taking xi for y raises the minimum of phi."""
        total = 0.0
        for split in self.splits:
            total += split.dual_gain
        return total
