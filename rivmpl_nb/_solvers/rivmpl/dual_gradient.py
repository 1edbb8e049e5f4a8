"""DFG: FISTA on the dual of the subproblem, with backtracking."""

import math

import numpy as np

from ..._linalg import EPS, Matrix, combine, copy, dot, scale
from ..model.run import Run
from .inner import InnerSolver
from .subproblem import Subproblem

MAX_STEPS = 10_000


class DualFastGradient(InnerSolver):
    """With `averaged`, the step is a weighted mean of the primal iterates, not the last of them."""

    def __init__(self, subproblem: Subproblem, run: Run, averaged: bool) -> None:
        self.subproblem, self.run, self.averaged = subproblem, run, averaged
        self.direction, self.last_zeta = np.empty((2, subproblem.capacity, 1))
        self.last_pull, self.mean = np.zeros((2, *subproblem.v.shape))
        self.step_size = 1.0

    def solve(self, mu: float) -> None:
        sub, run = self.subproblem, self.run
        direction, last_zeta = self.direction[: sub.size], self.last_zeta[: sub.size]
        sub.start()
        copy(sub.zeta, last_zeta)
        copy(sub.pull, self.last_pull)
        self.step_size = min(2.0 * self.step_size, 1.0)
        theta, total_weight = 1.0, 0.0
        for steps in range(MAX_STEPS + 1):
            sub.assess()
            exact = not sub.error() > 4.0 * EPS * sub.scales.length
            slope = self.steepest_descent(direction)
            if self.averaged and not exact:
                total_weight += theta
                share = theta / total_weight
                combine(share, sub.v, 1.0 - share, self.mean, self.mean)
                copy(self.mean, sub.v)
                sub.assess()
            accurate = steps > 0 and sub.is_accurate(mu)
            if accurate or exact or steps == MAX_STEPS or run.aborted():
                return
            self.descend(direction, slope)
            run.n_inner += 1

            # `pull` is affine in zeta, so the extrapolation needs no product with F'.
            combine(1.0, sub.zeta, -1.0, last_zeta, direction)
            combine(1.0, sub.pull, -1.0, self.last_pull, sub.pull_direction)
            copy(sub.zeta, last_zeta)
            copy(sub.pull, self.last_pull)
            previous, theta = theta, 0.5 + math.sqrt(0.25 + theta**2)
            sub.evaluate(direction, (previous - 1.0) / theta)
            sub.move(direction, (previous - 1.0) / theta)

    def steepest_descent(self, out: Matrix) -> float:
        """Minus the gradient, over each block's typical curvature. Returns the slope along it."""
        sub = self.subproblem
        scale(-sub.alpha, sub.normal(sub.gradient), sub.normal(out))
        for dual in sub.duals:
            curvature = 1.0 / dual.beta + dual.term.scales.gain / sub.alpha
            scale(-1.0 / curvature, dual.part(sub.gradient), dual.part(out))
        return dot(out, sub.gradient)

    def descend(self, direction: Matrix, slope: float) -> None:
        sub = self.subproblem
        bound = sub.dual_value + sub.scales.rounding()
        sub.aim(direction)
        sub.evaluate(direction, self.step_size)
        while self.step_size > 1e-12:
            # The slope still tells an overshoot when differences of values drown in rounding.
            if sub.dual_value <= bound + 0.5 * self.step_size * slope and sub.slope <= 0.0:
                break
            self.step_size *= 0.5
            sub.evaluate(direction, self.step_size)
        sub.move(direction, self.step_size)
