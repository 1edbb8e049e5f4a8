"""Products with the Lagrangian's generalized Hessian, at the point of its last evaluation.

H = Hess f + sum of (Hess <xi, F> + F'^* sigma (I - W) F') + the manifold's curvature
"""

import numpy as np

from ..._compile import Compiled, Interface
from ..._linalg import Matrix, axpy, difference, dot, scale
from ..model.metric import Metric
from .function import Lagrangian
from .passes import add_times


class Hessian(Compiled):
    def __init__(self, lagrangian: Lagrangian, metric: Metric) -> None:
        self.lagrangian, self.metric, self.state = lagrangian, metric, lagrangian.state
        self.manifold, self.smooth = lagrangian.manifold, lagrangian.smooth
        self.terms, self.on_x, self.mapped = lagrangian.terms, lagrangian.on_x, lagrangian.mapped
        self.point, self.gradient = lagrangian.point, lagrangian.total
        self.normal, self.total, self.scratch = np.empty((3, *self.point.shape))
        self.is_curved = False  # the manifold exerts a force

    def linearize(self, reweighting: float) -> float:
        """Returns whether the manifold exerts a force."""
        for part in self.terms:
            part.linearize(self.point, reweighting)
        self.manifold.project(self.point, self.gradient, self.scratch)
        difference(1.0, self.gradient, self.scratch, self.normal)
        self.is_curved = dot(self.normal, self.normal) > 0.0
        if self.is_curved:
            self.manifold.hold_normal(self.point, self.normal)
        return self.is_curved

    def foresee(self, step: Matrix, reweighting: float) -> None:
        for part in self.terms:
            if part.l1_weight > 0.0:
                part.foresee(self.point, step, reweighting)

    def multiply(self, v: Matrix, out: Matrix, damping: float) -> None:
        """out = (H + damping D) v, for a tangent v, without the entries that a bound holds."""
        self.multiply_ambient(v, self.total)
        self.metric.add_damping(v, self.total, damping)
        self.lagrangian.project(self.total, out)

    def multiply_ambient(self, v: Matrix, out: Matrix) -> None:
        """H v before its projection."""
        point = self.point
        self.begin_product(v, out)
        for part in self.mapped:
            part.term.mapping.jvp(point, v, part.change)
            part.pull_change(point, v, part.stiffen(part.change), self.scratch, out)
        for part in self.on_x:
            if part.is_separable:
                add_times(part.stiffness, v, out)
            else:
                axpy(1.0, part.stiffen(v), out)
        self.add_curvature(v, out)

    def multiply_smoothed(self, v: Matrix, out: Matrix) -> None:
        """For the scaling, and any v: every entry of F is held by the natural sigma.

        Constraints hold nothing here, and terms on x itself say nothing about its units.
        """
        point = self.point
        self.begin_product(v, out)
        for part in self.mapped:
            if not part.term.is_constraint:
                part.term.mapping.jvp(point, v, part.change)
                scale(part.state[0]["unit"], part.change, part.change)
                part.pull_change(point, v, part.change, self.scratch, out)
        if self.is_curved:
            self.manifold.project(point, v, self.total)
            self.add_curvature(self.total, out)

    def begin_product(self, v: Matrix, out: Matrix) -> None:
        self.smooth.hvp(self.point, v, out)
        self.state[0]["work"] += 1.0

    def add_curvature(self, v: Matrix, out: Matrix) -> None:
        if self.is_curved:
            self.manifold.weingarten(self.point, self.normal, v, self.scratch)
            axpy(1.0, self.scratch, out)

    _interface = Interface(
        "Hessian",
        [linearize, foresee, multiply, multiply_ambient, multiply_smoothed, add_curvature],
    )
