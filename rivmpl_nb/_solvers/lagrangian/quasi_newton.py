"""L-BFGS on the Lagrangian. While many kinks still change, it takes a fifth of Newton's work."""

import math

import numpy as np

from ..._compile import Compiled, Interface
from ..._linalg import EPS, Matrix, dot, scale
from ..model.metric import Metric
from ..model.quasi_newton import QuasiNewton
from .function import Lagrangian
from .line_search import LineSearch

_FLAT = 0.9  # the share of its slope at which a line search ends


class QuasiNewtonStep(Compiled):
    def __init__(
        self, lagrangian: Lagrangian, pairs: QuasiNewton, search: LineSearch, metric: Metric
    ) -> None:
        self.lagrangian, self.pairs, self.search = lagrangian, pairs, search
        self.point, self.gradient = lagrangian.point, lagrangian.gradient
        self.state, self.metric, self.inverse = lagrangian.state, metric, metric.inverse
        self.manifold, self.by_manifold = lagrangian.manifold, pairs.by_manifold
        self.run, self.counts = search.run, search.run.counts_in_x
        self.direction, self.scratch = np.empty_like(self.point), search.move
        self.rules = np.array([[_FLAT, 0.0, 1e3]])

    def take(self, rules: Matrix) -> float:
        """`rules` holds the most steps, the share of the multipliers' lag at which the gradient is
        small enough, and the rounding error of values. Returns the steps, negated if one failed."""
        for count in range(1, int(rules[0, 0]) + 1):
            self.counts[1] += 1
            if self.step(rules[0, 2]) == 0.0:
                return -count
            is_small = self.metric.force(self.gradient) <= rules[0, 1] * self.lagrangian.lag()
            if is_small or self.run.aborted():
                return count
        return rules[0, 0]

    def step(self, rounding: float) -> float:
        """Returns the step's size, which is 0 if no step descends."""
        pairs, direction = self.pairs, self.direction
        pairs.observe(self.point, self.gradient)
        if pairs.size() > 0:
            pairs.direction(self.scratch, 0.0)
            self.lagrangian.project(self.scratch, direction)
        if pairs.size() == 0 or not dot(direction, self.gradient) < 0.0:
            self.steepest_descent()
        self.rules[0, 1] = rounding + 4.0 * EPS * abs(self.state[0]["value"])
        return self.search.search(direction, self.rules)

    def steepest_descent(self) -> None:
        if not self.by_manifold:
            scale(-self.inverse[0, 0], self.gradient, self.direction)
            return
        self.manifold.precondition(self.point, self.gradient, self.direction)
        size = math.sqrt(dot(self.gradient, self.direction))  # in the manifold's metric
        scale(-1.0 / size if size > 0.0 else 0.0, self.direction, self.scratch)
        self.lagrangian.project(self.scratch, self.direction)

    _interface = Interface("QuasiNewtonStep", [take])
