"""The Newton system in x, (H + ridge D) d = -g, by preconditioned conjugate gradients.

It takes a costlier preconditioner once CG has spent a good part of what that one costs.
"""

import math

import numpy as np

from ..._compile import Compiled
from ..._linalg import Matrix, axpy, cholesky_solve, combine, copy, dot, fill, scale
from ..cost import Cost
from ..model.run import Run
from .dense_factor import DenseFactor
from .hessian import Hessian
from .preconditioner import Preconditioner

_STILL = 1.5  # the step has settled if a decade of the residual lengthens it by less than this
_BEFORE_FACTOR = 0.5  # of its cost. With less, one hard system among easy ones buys a factor.
_EASY_SYSTEM = 10.0  # the work that a system takes even with a factor
_WITH_NEW_FACTOR = 50  # CG steps: more only chase the errors of the differences


class NewtonSystem(Compiled):
    def __init__(self, hessian: Hessian, run: Run, cost: Cost) -> None:
        self.hessian, self.lagrangian, self.metric = hessian, hessian.lagrangian, hessian.metric
        self.preconditioner, self.factor = Preconditioner(hessian), DenseFactor(hessian, run, cost)
        self.run, self.solving_cost = run, cost.solving
        self.step, self.residual, self.search, self.product = (
            np.empty_like(hessian.normal) for _ in range(4)
        )
        self.needs_more = False
        self.debt = 0.0  # the work of CG that a new factor would have saved

        # The caller's orders. CG lowers the residual to `goal`, and on while the step still grows.
        # It goes on to `wish` until the work reaches `deadline`. Below `floor` lie rounding errors.
        self.ridge = self.goal = self.wish = self.deadline = self.floor = 0.0
        self.grace = 0.0  # up to this work it ignores an abort
        self.has_factored = False
        self.is_solved = self.is_concave = False

    def restart(self) -> None:
        self.debt = 0.0
        self.preconditioner.band.restart()
        self.factor.is_ready = self.needs_more = self.hessian.is_precise = False

    def solve(self, limit: int) -> None:
        """It gives up after `limit` steps, on a long step, or where the matrix is not definite."""
        preconditioner, factor, count = self.preconditioner, self.factor, self.preconditioner.count
        has_kinks = len(self.lagrangian.on_x) + len(preconditioner.small) > 0
        has_kinks |= preconditioner.has_blocks
        if not factor.is_ready:
            least = (1.0 - _BEFORE_FACTOR) * factor.cost if factor.cost < math.inf else 0.0
            self.debt = max(least, self.debt - _EASY_SYSTEM)
            preconditioner.prepare(self.ridge)
            count *= has_kinks or preconditioner.band.is_ready or not self.metric.is_even
            has_more = count > 0 or preconditioner.has_blocks
            if has_more and not self.needs_more:
                trial = min(limit, 10 + count // 3)
                if self.conjugate_gradient(trial) < trial and self.debt <= factor.cost:
                    return
                self.needs_more = not preconditioner.band.is_ready  # constraints cost more with it
            if has_more and self.debt <= factor.cost:
                preconditioner.strengthen(count > 0)
        self.conjugate_gradient(limit)
        if self.debt > factor.cost:
            self.hessian.is_precise = self.has_factored = True
            factor.form(self.ridge, self.search, self.product)
            preconditioner.prepare(self.ridge)
            self.debt = -math.inf
            self.conjugate_gradient(_WITH_NEW_FACTOR)
            self.debt = 0.0

    def is_aborted(self) -> bool:
        return self.run.aborted() and self.lagrangian.work > self.grace

    def precondition(self, r: Matrix, out: Matrix) -> None:
        lagrangian, ambient = self.lagrangian, self.hessian.total
        if self.factor.is_ready:
            copy(r, ambient)
            cholesky_solve(self.factor.matrix, ambient)
            lagrangian.work += self.solving_cost
        else:
            self.preconditioner.apply(r, ambient)
        lagrangian.manifold.project(lagrangian.point, ambient, out)

    def conjugate_gradient(self, limit: int) -> int:
        """Returns the number of steps."""
        step, residual, search, product = self.step, self.residual, self.search, self.product
        lagrangian, metric = self.lagrangian, self.metric
        fill(0.0, step)
        fill(0.0, search)
        # Twice projected, or CG would chase the first projection's rounding errors.
        lagrangian.manifold.project(lagrangian.point, lagrangian.gradient, residual)
        scale(-1.0, residual, residual)
        size, previous, length = metric.force(residual), 1.0, 0.0
        unit, mark, marked_length = 0.0, math.inf, 0.0
        radius = 1.5 * size / self.ridge  # no convex model has so long a step
        self.is_solved, self.is_concave = size <= self.wish, False
        for steps in range(limit):
            is_enough = size <= self.wish or (self.is_solved and lagrangian.work > self.deadline)
            if is_enough or self.debt > self.factor.cost or self.is_aborted():
                return steps
            before = lagrangian.work
            self.precondition(residual, product)
            square = dot(residual, product)
            if self.preconditioner.by_mapping and not self.factor.is_ready:
                # It leaves out the directions that change nothing, so their residual stays.
                unit = unit if steps else size**2 / square
                if (
                    not unit * square
                    > (self.wish if lagrangian.work < self.deadline else 0.1 * self.goal) ** 2
                ):
                    square = 0.0 * square
            if not square > 0.0:
                self.is_solved = square <= 0.0
                return steps
            combine(1.0, product, square / previous, search, search)
            self.hessian.multiply(search, self.ridge, False, product)
            self.run.n_cg += 1
            self.debt += (lagrangian.work - before) * (steps > 1)
            curvature, previous, reach = dot(search, product), square, metric.length(search)
            t = square / abs(curvature)
            if not curvature > 0.0 or t * reach > radius:
                # Below the floor, it is rounding errors that found a flat direction.
                self.is_solved = size <= self.floor
                if not self.is_solved:
                    self.is_concave = not curvature > 0.0
                    axpy(min(t, max(radius - length, 0.0) / reach), search, step)
                return steps
            axpy(t, search, step)
            axpy(-t, product, residual)
            size, length = metric.force(residual), metric.length(step)
            if size <= 0.1 * mark and size <= 10.0 * self.goal:
                is_still = length <= _STILL * marked_length
                self.is_solved, mark, marked_length = is_still and size <= self.goal, size, length
            self.is_solved |= size <= self.wish
        return limit
