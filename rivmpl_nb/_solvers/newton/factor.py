"""A Cholesky factor of the Newton matrix, or of its sparse part, read off Hessian products."""

import math
from typing import Any

import numpy as np

from ..._cholesky import ColumnSolver
from ..._compile import Compiled
from ..._linalg import Matrix, axpy, combine, copy, fill
from ..lagrangian.augmented_term import AugmentedTerm
from ..lagrangian.hessian import Hessian
from ..lagrangian.passes import times
from ..model.model import listed
from ..model.run import Run
from ..model.term import Term
from .coordinates import Coordinates, SharedByColumns
from .preconditioners import Preconditioner
from .structure import Structure

# Of the manifold's curvature. The matrix is singular along x itself, which CG never sees but a
# factor does. With much less, that direction swamps the others.
_MARGIN = 0.1


class _SparsePart(Compiled):
    """A term without its long rows. Where its prox mixes many entries, a diagonal stands in."""

    def __init__(self, part: AugmentedTerm, is_short: np.ndarray | None) -> None:
        self.part, self.is_whole = part, is_short is None
        shape = (0, 0) if is_short is None else part.image.shape
        self.short = np.empty(shape) if is_short is None else 1.0 * is_short.reshape(shape)
        self.diagonal = np.empty(shape)
        self.signs = np.random.default_rng(0).choice([-1.0, 1.0], shape)

    def read(self) -> None:
        part = self.part
        if not self.is_whole:
            copy(self.signs, part.change)
            times(self.signs, part.stiffen(part.change), self.diagonal)
            diagonal, short = self.diagonal.ravel(), self.short.ravel()
            for i in range(diagonal.size):
                diagonal[i] = short[i] * max(diagonal[i], 0.0)

    def add_product(self, x: Matrix, v: Matrix, scratch: Matrix, out: Matrix) -> None:
        part, change = self.part, self.part.change
        part.term.mapping.jvp(x, v, change)
        if self.is_whole:
            change = part.stiffen(change)
        else:
            times(self.diagonal, change, change)
        part.pull_change(x, v, change, scratch, out)


class Factor(Preconditioner):
    def __init__(
        self, hessian: Hessian, structure: Structure, coordinates: Coordinates, run: Run
    ) -> None:
        self.hessian, self.coordinates, self.run = hessian, coordinates, run
        self.cholesky: Any = structure.plan.build()
        self.manifold, self.smooth, self.point = hessian.manifold, hessian.smooth, hessian.point
        self.state, self.normal = hessian.state, hessian.normal
        self.metric, self.free = hessian.metric.diagonal, hessian.lagrangian.free
        self.colours, self.is_dense = structure.plan.colours, structure.is_dense
        self.solving = structure.solving
        shorts = zip(hessian.terms, structure.short_rows, strict=True)
        nothing = _SparsePart(AugmentedTerm(Term()), None)
        self.parts = listed([_SparsePart(*pair) for pair in shorts], nothing)
        # The entries in large blocks of the manifold, whose coordinates are not tangent.
        blocks, shape = structure.blocks, self.point.shape
        self.large: Any = (
            1.0 * blocks.is_in_large.reshape(shape) if blocks.has_large else np.empty((0, 0))
        )
        self.small = (
            1.0 * blocks.is_in_small.reshape(shape) if blocks.has_small else np.empty((0, 0))
        )
        self.labels, self.sums = blocks.labels, np.empty((2, len(blocks.sizes)))
        self.v, self.product, self.scratch = np.empty((3, *shape))
        self.column, self.shift = np.empty((2, coordinates.count, 1))

    def assemble(self) -> None:
        self.coordinates.refresh(self.point)
        for part in self.parts:
            part.read()
        for colour in range(self.colours):
            self.cholesky.seed(self.column, colour)
            self.coordinates.expand(self.column, self.v)
            if self.is_dense:
                self.multiply_whole()
            else:
                self.multiply_sparse_part()
            self.coordinates.reduce(self.product, self.column)
            self.cholesky.read(self.column, colour)
            if self.run.aborted() and colour > 100:
                return

    def multiply_whole(self) -> None:
        """Normal directions need some curvature, and get the metric's."""
        if not self.large.size:
            self.hessian.multiply_ambient(self.v, self.product)
            return
        self.manifold.project(self.point, self.v, self.scratch)
        axpy(-1.0, self.scratch, self.v)
        self.hessian.multiply_ambient(self.scratch, self.product)
        times(self.metric, self.v, self.v)
        axpy(-1.0, self.v, self.product)
        self.manifold.project(self.point, self.product, self.scratch)
        combine(1.0, self.scratch, 1.0, self.v, self.product)

    def multiply_sparse_part(self) -> None:
        self.smooth.hvp(self.point, self.v, self.product)
        for part in self.parts:
            part.add_product(self.point, self.v, self.scratch, self.product)
        if self.small.size:
            times(self.small, self.v, self.v)
            self.hessian.add_curvature(self.v, self.product)
        self.state[0]["work"] += 1.0

    def prepare(self, damping: float) -> float:
        return self.factor(damping)

    def factor(self, damping: float) -> float:
        shift = self.scratch
        fill(0.0, shift)
        axpy(damping, self.metric, shift)
        if self.large.size and not self.is_dense:
            self.add_mean_curvatures(shift)
        entries, free = shift.ravel(), self.free.ravel()
        for i in range(free.size):
            entries[i] = entries[i] if free[i] else math.inf
        self.coordinates.select(shift, self.shift)
        return self.cholesky.factor(self.shift)

    def add_mean_curvatures(self, shift: Matrix) -> None:
        """One number stands in for that of each large block. A negative one is left out."""
        x, normal, large = self.point.ravel(), self.normal.ravel(), self.large.ravel()
        labels, forces, squares, out = self.labels, self.sums[0], self.sums[1], shift.ravel()
        fill(0.0, self.sums)
        for i in range(x.size):
            forces[labels[i]] -= normal[i] * x[i]
            squares[labels[i]] += x[i] * x[i]
        for block in range(forces.size):
            curvature = forces[block] / squares[block]
            forces[block] = max(curvature, 0.0) + _MARGIN * abs(curvature)
        for i in range(x.size):
            out[i] += forces[labels[i]] if large[i] else 0.0

    def apply(self, r: Matrix, out: Matrix) -> None:
        self.coordinates.reduce(r, self.column)
        self.cholesky.solve(self.column, self.column)
        self.coordinates.expand(self.column, out)
        self.state[0]["work"] += self.solving


class SharedFactor(Factor):
    """One factor for all the columns of x."""

    def __init__(self, hessian: Hessian, structure: Structure, run: Run) -> None:
        n, r = hessian.point.shape
        super().__init__(hessian, structure, SharedByColumns(n), run)
        self.solver = ColumnSolver(self.cholesky, r)

    def prepare(self, damping: float) -> float:
        is_definite = self.factor(damping)
        if is_definite:
            self.solver.read()
        return is_definite

    def apply(self, r: Matrix, out: Matrix) -> None:
        self.solver.solve(r, out)
        self.state[0]["work"] += self.solving
