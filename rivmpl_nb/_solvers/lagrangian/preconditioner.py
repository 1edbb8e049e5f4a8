"""A cheap stand-in for the inverse of the Newton matrix, in two layers.

M holds the metric and the kinks of the first term on x itself, and where there are any, a chain's
band or the rows' blocks. A few more constraints B u = 0 are as stiff as those kinks: tangency, and
the kinks of terms with a small image. Woodbury's identity adds them, as
M^-1 - M^-1 B^T (B M^-1 B^T + E)^-1 B M^-1.
"""

import math
from typing import Any

import numpy as np

from ..._compile import Compiled
from ..._linalg import Matrix, axpy, cholesky_solve, combine, dot, fill, scale, segment
from ..._threads import entrywise
from ...operators._protocol import Regularizer
from ..cost import MOST_CONSTRAINTS
from ..model.model import listed
from ..model.term import Term
from .band import Band
from .dense_factor import factor_shifted
from .hessian import Hessian
from .passes import times
from .row_blocks import Blocks, blocks_of
from .split import Split

_TANGENCY = 1e-3  # its E, as a share of the least of M^-1: coordinates may be redundant


class Preconditioner(Compiled):
    def __init__(self, hessian: Hessian) -> None:
        lagrangian, model, shape = hessian.lagrangian, hessian.scales.model, hessian.normal.shape
        self.hessian, self.lagrangian, self.manifold = hessian, lagrangian, model.manifold
        self.by_mapping = model.is_one_term and model.terms[0].mapping.has_preconditioner
        on_x = [term for term in model.terms if term.is_identity]
        self.regularizer: Any = on_x[0].another_regularizer() if on_x else Regularizer._interface
        self.band = Band(hessian)
        blocks = blocks_of(lagrangian)
        self.has_blocks = blocks is not None
        self.blocks: Any = blocks or Blocks._interface
        self.uses_blocks = False
        self.step = 0.0  # of its prox, or 0 if it is not used
        self.shifted, self.held, self.free = (np.empty(shape) for _ in range(3))
        self.first, self.second = np.empty(shape), np.empty(shape)

        self.normal_rows, self.normal_columns = model.manifold.normal_shape()
        most = min(MOST_CONSTRAINTS, math.prod(shape) // 2)
        small = [split for split in lagrangian.mapped if split.image.size <= most // 2]
        count = self.normal_rows * self.normal_columns + sum(split.image.size for split in small)
        self.count = count if count <= most and not self.by_mapping else 0
        self.small = listed(small, Split(Term()))
        self.schur = np.empty((self.count, self.count))
        self.rows = self.schur.reshape(self.count, self.count, 1)
        self.multipliers, self.slack, self.diagonal = np.empty((3, self.count, 1))
        self.has_constraints = False

    def prepare(self, ridge: float) -> None:
        """M^-1 = held + free W free, where W is the Jacobian of a prox in the metric."""
        metric, sigma = self.hessian.metric, 0.0
        self.step, self.has_constraints, self.uses_blocks = 0.0, False, False
        if not self.by_mapping:
            self.band.prepare(ridge, self.first)
        for split in self.lagrangian.on_x[:1]:
            if not split.has_stiffness:
                sigma = split.sigma
                self.step = 1.0 / max(
                    (1.0 + ridge) * metric.typical, 2.0 * split.term.weak_convexity
                )
                combine(1.0, split.z, self.step, split.xi, self.shifted)
                self.regularizer.linearize(self.shifted, self.step)
        diagonal, held, free = metric.diagonal.ravel(), self.held.ravel(), self.free.ravel()
        for i in range(held.size):
            own = (1.0 + ridge) * diagonal[i]
            held[i] = 1.0 / (own + sigma)
            free[i] = math.sqrt(sigma * held[i] / own)
        for split in self.lagrangian.on_x:
            stiffness = split.stiffness.ravel()
            for i in range(held.size if split.has_stiffness else 0):
                held[i] /= 1.0 + held[i] * stiffness[i]

    def strengthen(self, with_constraints: bool) -> None:
        """After `prepare`: add what is costly to form."""
        self.uses_blocks = self.has_blocks and not self.band.is_ready
        if self.uses_blocks:
            self.blocks.factor(self.held)
            self.lagrangian.work += 0.25 * len(self.held[0]) + 1.0
        if with_constraints:
            self.add_constraints()

    def add_constraints(self) -> None:
        slack, start = self.slack, self.normal_rows * self.normal_columns
        least = math.inf
        for entry in self.held.ravel():
            least = min(least, entry)
        fill(_TANGENCY * least, slack)
        for split in self.small:
            fill(1.0 / split.sigma, slack[start : start + split.image.size])
            start += split.image.size
        for j in range(self.count):
            if not self.copies_mirror_image(j):
                self.form_row(j)
        for j in range(self.count):
            self.schur[j, j] += slack[j, 0]
        self.has_constraints = factor_shifted(self.schur, 1e-12, slack, self.diagonal) < math.inf

    def form_row(self, j: int) -> None:
        unit, row = self.multipliers, self.rows[j]
        fill(0.0, unit)
        unit[j, 0] = 1.0
        self.spread(unit, self.first)
        fill(0.0, row)
        if dot(self.first, self.first) > 0.0:
            self.invert(self.first, self.first)
            self.gather(self.first, row)
            self.lagrangian.work += 0.5

    def copies_mirror_image(self, j: int) -> bool:
        """Normal coordinates are often a symmetric or skew matrix, with each constraint twice."""
        side = self.normal_rows
        if side != self.normal_columns or j >= side * side:
            return False
        mirror = j % side * side + j // side
        if mirror >= j or not 0.0 < abs(self.schur[mirror, j]) == self.schur[mirror, mirror]:
            return False
        scale(math.copysign(1.0, self.schur[mirror, j]), self.rows[mirror], self.rows[j])
        return True

    def apply(self, r: Matrix, out: Matrix) -> None:
        """The result need not be tangent."""
        if self.by_mapping:
            self.lagrangian.splits[0].term.mapping.precondition(self.lagrangian.point, r, out)
            return
        self.invert(r, out)
        if self.has_constraints:
            self.gather(out, self.multipliers)
            cholesky_solve(self.schur, self.multipliers)
            self.spread(self.multipliers, self.first)
            self.invert(self.first, self.first)
            axpy(-1.0, self.first, out)
            self.lagrangian.work += 0.5

    def invert(self, r: Matrix, out: Matrix) -> None:
        """out = M^-1 r. The two may be the same."""
        if self.band.is_ready:
            self.band.solve(r, out)
        elif self.uses_blocks:
            self.blocks.solve(r, out)
        elif self.step > 0.0:
            times(self.free, r, self.hessian.moved)
            self.regularizer.prox_jacobian(self.shifted, self.step, self.hessian.moved, self.second)
            _weighted_sum(self.held, r, self.free, self.second, out)
        else:
            times(self.held, r, out)

    def gather(self, u: Matrix, out: Matrix) -> None:
        """out = B u"""
        point, start = self.lagrangian.point, self.normal_rows * self.normal_columns
        self.manifold.normal_coordinates(
            point, u, segment(out, 0, self.normal_rows, self.normal_columns)
        )
        for split in self.small:
            part = segment(out, start, split.image.shape[0], split.image.shape[1])
            split.term.mapping.jvp(point, u, split.change)
            split.stiffen(split.change, part)
            scale(1.0 / split.sigma, part, part)
            start += part.size

    def spread(self, w: Matrix, out: Matrix) -> None:
        """out = B^T w"""
        point, start = self.lagrangian.point, self.normal_rows * self.normal_columns
        self.manifold.normal_vector(
            point, segment(w, 0, self.normal_rows, self.normal_columns), out
        )
        for split in self.small:
            split.stiffen(
                segment(w, start, split.image.shape[0], split.image.shape[1]), split.change
            )
            split.term.mapping.vjp(point, split.change, self.second)
            axpy(1.0 / split.sigma, self.second, out)
            start += split.change.size


@entrywise
def _weighted_sum(p: Matrix, a: Matrix, q: Matrix, b: Matrix, out: Matrix) -> None:
    for i in range(out.size):
        out[i] = p[i] * a[i] + q[i] * b[i]
