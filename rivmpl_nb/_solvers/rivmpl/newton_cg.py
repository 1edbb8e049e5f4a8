"""Algorithm A: semismooth Newton-CG on the dual of the subproblem."""

import math

import numpy as np

from ..._linalg import EPS, Matrix, axpy, combine, copy, dot, fill, norm, scale
from ..model.run import Run
from .inner import InnerSolver
from .subproblem import Subproblem

ARMIJO = 1e-4

# Limits on one subproblem. Lower ones leave steps that do not descend; with higher ones a
# degenerate dual takes the time in which the outer loop would have moved on.
MAX_NEWTON, MAX_CG = 30, 100
# Newton is slow when a step leaves more than this share of the gap. The kinks are then still
# changing, so an exact direction is wasted. Set too low, it gives up quadratic convergence.
SLOW = 0.1
# CG aims at this share of the allowed gap, by a factor within these bounds. A smaller factor
# costs CG steps that the kinks then undo, and a larger one costs Newton steps.
AIM, LOOSEST_FORCING, TIGHTEST_FORCING = 0.3, 0.1, 0.01
# The ridge is the relative error times a damping, which full steps lower and others raise. With
# too little, flat directions make the line search crawl; with too much, this is gradient descent.
RELAX, STIFFEN, DAMPING_RANGE, LEAST_RIDGE = 0.5, 8.0, 1e6, 1e-12
# The line search ends when the slope has fallen to this share, or the bracket to this ratio.
# Tighter values buy evaluations and no Newton steps; looser ones stop short of the kinks.
FLAT, NARROW = 0.5, 1.1

# Section 7.1 of the paper.
PUBLISHED_MAX_NEWTON, PUBLISHED_RIDGE, PUBLISHED_FORCING, PUBLISHED_ORDER = 200, 1e-3, 1e-2, 1.1


class NewtonCG(InnerSolver):
    """With `published`, the paper's parameters. Otherwise they are scaled to the problem."""

    def __init__(self, subproblem: Subproblem, run: Run, published: bool) -> None:
        self.subproblem, self.run, self.published = subproblem, run, published
        self.max_newton, self.max_cg = PUBLISHED_MAX_NEWTON if published else MAX_NEWTON, MAX_CG
        self.damping = 1.0  # of the ridge: it grows when full steps fail
        self.slow = False
        self.direction, self.residual, self.search, self.product = (
            np.empty((subproblem.capacity, 1)) for _ in range(4)
        )

    def solve(self, mu: float) -> None:
        sub, run = self.subproblem, self.run
        direction = self.direction[: sub.size]
        sub.start()
        sub.assess()
        for steps in range(self.max_newton):
            if self.is_done(mu, steps) or run.aborted():
                return
            gap = sub.gap
            self.find_direction(mu, direction)
            t = self.line_search(direction)
            run.n_inner += 1
            if t == 0.0:
                sub.evaluate(sub.zeta, 0.0)
                sub.assess()
                return
            sub.move(direction, t)
            sub.assess()
            self.slow = sub.gap > SLOW * gap
            damping = self.damping * (RELAX if t == 1.0 else STIFFEN)
            self.damping = min(max(damping, 1.0 / DAMPING_RANGE), DAMPING_RANGE)

    def is_done(self, mu: float, steps: int) -> bool:
        sub, error = self.subproblem, self.subproblem.error()
        if not error > 4.0 * EPS * sub.scales.length:
            return True
        if self.published:  # a warm start can pass the loose test untouched, which costs sparsity
            return steps > 0 and sub.is_accurate(mu)
        # The gap is linear in the error, and the test wants it quadratic in the step. Where Newton
        # is slow that costs ten times what a descent step with a proportionate error does.
        near = sub.decrease > 0.0 and error < 2.0 * mu / sub.alpha * math.sqrt(sub.square)
        return sub.is_accurate(mu) or (self.slow and near)

    def find_direction(self, mu: float, out: Matrix) -> None:
        sub = self.subproblem
        sub.linearize()
        if self.published:
            size = norm(sub.gradient[: sub.size])
            ridge = min(PUBLISHED_RIDGE, size)
            forcing = min(PUBLISHED_FORCING, size**PUBLISHED_ORDER) / size
        else:
            ridge = max(self.damping * min(sub.error() / sub.scales.length, 1.0), LEAST_RIDGE)
            allowed = sub.allowed_gap(mu)
            forcing = max(AIM * allowed / max(sub.gap, 3.0 * allowed), TIGHTEST_FORCING)
            forcing = LOOSEST_FORCING if self.slow else forcing
            sub.use_secants(ridge, self.search, self.product)
        self.conjugate_gradient(ridge, forcing, out)

    def conjugate_gradient(self, ridge: float, forcing: float, solution: Matrix) -> None:
        """Solve the Newton system until its residual has shrunk by the factor `forcing`."""
        sub, size = self.subproblem, self.subproblem.size
        residual, search, product = self.residual[:size], self.search[:size], self.product[:size]
        fill(0.0, solution)
        fill(0.0, search)
        scale(-1.0, sub.gradient[:size], residual)
        goal, previous = 0.0, 1.0
        for steps in range(self.max_cg):
            if self.published:
                copy(residual, product)
            else:
                sub.precondition(residual, ridge, product)
            square = dot(residual, product)
            if steps == 0:
                goal = forcing**2 * square
            elif not square > goal or self.run.aborted():
                return
            combine(1.0, product, square / previous, search, search)
            sub.hessian(search, ridge, product)
            self.run.n_cg += 1
            curvature = dot(search, product)
            if not curvature > 0.0:
                return
            axpy(square / curvature, search, solution)
            axpy(-square / curvature, product, residual)
            previous = square

    def line_search(self, direction: Matrix) -> float:
        """A step that satisfies Armijo's rule, or 0. The last evaluation is at that step.

        The paper halves the step. By default, the slope locates the minimum: it is monotone, and
        still accurate when differences of values have drowned in rounding.
        """
        sub = self.subproblem
        value, slope = sub.dual_value, dot(sub.gradient[: sub.size], direction)
        if not slope < 0.0:
            return 0.0
        sub.aim(direction)
        rounding = sub.scales.rounding()
        t, low, high, low_slope, high_slope = 1.0, 0.0, 1.0, slope, 0.0
        for _ in range(50):
            sub.evaluate(direction, t)
            descends = sub.dual_value <= value + ARMIJO * t * slope + rounding
            if self.published:
                if descends:
                    return t
                t *= 0.5
                continue
            flat = abs(sub.slope) <= -FLAT * slope
            if (descends and flat) or (sub.slope <= 0.0 and (t == 1.0 or high < NARROW * t)):
                return t
            if self.run.aborted():
                break
            if sub.slope < 0.0:
                low, low_slope = t, sub.slope
            else:
                high, high_slope = t, sub.slope
            share = low_slope / (low_slope - high_slope) if math.isfinite(high_slope) else 0.1
            t = low + min(share, 0.9) * (high - low)
            if low > 0.0:  # past a kink the slope rises steeply, and the secant falls short
                t = max(t, math.sqrt(low * high))
        return 0.0
